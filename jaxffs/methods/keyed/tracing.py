"""Looks at users' functions as JAX does: what they compute, and where they fail."""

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


def _is_users(filename: str) -> bool:
    return set(_LIBRARIES).isdisjoint(Path(filename).parents)


def _users_line(error: Exception) -> str:
    """Where the error last passed through the user's own code, for a message."""
    frames = traceback.extract_tb(error.__traceback__)
    for frame in reversed(frames):
        if _is_users(frame.filename):
            return f" at {Path(frame.filename).name}, line {frame.lineno}"
    return ""


@contextmanager
def in_users_terms(subject: str) -> Iterator[None]:
    """Turns an error into an InputError that names the place, with it as the cause."""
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
        first_line, _, _ = str(error).strip().partition("\n")
        reason = f"{type(error).__name__}: {first_line}"
        raise InputError(
            f"{subject} failed{_users_line(error)}, with {reason}"
        ) from error


def trace(function: Callable[..., Any], *arguments: Any) -> Any:
    """Traces a function afresh, whatever JAX remembers of it."""

    def afresh(*arguments: Any) -> Any:
        with twins.tracing_for("cpu", "jax"):
            return function(*arguments)

    with plain_jax():
        return jax.jit(afresh, keep_unused=True).trace(*arguments)


def digest(traced: Any) -> str:
    """Names traced code, with every function and constant that it uses."""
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
        bodies = _inner(list(equation.params.values()))
        inside = sum(results_of(name, body) for body in bodies)
        kind = equation.primitive.name
        if inside and kind in ("while", "cond"):
            return math.nan
        repeats = equation.params["length"] if kind == "scan" else 1
        total += repeats * inside
    return total
