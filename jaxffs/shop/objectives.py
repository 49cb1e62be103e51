"""Objectives by name, such as "makespan" or "tardiness=1,setup-time=0.5"."""

import functools
import math
from collections.abc import Mapping
from fractions import Fraction
from numbers import Real
from typing import Any

from jaxffs.shop.errors import InputError, choice, quoted
from jaxffs.shop.measures import MEASURES
from jaxffs.shop.numbers import exact, plain

OBJECTIVES: dict[str, tuple[str, ...]] = {name: (name,) for name in MEASURES}
"""The measures that each name adds up."""
OBJECTIVES["earliness-tardiness"] = ("earliness", "tardiness")
OWN = "own:"
"""It begins the name of a user's function, which has no weights."""


def _weight(name: str, given: Any) -> Fraction:
    try:
        number = float(given) if isinstance(given, str | Real) else math.nan
    except ValueError:
        number = math.nan
    if not 0 <= number < math.inf:
        raise InputError(
            f"The weight of {name} in the objective is {quoted(given)}. Give a number "
            f"from 0 up, as in {name}=0.5."
        )
    return exact(number)


def _terms(objective: str | Mapping[str, Any]) -> dict[str, Fraction]:
    """The names that count, with their weights."""
    if isinstance(objective, Mapping):
        pairs = list(objective.items())
    else:
        pairs = []
        for term in objective.split(","):
            name, equals, weight = term.partition("=")
            pairs.append((name.strip(), weight if equals else 1))
    terms: dict[str, Fraction] = {}
    for name, weight in pairs:
        if choice("objective", name, OBJECTIVES) in terms:
            raise InputError(f"The objective names {name} twice. Give it one weight.")
        terms[name] = _weight(name, weight)
    if not any(terms.values()):
        raise InputError(
            "Nothing counts in the objective. Give some measure a weight above 0."
        )
    return {name: terms[name] for name in OBJECTIVES if terms.get(name)}


def objective_name(objective: Any) -> str:
    """The one spelling of a name, a weighted sum, or a dictionary of weights."""
    if not isinstance(objective, str | Mapping):
        raise InputError(
            f"The objective {quoted(objective)} is unclear. Give a name such as "
            '"tardiness", or a dictionary of weights.'
        )
    terms = _terms(objective)
    if list(terms.values()) == [1]:
        return next(iter(terms))
    return ",".join(f"{name}={plain(weight)}" for name, weight in terms.items())


@functools.lru_cache
def weights_of(objective: str) -> Mapping[str, Fraction]:
    """By measure."""
    weights: dict[str, Fraction] = {}
    terms = {} if objective.startswith(OWN) else _terms(objective)
    for name, weight in terms.items():
        for measure in OBJECTIVES[name]:
            weights[measure] = weights.get(measure, Fraction(0)) + weight
    return weights
