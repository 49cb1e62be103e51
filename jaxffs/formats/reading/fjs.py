"""Flexible job shops, as in .fjs files, that turn out to be flow shops."""

from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import Any

from jaxffs.shop import limits
from jaxffs.shop.errors import InputError


def operations_in(numbers: list[Any]) -> list[dict[int, Any]] | None:
    """A job's row: its count of operations, and for each a count of machines, then pairs of machine
    and time.
    """
    operations = []
    at = 1
    while (
        at < len(numbers)
        and isinstance(count := numbers[at], int)
        and 0 < 2 * count < len(numbers) - at
    ):
        operations.append(
            dict(
                zip(
                    numbers[at + 1 : at + 1 + 2 * count : 2],
                    numbers[at + 2 : at + 2 + 2 * count : 2],
                )
            )
        )
        at += 1 + 2 * count
    return operations if at == len(numbers) and len(operations) == numbers[0] else None


def flow_shop_of(rows: list[tuple[int, list[Any]]]) -> dict[str, Any]:
    """Machines that share an operation form a stage."""
    jobs = []
    pools = dict[int, frozenset[int]]()
    for line, numbers in rows:
        if not (operations := operations_in(numbers)):
            raise InputError(f"line {line}: its counts do not match its numbers. Is it cut short?")
        jobs.append(operations)
        for operation in operations:
            if not all(machine in pools.get(min(operation), ()) for machine in operation):
                pool = frozenset(operation).union(
                    *(pools.get(machine, ()) for machine in operation)
                )
                pools |= dict.fromkeys(pool, pool)
    routes = [[min(pools[min(operation)]) for operation in operations] for operations in jobs]
    follows: dict[int, set[int]] = {stage: set() for stage in sorted(map(min, set(pools.values())))}
    limits.check_size(len(jobs), len(follows))
    for job, route in enumerate(routes):
        for step, (before, after) in enumerate(pairwise(route), 2):
            if before not in follows[after]:
                follows[after].add(before)
                try:
                    TopologicalSorter(follows).prepare()
                except CycleError:
                    raise InputError(
                        f"line {rows[job][0]}: job {job + 1} goes back at step {step} to machine "
                        f"{min(jobs[job][step - 1])}, whose stage comes earlier, so this is a job "
                        "shop."
                    ) from None
    stages = [sorted(pools[stage]) for stage in TopologicalSorter(follows).static_order()]

    def times(operations: list[dict[int, Any]], pool: list[int]) -> Any:
        found = next((operation for operation in operations if min(operation) in pool), None)
        return found and (
            [found.get(machine) for machine in pool] if len(pool) > 1 else found[pool[0]]
        )

    return {
        "stages": [{"machines": len(pool)} for pool in stages],
        "jobs": [{"times": [times(operations, pool) for pool in stages]} for operations in jobs],
    }
