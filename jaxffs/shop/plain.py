"""Fast ways from job orders to schedules, for shops with few features."""

import heapq
from collections.abc import Sequence

import numpy as np

from jaxffs.shop.exact import Shop
from jaxffs.shop.numbers import Ints
from jaxffs.shop.schedule import NO_MACHINE, Schedule, padded_machines


def _schedule(shop: Shop, end: Ints, machine: Ints | None = None) -> Schedule:
    machine = np.zeros_like(end) if machine is None else machine
    return Schedule.from_grid(shop, machine[:, :, None], end - shop.times, end)


def line(shop: Shop, order: Ints) -> Schedule:
    """One machine a stage, with all jobs in `order`."""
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
            changeovers = setups.between[family[:-1], family[1:]]
            busy[1:] += np.cumsum(changeovers)
            first = setups.first[family[0]]
        # The idle time so far is the most that any job so far has needed.
        busy_before = busy - times
        idle = np.maximum.accumulate(ready[jobs] - busy_before)
        idle = np.maximum(idle, first)
        if shop.no_idle:
            idle = idle[-1]
        ready[jobs] = busy + idle
        end[jobs, stage] = ready[jobs]
    return _schedule(shop, end)


def no_wait_line(shop: Shop, order: Ints) -> Schedule:
    """Each job follows the one before by the least delay that keeps them apart."""
    end = np.empty_like(shop.times)
    leaves = np.cumsum(shop.times[order], axis=1)
    enters = leaves - shop.times[order]
    delays = (leaves[:-1] - enters[1:]).max(axis=1)
    starts = np.concatenate([[0], np.cumsum(delays)])
    end[order] = starts[:, None] + leaves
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
        if stage < len(sequences):
            queue = sequences[stage].tolist()
        times = shop.times[:, stage].tolist()
        count = int(shop.machines[stage])
        # A heap of the machines: when each is free, its last job, and its number.
        busy = [(0, -1, number) for number in range(count)]
        leaving = []
        for job in queue:
            free, _, number = busy[0]
            ready[job] = max(ready[job], free) + times[job]
            leaving.append(heapq.heapreplace(busy, (ready[job], job, number)))
        # The first to leave the heap were the machines' empty starts.
        leaving += sorted(busy)
        _, jobs, numbers = zip(*leaving[count:])
        queue = list(jobs)
        end[:, stage] = ready
        machine[queue, stage] = numbers
    return _schedule(shop, end, machine)


def first_free_tasks(shop: Shop, sequences: Sequence[Ints] | Ints) -> Schedule:
    """Like `first_free`, with each task taking as many machines as it needs."""
    end = np.empty_like(shop.times)
    ready = shop.release.tolist()
    widest = shop.sizes.max()
    held = np.full((*end.shape, widest), NO_MACHINE)
    sequence: list[int] = []
    for stage in range(len(shop.machines)):
        if stage < len(sequences):
            sequence = sequences[stage].tolist()
        else:
            sequence.sort(key=ready.__getitem__)
        times = shop.times[:, stage].tolist()
        sizes = shop.sizes[:, stage].tolist()
        busy = [(0, number) for number in range(shop.machines[stage])]
        numbers = []
        for job in sequence:
            taken = [heapq.heappop(busy) for _ in range(sizes[job])]
            all_free, _ = taken[-1]
            ready[job] = max(ready[job], all_free) + times[job]
            machines = sorted(number for _, number in taken)
            for number in machines:
                heapq.heappush(busy, (ready[job], number))
            numbers.append(padded_machines(machines, widest))
        end[:, stage] = ready
        held[sequence, stage] = numbers
    return Schedule.from_grid(shop, held, end - shop.times, end)
