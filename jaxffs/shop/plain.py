"""Fast ways from job orders to schedules, for shops with few features."""

import heapq
from collections.abc import Sequence

import numpy as np

from jaxffs.shop.exact import Shop
from jaxffs.shop.numbers import Ints
from jaxffs.shop.schedule import NO_MACHINE, Schedule


def _schedule(shop: Shop, end: Ints, machine: Ints | None = None) -> Schedule:
    machine = np.zeros_like(end) if machine is None else machine
    return Schedule.from_grid(shop, machine[:, :, None], end - shop.times, end)


def line(shop: Shop, order: Ints) -> Schedule:
    end = np.zeros_like(shop.times)
    ready = shop.release.copy()
    for stage in np.flatnonzero(shop.sizes.any(axis=0)).tolist():
        jobs = order[shop.sizes[order, stage] > 0]
        times = shop.times[jobs, stage]
        family = shop.family[jobs]
        first = 0
        busy = np.cumsum(times)
        if stage in shop.setups:
            setups = shop.setups[stage][0]
            busy[1:] += np.cumsum(setups.between[family[:-1], family[1:]])
            first = setups.first[family[0]]
        idle = np.maximum(np.maximum.accumulate(ready[jobs] - (busy - times)), first)
        end[jobs, stage] = ready[jobs] = busy + (idle[-1] if shop.no_idle else idle)
    return _schedule(shop, end)


def no_wait_line(shop: Shop, order: Ints) -> Schedule:
    end = np.empty_like(shop.times)
    leaves = np.cumsum(shop.times[order], axis=1)
    enters = leaves - shop.times[order]
    delays = (leaves[:-1] - enters[1:]).max(axis=1)
    end[order] = leaves + np.concatenate([[0], np.cumsum(delays)])[:, None]
    return _schedule(shop, end)


def first_free(shop: Shop, sequences: Sequence[Ints] | Ints) -> Schedule:
    """Identical machines, each job taking the first to come free.

    Stages past `sequences` take jobs by arrival.
    """
    end = np.empty_like(shop.times)
    machine = np.empty_like(shop.times)
    ready = shop.release.tolist()
    queue: list[int] = []
    for stage in range(len(shop.machines)):
        queue = sequences[stage].tolist() if stage < len(sequences) else queue
        times = shop.times[:, stage].tolist()
        count = int(shop.machines[stage])
        busy = [(0, -1, number) for number in range(count)]
        leaving = []
        for job in queue:
            free, _, number = busy[0]
            ready[job] = max(ready[job], free) + times[job]
            leaving.append(heapq.heapreplace(busy, (ready[job], job, number)))
        _, jobs, numbers = zip(*(leaving + sorted(busy))[count:])
        queue = list(jobs)
        end[:, stage] = ready
        machine[queue, stage] = numbers
    return _schedule(shop, end, machine)


def first_free_tasks(shop: Shop, sequences: Sequence[Ints] | Ints) -> Schedule:
    """Like `first_free`, each multiprocessor task taking as many machines as it
    needs.
    """
    end = np.empty_like(shop.times)
    ready = shop.release.tolist()
    held = np.full((*end.shape, shop.sizes.max()), NO_MACHINE)
    sequence: list[int] = []
    for stage in range(len(shop.machines)):
        sequence = (
            sequences[stage].tolist()
            if stage < len(sequences)
            else sorted(sequence, key=ready.__getitem__)
        )
        times = shop.times[:, stage].tolist()
        sizes = shop.sizes[:, stage].tolist()
        busy = [(0, number) for number in range(shop.machines[stage])]
        numbers = []
        for job in sequence:
            taken = [heapq.heappop(busy) for _ in range(sizes[job])]
            ready[job] = max(ready[job], taken[-1][0]) + times[job]
            for _, number in taken:
                heapq.heappush(busy, (ready[job], number))
            numbers.append(
                sorted(number for _, number in taken)
                + [NO_MACHINE] * (held.shape[2] - sizes[job])
            )
        end[:, stage] = ready
        held[sequence, stage] = numbers
    return Schedule.from_grid(shop, held, end - shop.times, end)
