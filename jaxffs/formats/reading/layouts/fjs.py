"""Flexible job shops, as in .fjs files.

Those that turn out to be flow shops are read as such.
"""

from graphlib import CycleError, TopologicalSorter
from itertools import chain, pairwise
from typing import Any

from jaxffs.formats.reading.layouts.job_shops import TimeByMachine, flexible_shop_of
from jaxffs.shop import limits
from jaxffs.shop.errors import InputError


def operations_in(numbers: list[Any]) -> list[TimeByMachine] | None:
    """From a job's row; None if its counts do not fit.

    The row has the count of operations. Each of those then has a count of machines, and
    so many pairs of machine and time.
    """
    operations = []
    at = 1
    while at < len(numbers):
        count = numbers[at]
        if not isinstance(count, int) or count < 1:
            return None
        end = at + 1 + 2 * count
        pairs = numbers[at + 1 : end]
        operations.append(dict(zip(pairs[::2], pairs[1::2])))
        at = end
    return operations if at == len(numbers) and len(operations) == numbers[0] else None


def _pools(jobs: list[list[TimeByMachine]]) -> dict[int, frozenset[int]]:
    """For each machine, all that shared operations link it to."""
    pools: dict[int, frozenset[int]] = {}
    for operation in chain.from_iterable(jobs):
        if pools.get(min(operation), frozenset()).issuperset(operation):
            continue
        linked = (pools.get(machine, ()) for machine in operation)
        pool = frozenset(operation).union(*linked)
        pools |= dict.fromkeys(pool, pool)
    return pools


def _stages(jobs: list[list[TimeByMachine]]) -> list[list[int]] | None:
    """The pools of machines in the order of all routes; None if there is none."""
    pools = _pools(jobs)
    first_machines = sorted(map(min, set(pools.values())))
    follows: dict[int, set[int]] = {stage: set() for stage in first_machines}
    limits.check_size(len(jobs), len(follows))
    for operations in jobs:
        route = [min(pools[min(operation)]) for operation in operations]
        for before, after in pairwise(route):
            follows[after].add(before)
    try:
        order = list(TopologicalSorter(follows).static_order())
    except CycleError:
        return None
    return [sorted(pools[stage]) for stage in order]


def _entry(operations: list[TimeByMachine], pool: list[int]) -> Any:
    """A job's at the stage of those machines."""
    for operation in operations:
        if min(operation) in pool:
            times = [operation.get(machine) for machine in pool]
            return times if len(pool) > 1 else times[0]
    return None


def shop_of(rows: list[tuple[int, list[Any]]], machines: int) -> dict[str, Any]:
    """In a flow shop, machines that share an operation form a stage."""
    jobs = []
    for line, numbers in rows:
        if not (operations := operations_in(numbers)):
            raise InputError(
                f"line {line}: its counts do not match its numbers. Is it cut short?"
            )
        jobs.append(operations)
    stages = _stages(jobs)
    if stages is None:
        return flexible_shop_of(jobs, machines)
    table = [[_entry(operations, pool) for pool in stages] for operations in jobs]
    return {
        "stages": [{"machines": len(pool)} for pool in stages],
        "jobs": [{"times": times} for times in table],
    }
