"""The 120 instances of Taillard (EJOR 64, 1993), made from his published seeds."""

import operator
import re

from jaxffs.shop.errors import InputError
from jaxffs.shop.instance import Instance

_SEEDS = {
    (20, 5): (
        873654221, 379008056, 1866992158, 216771124, 495070989,
        402959317, 1369363414, 2021925980, 573109518, 88325120,
    ),
    (20, 10): (
        587595453, 1401007982, 873136276, 268827376, 1634173168,
        691823909, 73807235, 1273398721, 2065119309, 1672900551,
    ),
    (20, 20): (
        479340445, 268827376, 1958948863, 918272953, 555010963,
        2010851491, 1519833303, 1748670931, 1923497586, 1829909967,
    ),
    (50, 5): (
        1328042058, 200382020, 496319842, 1203030903, 1730708564,
        450926852, 1303135678, 1273398721, 587288402, 248421594,
    ),
    (50, 10): (
        1958948863, 575633267, 655816003, 1977864101, 93805469,
        1803345551, 49612559, 1899802599, 2013025619, 578962478,
    ),
    (50, 20): (
        1539989115, 691823909, 655816003, 1315102446, 1949668355,
        1923497586, 1805594913, 1861070898, 715643788, 464843328,
    ),
    (100, 5): (
        896678084, 1179439976, 1122278347, 416756875, 267829958,
        1835213917, 1328833962, 1418570761, 161033112, 304212574,
    ),
    (100, 10): (
        1539989115, 655816003, 960914243, 1915696806, 2013025619,
        1168140026, 1923497586, 167698528, 1528387973, 993794175,
    ),
    (100, 20): (
        450926852, 1462772409, 1021685265, 83696007, 508154254,
        1861070898, 26482542, 444956424, 2115448041, 118254244,
    ),
    (200, 10): (
        471503978, 1215892992, 135346136, 1602504050, 160037322,
        551454346, 519485142, 383947510, 1968171878, 540872513,
    ),
    (200, 20): (
        2013025619, 475051709, 914834335, 810642687, 1019331795,
        2056065863, 1342855162, 1325809384, 1988803007, 765656702,
    ),
    (500, 20): (
        1368624604, 450181436, 1927888393, 1759567256, 606425239,
        19268348, 1298201670, 2041736264, 379756761, 28837162,
    ),
}  # fmt: skip
INSTANCES = 120
_INSTANCES_PER_SIZE = 10
# His generator is the minimal standard one of Lewis, Goodman and Miller.
_MULTIPLIER = 16807
_MODULUS = 2**31 - 1
_LONGEST_TIME = 99


def number_in(name: str) -> int | None:
    """Of a name such as "ta001", if he has that instance."""
    digits = re.fullmatch(r"ta(\d{3})", name)
    number = int(digits[1]) if digits else 0
    return number if 1 <= number <= INSTANCES else None


def taillard(number: int, *, no_wait: bool = False) -> Instance:
    """Instance `number`, from 1 to 120."""
    if not 1 <= operator.index(number) <= INSTANCES:
        raise InputError(
            f"There is no ta{number:03}. Taillard's instances run from ta001 to ta120."
        )
    size, in_size = divmod(number - 1, _INSTANCES_PER_SIZE)
    jobs, stages = list(_SEEDS)[size]
    state = _SEEDS[jobs, stages][in_size]
    draws = []  # stage by stage
    for _ in range(jobs * stages):
        state = state * _MULTIPLIER % _MODULUS
        draws.append(1 + state * _LONGEST_TIME // _MODULUS)
    times = [draws[job::jobs] for job in range(jobs)]
    return Instance(times, name=f"ta{number:03}", no_wait=no_wait)
