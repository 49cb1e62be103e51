"""`auto`: a swarm that is seeded by strong constructions and improved by local search.

The general engine takes any shop. A special engine goes before it where it is clearly
better.
"""

from jaxffs.methods.auto import plant
from jaxffs.methods.auto.general import engine as general
from jaxffs.methods.auto.hybrid import identical, multiprocessor
from jaxffs.methods.auto.line import insertion, makespan, no_idle, sums
from jaxffs.methods.auto.no_wait import engine as no_wait
from jaxffs.methods.auto.paths import engine as paths
from jaxffs.methods.keyed import engine as keyed
from jaxffs.search.engine import Engine
from jaxffs.shop.problem import Problem

# The first that suits a problem takes it.
SPECIAL = (
    makespan,
    no_wait,
    identical,
    multiprocessor,
    insertion,
    no_idle,
    sums,
    plant,
    paths,
)


def method(problem: Problem) -> Engine | None:
    if keyed.suits(problem):
        return keyed.engine_for(problem)
    for special in SPECIAL:
        if special.suits(problem):
            return special.ENGINE
    return general.ENGINE
