"""Lays a shop out as a graph of operations, for a search along critical paths."""

import functools
from typing import Any

import numpy as np

from jaxffs.kernels.paths.graph import NO_MACHINE, Graph
from jaxffs.search.machine_tables import first_machines
from jaxffs.search.padding import padded, padded_count, ragged
from jaxffs.shop.exact import UNABLE, Shop


@functools.lru_cache(maxsize=4)
def able_machines(shop: Shop) -> list[list[int]]:
    """For each operation, the machines of its stage that can do it."""

    def able_for(operation: int) -> list[int]:
        times = enumerate(shop.durations(operation))
        return [machine for machine, time in times if time != UNABLE]

    return list(map(able_for, range(shop.operation_count)))


def _arcs(shop: Shop) -> list[tuple[int, int]]:
    """From each operation to those that follow it in its job or assembly."""
    followed = np.flatnonzero(~shop.ends_job).tolist()
    arcs = [(at, at + 1) for at in followed]
    for job in shop.after:
        first = shop.route(job)[0]
        arcs += [(last, first) for last in shop.last_of_parts(job)]
    return arcs


def graph_of(shop: Shop) -> Graph:
    table = shop.operations
    count = padded_count(shop.operation_count)
    first_machine = first_machines(shop.machines)[table.stage]
    machine_of = {}
    time_of = {}
    for at, machines in enumerate(able_machines(shop)):
        machine_of[at] = first_machine[at] + machines
        time_of[at] = np.take(shop.durations(at), machines)

    predecessors: dict[int, list[int]] = {0: []}
    successors: dict[int, list[int]] = {0: []}
    for earlier, later in _arcs(shop):
        predecessors.setdefault(later, []).append(earlier)
        successors.setdefault(earlier, []).append(later)
    arrays: dict[str, Any] = {
        "machine_of": ragged(machine_of, count, fill=NO_MACHINE),
        "time_of": ragged(time_of, count, fill=0),
        "predecessors": ragged(predecessors, count, fill=count, least_width=1),
        "successors": ragged(successors, count, fill=count, least_width=1),
        "wait_before": padded(np.roll(table.wait, 1), count),
        "wait_after": padded(table.wait, count),
        "release": padded(shop.release[table.job], count),
        "count": np.int32(shop.operation_count),
    }
    return Graph(**arrays)
