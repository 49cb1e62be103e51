"""`auto`: a swarm seeded by strong constructions and improved by local search, with an engine for each kind of shop."""

from jaxffs.methods.auto import general, hybrid, line, multiprocessor, no_wait, permutation
from jaxffs.methods.base import Engine
from jaxffs.methods.shop import kind_of
from jaxffs.model.problem import Problem

ENGINES = {module.ENGINE.kind: module.ENGINE for module in (permutation, no_wait, hybrid, line, general)}


def method(problem: Problem) -> Engine | None:
    return multiprocessor.ENGINE if multiprocessor.suits(problem) else ENGINES[kind_of(problem)]
