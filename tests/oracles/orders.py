"""The makespans of job orders, worked out one operation at a time."""

from itertools import permutations
from math import inf


def permutation_makespan(times, order):
    free = [0] * len(times[0])
    for job in order:
        end = 0
        for stage, time in enumerate(times[job]):
            free[stage] = end = max(end, free[stage]) + time
    return free[-1]


def no_wait_makespan(times, order):
    free = [0] * len(times[0])
    for job in order:
        now = max(free[stage] - sum(times[job][:stage]) for stage in range(len(free)))
        for stage, time in enumerate(times[job]):
            free[stage] = now = now + time
    return free[-1]


def blocking_makespan(times, order):
    leaves = [0] * (len(times[0]) + 1)
    for job in order:
        now = leaves[0]
        for stage, time in enumerate(times[job]):
            leaves[stage] = now = max(now + time, leaves[stage + 1])
    return leaves[-2]


def no_idle_makespan(times, order):
    """Each machine starts as early as lets it run through all jobs without a stop."""
    ready = [0] * len(order)
    for stage in range(len(times[0])):
        before = [
            sum(times[job][stage] for job in order[:at]) for at in range(len(order) + 1)
        ]
        begin = max(arrival - work for arrival, work in zip(ready, before))
        ready = [begin + work for work in before[1:]]
    return ready[-1]


def line_ends(times, order, setups=None):
    """`setups` is [stage][job before][job after]."""
    free, ends = [0] * len(times[0]), []
    for before, job in zip([None, *order], order):
        end = 0
        for stage, time in enumerate(times[job]):
            setup = (
                0 if before is None or setups is None else setups[stage][before][job]
            )
            free[stage] = end = max(end, free[stage] + setup) + time
        ends.append(end)
    return ends


def hybrid_stages(times, machines, order):
    """Each stage's (end, job) pairs as they leave, and its idle time.

    Every job takes the first free machine. It leaves a stage when that machine is taken
    over, or at the end.
    """
    queue = [(0, job) for job in order]
    for stage, count in enumerate(machines):
        busy, left, idle = [(0, -1)] * count, [], 0
        for arrival, job in queue:
            left.append(first := min(busy))
            busy.remove(first)
            idle += max(0, arrival - first[0])
            busy.append((max(arrival, first[0]) + times[job][stage], job))
        queue = [entry for entry in left + sorted(busy) if entry[1] >= 0]
        yield queue, idle


def hybrid_makespan(times, machines, order):
    *_, (queue, _) = hybrid_stages(times, machines, order)
    return max(end for end, _ in queue)


def idle_at_ends(times, machines, order, ends):
    filling = hybrid_stages(times, machines, order[:ends])
    draining = list(
        hybrid_stages([row[::-1] for row in times], machines[::-1], order[::-1][:ends])
    )
    return [first + last for (_, first), (_, last) in zip(filling, draining[::-1])]


def sequences_makespan(times, machines, sequences):
    ready = [0] * len(times)
    for stage, (count, sequence) in enumerate(zip(machines, sequences)):
        free = [0] * count
        for job in sequence:
            machine = free.index(min(free))
            ready[job] = free[machine] = (
                max(ready[job], free[machine]) + times[job][stage]
            )
    return max(ready)


def tasks_makespan(times, sizes, machines, sequences):
    """Each task takes as many of the first free machines as it needs."""
    ready = [0] * len(times)
    for stage, (count, sequence) in enumerate(zip(machines, sequences)):
        free = [0] * count
        for job in sequence:
            size = sizes[job][stage]
            ready[job] = max(ready[job], *free[:size]) + times[job][stage]
            free = sorted([ready[job]] * size + free[size:])
    return max(ready)


def shortest_tour(costs):
    """Held and Karp's recursion over the sets of nodes visited."""
    paths = {(frozenset([0]), 0): 0}
    for _ in costs[1:]:
        longer = {}
        for (seen, last), cost in paths.items():
            for node in set(range(len(costs))) - seen:
                key = seen | {node}, node
                longer[key] = min(longer.get(key, inf), cost + costs[last][node])
        paths = longer
    return min(cost + costs[last][0] for (_, last), cost in paths.items())


def best_order(times, evaluate):
    return min(evaluate(times, order) for order in permutations(range(len(times))))
