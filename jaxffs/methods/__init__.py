"""The methods by name."""

import math
from collections.abc import Mapping
from numbers import Real

from jaxffs.methods import auto, chaotic_pso, ga_pso, lox_pso, pso, pso_sa
from jaxffs.methods.base import Engine, Method
from jaxffs.model.errors import InputError, choice, quoted
from jaxffs.model.numbers import Number
from jaxffs.model.problem import Problem

METHODS: dict[str, Method] = {
    "auto": auto.method,
    "pso": pso.method,
    "lox-pso": lox_pso.method,
    "chaotic-pso": chaotic_pso.method,
    "pso-sa": pso_sa.method,
    "ga-pso": ga_pso.method,
}


def engine_for(name: str, problem: Problem) -> Engine:
    engine = METHODS[choice("method", name, METHODS)](problem)
    if engine is None:
        shop = f"a shop with {', '.join(sorted(problem.features))}" if problem.features else "a plain permutation shop"
        able = ", ".join(other for other, method in METHODS.items() if method(problem))
        raise InputError(f"The method {name} cannot handle {shop}. These can: {able}.")
    ticks = problem.instance._ticks
    for span in ticks.downtime + ticks.shifts if "multiprocessor tasks" in ticks.features and not problem.replan else ():
        if span.pause and (ticks.sizes if span.stage is None else ticks.sizes[:, span.stage]).max() > 1:
            raise InputError("Multiprocessor tasks that pause across breaks are not supported. Turn `pause` off there.")
    return engine


def settle_parameters(name: str, engine: Engine, given: Mapping[str, Number]) -> dict[str, Number]:
    """The defaults, with `given` checked and laid over them."""
    values = {key: parameter.default for key, parameter in engine.parameters.items()}
    for key, value in given.items():
        default, low, high, _ = engine.parameters[choice(f"parameter of {name} (on this shop) called", key, values)]
        whole = isinstance(default, int)
        if not (isinstance(value, Real) and low <= value <= high and (not whole or value == math.floor(value))):
            kind = "a whole number" if whole else "a number"
            raise InputError(f"The parameter {key} is {quoted(value)}. Give {kind} from {low:g} to {high:g}.")
        values[key] = type(default)(value)
    return values
