"""A method's parameters, as they are typed and as they are settled."""

import math
from collections.abc import Iterable, Mapping
from numbers import Real

from jaxffs.search.engine import Engine
from jaxffs.shop.errors import InputError, choice, quoted
from jaxffs.shop.numbers import Number

SWITCHES = {"true": "1", "on": "1", "false": "0", "off": "0"}


def parse_parameters(pairs: Iterable[str]) -> dict[str, Number]:
    """Reads texts such as "w=0.5"."""
    parsed: dict[str, Number] = {}
    for pair in pairs:
        name, _, text = pair.partition("=")
        try:
            value = float(SWITCHES.get(text.lower(), text))
        except ValueError:
            raise InputError(
                f"The parameter {quoted(pair)} is unclear. Write NAME=NUMBER, such as "
                "w=0.7."
            ) from None
        name = name.strip().replace("-", "_")
        parsed[name] = int(value) if value.is_integer() else value
    return parsed


def settle_parameters(
    name: str,
    engine: Engine,
    given: Mapping[str, Number],
) -> dict[str, Number]:
    """The defaults, with `given` checked and laid over them."""
    values = {key: parameter.default for key, parameter in engine.parameters.items()}
    for key, value in given.items():
        choice(f"parameter of {name} (on this shop) called", key, values)
        default, low, high, _ = engine.parameters[key]
        must_be_whole = isinstance(default, int)
        is_number = isinstance(value, Real) and math.isfinite(value)
        is_in_range = is_number and low <= value <= high
        if not is_in_range or (must_be_whole and value != math.floor(value)):
            kind = "a whole number" if must_be_whole else "a number"
            limits = f" from {low:g} to {high:g}" if math.isfinite(low) else ""
            raise InputError(
                f"The parameter {key} is {quoted(value)}. Give {kind}{limits}."
            )
        values[key] = type(default)(value)
    return values
