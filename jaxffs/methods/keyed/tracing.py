"""Looks at users' functions as JAX does: what they really compute, and where they go
wrong.
"""

import hashlib
import math
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import jax
from jax.extend.core import ClosedJaxpr, Jaxpr

from jaxffs.kernels.native import twins
from jaxffs.search.devices import plain_jax
from jaxffs.shop.errors import InputError

_LIBRARIES = (
    Path(jax.__file__).parent,
    Path(__file__).parents[2],  # jaxffs
    Path(twins.__file__).parents[1],  # its kernels
)
_PYTHON_ON_ARRAYS = (
    jax.errors.ConcretizationTypeError,
    jax.errors.TracerArrayConversionError,
    jax.errors.TracerIntegerConversionError,
)


def _users_line(error: Exception) -> str:
    frames = traceback.extract_tb(error.__traceback__)
    own = [
        each
        for each in frames
        if not set(_LIBRARIES) & set(Path(each.filename).parents)
    ]
    return f" at {Path(own[-1].filename).name}, line {own[-1].lineno}" if own else ""


@contextmanager
def in_users_terms(subject: str) -> Iterator[None]:
    """The original error stays attached as the cause."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except _PYTHON_ON_ARRAYS as error:
        raise InputError(
            f"{subject} asks for an array's value while it is "
            f"compiled{_users_line(error)}. Use "
            "jax.numpy, with jnp.where instead of `if`."
        ) from error
    except Exception as error:
        reason = f"{type(error).__name__}: {str(error).strip().partition(chr(10))[0]}"
        raise InputError(
            f"{subject} failed{_users_line(error)}, with {reason}"
        ) from error


def trace(function: Callable[..., Any], *arguments: Any) -> Any:
    """Afresh, whatever JAX remembers of the function."""

    def afresh(*arguments: Any) -> Any:
        with twins.tracing_for("cpu", "jax"):
            return function(*arguments)

    with plain_jax():
        return jax.jit(afresh, keep_unused=True).trace(*arguments)


def digest(traced: Any) -> str:
    """Of traced code, with every function and constant that it uses."""
    with plain_jax():
        text = traced.lower(lowering_platforms=("cpu",)).as_text()
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def _inner(value: Any) -> Iterator[Jaxpr]:
    if isinstance(value, ClosedJaxpr):
        yield value.jaxpr
    elif isinstance(value, Jaxpr):
        yield value
    elif isinstance(value, tuple | list):
        for each in value:
            yield from _inner(each)


def results_of(name: str, code: Jaxpr) -> float:
    """How many numbers the jitted function `name` returns in all, as `code` runs.

    NaN if that depends on a condition.
    """
    total = 0.0
    for equation in code.eqns:
        if equation.params.get("name") == name:
            total += math.prod(equation.outvars[0].aval.shape)  # type: ignore[attr-defined]
            continue
        inside = sum(
            results_of(name, each) for each in _inner(list(equation.params.values()))
        )
        if inside and equation.primitive.name in ("while", "cond"):
            return math.nan
        total += inside * (
            equation.params["length"] if equation.primitive.name == "scan" else 1
        )
    return total
