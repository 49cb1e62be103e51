"""Flexible job shops, as in .fjs files.

Those that turn out to be flow shops are read as such.
"""

from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import Any

from jaxffs.formats.reading.job_shops import flexible_shop_of
from jaxffs.shop import limits
from jaxffs.shop.errors import InputError


def operations_in(numbers: list[Any]) -> list[dict[int, Any]] | None:
    """A job's row: its count of operations, and for each a count of machines, then
    pairs of machine and time.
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


def shop_of(rows: list[tuple[int, list[Any]]], machines: int) -> dict[str, Any]:
    """In a flow shop, machines that share an operation form a stage."""
    jobs = []
    pools = dict[int, frozenset[int]]()
    for line, numbers in rows:
        if not (operations := operations_in(numbers)):
            raise InputError(
                f"line {line}: its counts do not match its numbers. Is it cut short?"
            )
        jobs.append(operations)
        for operation in operations:
            if not all(
                machine in pools.get(min(operation), ()) for machine in operation
            ):
                pool = frozenset(operation).union(
                    *(pools.get(machine, ()) for machine in operation)
                )
                pools |= dict.fromkeys(pool, pool)
    routes = [
        [min(pools[min(operation)]) for operation in operations] for operations in jobs
    ]
    first_machines = sorted(map(min, set(pools.values())))
    follows: dict[int, set[int]] = {stage: set() for stage in first_machines}
    limits.check_size(len(jobs), len(follows))
    for route in routes:
        for before, after in pairwise(route):
            if before not in follows[after]:
                follows[after].add(before)
                try:
                    TopologicalSorter(follows).prepare()
                except CycleError:
                    return flexible_shop_of(jobs, machines)
    stages = [
        sorted(pools[stage]) for stage in TopologicalSorter(follows).static_order()
    ]

    def times(operations: list[dict[int, Any]], pool: list[int]) -> Any:
        found = next(
            (operation for operation in operations if min(operation) in pool), None
        )
        return found and (
            [found.get(machine) for machine in pool]
            if len(pool) > 1
            else found[pool[0]]
        )

    return {
        "stages": [{"machines": len(pool)} for pool in stages],
        "jobs": [
            {"times": [times(operations, pool) for pool in stages]}
            for operations in jobs
        ],
    }
