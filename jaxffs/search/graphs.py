"""Lays a shop out as a graph of operations, for a search along critical paths."""

import functools

import numpy as np

from jaxffs.kernels.paths.graph import NO_MACHINE, Graph
from jaxffs.search.machine_tables import first_machines
from jaxffs.search.padding import padded, padded_count, ragged
from jaxffs.shop.exact import UNABLE, Shop


@functools.lru_cache(maxsize=4)
def able_machines(shop: Shop) -> list[list[int]]:
    """By operation, within its stage."""
    durations = map(shop.durations, range(shop.operation_count))
    return [
        [k for k, time in enumerate(times) if time != UNABLE] for times in durations
    ]


def _arcs(shop: Shop) -> list[tuple[int, int]]:
    """From each operation to those that follow it in its job or assembly."""
    arcs = [(at, at + 1) for at in np.flatnonzero(~shop.ends_job).tolist()]
    for job in shop.after:
        first = shop.route(job)[0]
        arcs += [(last, first) for last in shop.last_of_parts(job)]
    return arcs


def graph_of(shop: Shop) -> Graph:
    table = shop.operations
    count = padded_count(shop.operation_count)
    first_machine = first_machines(shop.machines)[table.stage]
    able = dict(enumerate(able_machines(shop)))
    machine_of = {at: first_machine[at] + machines for at, machines in able.items()}
    time_of = {
        at: np.take(shop.durations(at), machines) for at, machines in able.items()
    }

    predecessors: dict[int, list[int]] = {0: []}
    successors: dict[int, list[int]] = {0: []}
    for earlier, later in _arcs(shop):
        predecessors.setdefault(later, []).append(earlier)
        successors.setdefault(earlier, []).append(later)
    return Graph._make(
        [
            ragged(machine_of, count, fill=NO_MACHINE),
            ragged(time_of, count, fill=0),
            ragged(predecessors, count, fill=count, least_width=1),
            ragged(successors, count, fill=count, least_width=1),
            padded(np.roll(table.wait, 1), count),
            padded(table.wait, count),
            padded(shop.release[table.job], count),
            np.int32(shop.operation_count),
        ]
    )
