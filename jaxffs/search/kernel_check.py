"""Runs every kernel on small shops, and compares each twin with its JAX definition."""

import time
from collections.abc import Iterator
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxffs.kernels.native import twins
from jaxffs.search.devices import plain_jax, processor
from jaxffs.search.kernel_cases import Case, cases

QUICK = (
    "permutation_makespan",
    "reinsert",
    "hybrid_makespan",
    "dispatch",
    "anneal_listings",
)
TIMED_CALLS = 4  # the first compiles, and the fastest counts


class Comparison(NamedTuple):
    """A kernel on a device, beside its definition."""

    kernel: str
    device: str
    kernels: str
    microseconds: float
    plain_microseconds: float
    equal: bool
    error: str = ""  # the device's own words


def _run(case: Case, device: Any, kernels: str) -> tuple[list[Any], float]:
    """The results, and the microseconds of a call."""
    kernel, arguments = case

    @jax.jit
    def traced(*arguments: Any) -> Any:
        with twins.tracing_for(device.platform, kernels):
            return kernel(*arguments)

    seconds = []
    with plain_jax():
        arguments = jax.device_put(arguments, device)
        for _ in range(TIMED_CALLS):
            began = time.perf_counter()
            results = jax.block_until_ready(traced(*arguments))
            seconds.append(time.perf_counter() - began)
        arrays = [np.asarray(leaf) for leaf in jax.tree.leaves(results)]
    return arrays, 1e6 * min(seconds)


def _compared(name: str, case: Case, device: Any, kernels: str) -> Comparison:
    """An accelerator's own plain JAX is held to the CPU's definition, too."""
    where = f"{device.device_kind} {device.id}"
    try:
        defined, plain_microseconds = _run(case, device, "jax")
        found, microseconds = defined, plain_microseconds
        if kernels != "jax":
            found, microseconds = _run(case, device, kernels)
    except jax.errors.JaxRuntimeError as error:
        return Comparison(name, where, kernels, 0, 0, equal=False, error=str(error))
    expected = defined
    if device.platform != "cpu":
        expected, _ = _run(case, processor(), "jax")
    equal = all(map(np.array_equal, found + defined, expected * 2))
    times = round(microseconds, 1), round(plain_microseconds, 1)
    return Comparison(name, where, kernels, *times, equal)


def check(
    device: Any,
    kernels: str,
    names: tuple[str, ...] = (),
) -> Iterator[Comparison]:
    """Compares the named kernels, or else all of them."""
    for name, case in cases().items():
        if name in names or not names:
            yield _compared(name, case, device, kernels)


def passes(device: Any, kernels: str) -> bool:
    return all(row.equal for row in check(device, kernels, QUICK))


def check_device(device: Any) -> list[Comparison]:
    """With the kernels that a search would use there."""
    return list(check(device, twins.active(device.platform)))
