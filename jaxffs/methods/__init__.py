"""The methods by name."""

import math
from collections.abc import Iterable, Mapping
from numbers import Real

from jaxffs.methods import auto
from jaxffs.methods.published import chaotic_pso, ga_pso, lox_pso, pso, pso_sa
from jaxffs.search.engine import Engine, Method
from jaxffs.shop.errors import InputError, choice, quoted
from jaxffs.shop.numbers import Number
from jaxffs.shop.problem import Problem

METHODS: dict[str, Method] = {
    "auto": auto.method,
    "pso": pso.method,
    "lox-pso": lox_pso.method,
    "chaotic-pso": chaotic_pso.method,
    "pso-sa": pso_sa.method,
    "ga-pso": ga_pso.method,
}


def _engine(name: str, problem: Problem) -> Engine | None:
    """The published methods hold a key for each job, or for each job and stage."""
    return METHODS[name](problem) if name == "auto" or problem.shop.on_grid else None


def engine_for(name: str, problem: Problem) -> Engine:
    engine = _engine(choice("method", name, METHODS), problem)
    if engine is None:
        kind = (
            f"a shop with {', '.join(sorted(problem.features))}"
            if problem.features
            else "a plain permutation shop"
        )
        able = ", ".join(other for other in METHODS if _engine(other, problem))
        raise InputError(f"The method {name} cannot handle {kind}. These can: {able}.")
    shop = problem.shop
    for period in (
        shop.downtime + shop.shifts
        if "multiprocessor tasks" in shop.features and not problem.replan
        else ()
    ):
        if (
            period.pause
            and (shop.sizes if period.stage is None else shop.sizes[:, period.stage]).max() > 1
        ):
            raise InputError(
                "Multiprocessor tasks that pause across breaks are not supported. Turn `pause` off "
                "there."
            )
    return engine


def parse_parameters(pairs: Iterable[str]) -> dict[str, Number]:
    """From texts such as "w=0.5"."""
    parsed: dict[str, Number] = {}
    for pair in pairs:
        name, _, text = pair.partition("=")
        try:
            value = float(
                {"true": "1", "on": "1", "false": "0", "off": "0"}.get(text.lower(), text)
            )
        except ValueError:
            raise InputError(
                f"The parameter {quoted(pair)} is unclear. Write NAME=NUMBER, such as w=0.7."
            ) from None
        parsed[name.strip().replace("-", "_")] = int(value) if value.is_integer() else value
    return parsed


def settle_parameters(name: str, engine: Engine, given: Mapping[str, Number]) -> dict[str, Number]:
    """The defaults, with `given` checked and laid over them."""
    values = {key: parameter.default for key, parameter in engine.parameters.items()}
    for key, value in given.items():
        default, low, high, _ = engine.parameters[
            choice(f"parameter of {name} (on this shop) called", key, values)
        ]
        whole = isinstance(default, int)
        if not (
            isinstance(value, Real)
            and low <= value <= high
            and (not whole or value == math.floor(value))
        ):
            kind = "a whole number" if whole else "a number"
            raise InputError(
                f"The parameter {key} is {quoted(value)}. Give {kind} from {low:g} to {high:g}."
            )
        values[key] = type(default)(value)
    return values
