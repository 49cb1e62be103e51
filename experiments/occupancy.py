"""Reads what the CUDA compiler said of the twins, and works out how much of an A100
they fill.

This is a model, from registers and launch sizes. It exits with 1 if a card has no code
of its own, or if a register is spilt where it must not be.

python experiments/occupancy.py [--save]
"""

import math
import re
import sys
from collections.abc import Iterator
from types import SimpleNamespace

from common import Row, save

import jaxffs
from jaxffs.kernels.native import nvcc
from jaxffs.methods.auto.general import engine as general
from jaxffs.runs.request import Request
from jaxffs.runs.settings import Settings
from jaxffs.runs.swarms import particles_on
from jaxffs.search import cuda_twins
from jaxffs.shop.problem import Problem

# An A100 with 40 GB, of which JAX takes three quarters.
PROCESSORS, WARP_SLOTS, REGISTERS, REGISTER_STEP = 108, 64, 65_536, 8
A100 = SimpleNamespace(memory_stats=lambda: {"bytes_limit": 30 * 2**30})
WARP, WARPS_IN_BLOCK = 32, 2
FIRST_BEAM = 4096  # nodes

# The general engine keeps to 64 registers, for which it spills a little outside its
# inner loop.
MAY_SPILL = re.compile("AnnealingWarp|place_edits_at|Placer.*5place")
MOST_SPILT = 256  # bytes


def faults(said: str) -> Iterator[str]:
    for card in nvcc.ARCHITECTURES:
        if f"for 'sm_{card}'" not in said:
            yield f"there is no code for sm_{card}"
    for name, size in re.findall(
        r"Function properties for (\S+)\n.* (\d+) bytes spill stores", said
    ):
        if int(size) > MOST_SPILT * bool(MAY_SPILL.search(name)):
            yield f"{name} spills {size} bytes"


def registers_of(said: str, kernel: str) -> int:
    found = re.search(
        rf"entry function '\S*{kernel}\S*' for 'sm_80'.*?Used (\d+) reg", said, re.S
    )
    assert found, kernel
    return int(found[1])


def rows(said: str) -> Iterator[Row]:
    line = Request(Problem(jaxffs.taillard(111)), Settings())
    factory = Problem(jaxffs.generate(400, family="factory"), "tardiness")
    plant = Request(factory, Settings(), engine=general.ENGINE)
    for work, kernel, warps in (
        ("Insertion on ta111", "InsertionWarpILi1E", particles_on(A100, line)),
        (
            "The general engine on a plant of 400 jobs",
            "AnnealingWarp",
            particles_on(A100, plant),
        ),
        ("The first beam on ta111", "ChildrenWarpILi20E", FIRST_BEAM),
    ):
        registers = registers_of(said, kernel)
        of_block = (
            math.ceil(registers / REGISTER_STEP) * REGISTER_STEP * WARP * WARPS_IN_BLOCK
        )
        resident = min(
            WARP_SLOTS, REGISTERS // of_block * WARPS_IN_BLOCK, warps / PROCESSORS
        )
        filled = f"{resident / WARP_SLOTS:.0%}"
        yield {
            "work": work,
            "warps": warps,
            "registers": registers,
            "warp_slots_filled": filled,
        }


if __name__ == "__main__":
    if (built := cuda_twins.folder()) is None:
        sys.exit("the CUDA twins are not built")
    report = (built / "registers.txt").read_text()
    save("occupancy", rows(report)) if "--save" in sys.argv else print(
        *rows(report), sep="\n"
    )
    sys.exit("\n".join(faults(report)) or None)
