"""`auto`: a swarm seeded by strong constructions and improved by local search, with an engine for
each kind of shop.
"""

from jaxffs.methods.auto.factory import operations, plant
from jaxffs.methods.auto.hybrid import identical, multiprocessor
from jaxffs.methods.auto.line import insertion, makespan, sums
from jaxffs.methods.auto.no_wait import engine as no_wait
from jaxffs.search.engine import Engine
from jaxffs.shop.problem import Problem

# The first that suits a problem takes it.
KINDS = (makespan, no_wait, identical, multiprocessor, insertion, sums, plant, operations)


def method(problem: Problem) -> Engine | None:
    import os
    from jaxffs.methods.auto.general import engine
    if os.environ.get("G") or not problem.shop.on_grid: return engine.ENGINE
    return next(kind.ENGINE for kind in KINDS if kind.suits(problem))
