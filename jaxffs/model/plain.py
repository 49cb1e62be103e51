"""Fast ways from job orders to schedules, for shops with few features."""

import heapq
from collections.abc import Sequence

import numpy as np

from jaxffs.model.numbers import Ints
from jaxffs.model.schedule import NO_MACHINE, Schedule
from jaxffs.model.ticks import Ticks


def _schedule(ticks: Ticks, end: Ints, machine: Ints | None = None) -> Schedule:
    machine = np.zeros_like(end) if machine is None else machine
    return Schedule.from_grid(ticks.sizes > 0, machine[:, :, None], end - ticks.times, end)


def line(ticks: Ticks, order: Ints) -> Schedule:
    end, ready, family = np.empty_like(ticks.times), ticks.release[order], ticks.family[order]
    for stage, times in enumerate(ticks.times[order].T):
        busy = np.cumsum(times)
        if stage in ticks.setups:
            busy[1:] += np.cumsum(ticks.setups[stage][family[:-1], family[1:]])
        end[order, stage] = ready = busy + np.maximum.accumulate(ready - (busy - times))
    return _schedule(ticks, end)


def no_wait_line(ticks: Ticks, order: Ints) -> Schedule:
    end, leaves = np.empty_like(ticks.times), np.cumsum(ticks.times[order], axis=1)
    delays = (leaves[:-1] - (leaves - ticks.times[order])[1:]).max(axis=1)
    end[order] = leaves + np.concatenate([[0], np.cumsum(delays)])[:, None]
    return _schedule(ticks, end)


def first_free(ticks: Ticks, sequences: Sequence[Ints] | Ints) -> Schedule:
    """Identical machines, each job taking the first to come free. Stages past `sequences` take jobs by arrival."""
    end, machine, ready = np.empty_like(ticks.times), np.empty_like(ticks.times), ticks.release.tolist()
    queue: list[int] = []
    for stage in range(len(ticks.machines)):
        queue = sequences[stage].tolist() if stage < len(sequences) else queue
        times, count = ticks.times[:, stage].tolist(), int(ticks.machines[stage])
        busy, leaving = [(0, -1, number) for number in range(count)], []
        for job in queue:
            free, _, number = busy[0]
            ready[job] = max(ready[job], free) + times[job]
            leaving.append(heapq.heapreplace(busy, (ready[job], job, number)))
        _, jobs, numbers = zip(*(leaving + sorted(busy))[count:])
        queue = list(jobs)
        end[:, stage], machine[queue, stage] = ready, numbers
    return _schedule(ticks, end, machine)


def first_free_tasks(ticks: Ticks, sequences: Sequence[Ints] | Ints) -> Schedule:
    """Like `first_free`, each multiprocessor task taking as many machines as it needs."""
    end, ready = np.empty_like(ticks.times), ticks.release.tolist()
    held = np.full((*end.shape, ticks.sizes.max()), NO_MACHINE)
    sequence: list[int] = []
    for stage in range(len(ticks.machines)):
        sequence = sequences[stage].tolist() if stage < len(sequences) else sorted(sequence, key=ready.__getitem__)
        times, sizes = ticks.times[:, stage].tolist(), ticks.sizes[:, stage].tolist()
        busy, numbers = [(0, number) for number in range(ticks.machines[stage])], []
        for job in sequence:
            taken = [heapq.heappop(busy) for _ in range(sizes[job])]
            ready[job] = max(ready[job], taken[-1][0]) + times[job]
            for _, number in taken:
                heapq.heappush(busy, (ready[job], number))
            numbers.append(sorted(number for _, number in taken) + [NO_MACHINE] * (held.shape[2] - sizes[job]))
        end[:, stage], held[sequence, stage] = ready, numbers
    return Schedule.from_grid(ticks.sizes > 0, held, end - ticks.times, end)
