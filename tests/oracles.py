"""Slow, obvious evaluators that share nothing with jaxffs."""

from fractions import Fraction
from itertools import combinations, pairwise, permutations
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
    """Each machine starts as early as lets it run through all the jobs without a stop."""
    ready = [0] * len(order)
    for stage in range(len(times[0])):
        before = [sum(times[job][stage] for job in order[:at]) for at in range(len(order) + 1)]
        begin = max(arrival - work for arrival, work in zip(ready, before))
        ready = [begin + work for work in before[1:]]
    return ready[-1]


def line_ends(times, order, setups=None):
    """`setups` is [stage][job before][job after]."""
    free, ends = [0] * len(times[0]), []
    for before, job in zip([None, *order], order):
        end = 0
        for stage, time in enumerate(times[job]):
            setup = 0 if before is None or setups is None else setups[stage][before][job]
            free[stage] = end = max(end, free[stage] + setup) + time
        ends.append(end)
    return ends


def hybrid_stages(times, machines, order):
    """Each stage's (end, job) pairs as they leave, and its idle time, with every job on the first free machine.

    A job leaves a stage when its machine is taken over, or at the end.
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
    draining = list(hybrid_stages([row[::-1] for row in times], machines[::-1], order[::-1][:ends]))
    return [first + last for (_, first), (_, last) in zip(filling, draining[::-1])]


def sequences_makespan(times, machines, sequences):
    ready = [0] * len(times)
    for stage, (count, sequence) in enumerate(zip(machines, sequences)):
        free = [0] * count
        for job in sequence:
            machine = free.index(min(free))
            ready[job] = free[machine] = max(ready[job], free[machine]) + times[job][stage]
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


def _number(value):
    return Fraction(str(value))


def _is_down(shop, stage, machine, moment):
    """Whether [moment, moment + 1) is a break, and whether work may pause across it. For whole times."""

    def holds(period):
        return period.get("stage") in (None, shop["stages"][stage]["name"]) and period.get("machine") in (None, machine)

    def inside(period):
        offset = moment - period["start"]
        return (
            0
            <= (offset % period["every"] if period.get("every") and offset > 0 else offset)
            < period["end"] - period["start"]
        )

    pauses = [period.get("pause", False) for period in shop.get("downtime", []) if holds(period) and inside(period)]
    shifts = [period for period in shop.get("shifts", []) if holds(period)]
    if shifts and not any(map(inside, shifts)):
        pauses.append(shifts[0].get("pause", False))
    return bool(pauses), all(pauses)


def assert_feasible(result):
    """Replays a result's dictionary, moment by moment where there are breaks."""
    shop, stages = result["instance"], [stage["name"] for stage in result["instance"]["stages"]]
    jobs = {job["name"]: job for job in shop["jobs"]}
    ops = {(op["job"], stages.index(op["stage"])): op for op in result["operations"]}
    wanted = {
        (name, stage) for name, job in jobs.items() for stage, time in enumerate(job["times"]) if time is not None
    }
    assert set(ops) == wanted and len(ops) == len(result["operations"])

    def working(stage, machine, start, end):
        if not (shop.get("downtime") or shop.get("shifts")):
            return _number(end) - _number(start)
        return sum(not _is_down(shop, stage, machine, moment)[0] for moment in range(start, end))

    for (name, stage), op in ops.items():
        job, time = jobs[name], jobs[name]["times"][stage]
        assert len(set(op["machines"])) == job.get("sizes", [1] * len(stages))[stage]
        assert op["start"] >= job.get("release", 0)
        for machine in op["machines"]:
            needed = _number(time[machine - 1] if isinstance(time, list) else time)
            assert working(stage, machine, op["start"], op["end"]) == needed or len(op["machines"]) > 1
            if shop.get("downtime") or shop.get("shifts"):
                assert all(_is_down(shop, stage, machine, moment)[1] for moment in range(op["start"], op["end"]))
        if earlier := [ops[name, s]["end"] for s in range(stage) if (name, s) in ops]:
            waits = not shop["no_wait"] or job.get("may_wait")
            assert op["start"] >= earlier[-1] if waits else op["start"] == earlier[-1]
    for stage, entry in enumerate(shop["stages"]):
        here = sorted((op for key, op in ops.items() if key[1] == stage), key=lambda op: (op["start"], op["end"]))
        for machine in {machine for op in here for machine in op["machines"]}:
            line = [op for op in here if machine in op["machines"]]
            assert all(a["end"] <= b["start"] for a, b in combinations(line, 2))
            setups = entry["setups"] if isinstance(entry.get("setups"), dict) else {}
            for a, b in pairwise(line):
                setup = setups.get(jobs[a["job"]].get("family"), {}).get(jobs[b["job"]].get("family"), 0)
                later = [ops[a["job"], s]["start"] for s in range(stage + 1, len(stages)) if (a["job"], s) in ops]
                blocks = (shop.get("blocking") or entry.get("blocking")) and stage + 1 not in jobs[a["job"]].get(
                    "lifted_after", ()
                )
                leaves = later[0] if blocks and later else a["end"]
                assert leaves <= b["start"] and working(stage, machine, leaves, b["start"]) >= setup
                assert not shop.get("no_idle") or b["start"] - a["end"] == setup
    assert _number(result["value"]) == value(result)


def value(result):
    jobs, replan = result["instance"]["jobs"], result.get("replan")
    ends = {
        job["name"]: max(_number(op["end"]) for op in result["operations"] if op["job"] == job["name"]) for job in jobs
    }
    if result["objective"] == "makespan":
        return max(ends.values())
    if result["objective"] == "flow-time":
        return sum(ends[job["name"]] - _number(job.get("release", 0)) for job in jobs)
    old = {(op["job"], op["stage"]): op for op in replan["previous"]} if replan else {}
    aim = replan.get("objective") if replan else result["objective"]
    total = max(ends.values()) * (aim == "makespan")
    for job in jobs:
        planned = max((op["end"] for op in old.values() if op["job"] == job["name"] and aim is None), default=None)
        due, early = job.get("due", planned), aim == "earliness-tardiness"
        early |= aim is None and ("due" not in job or replan.get("earliness", True))
        if aim == "flow-time":
            total += ends[job["name"]] - _number(job.get("release", 0))
        elif due is not None and aim != "makespan":
            late = ends[job["name"]] - _number(due)
            total += _number(job.get("tardiness_weight", 1)) * max(late, 0)
            total += _number(job.get("earliness_weight", 1)) * max(-late, 0) * early
    if not replan:
        return total
    deviation = 0
    for op in result["operations"]:
        if was := old.get((op["job"], op["stage"])):
            moved, new, then = op["machines"] != was["machines"], _number(op["start"]), _number(was["start"])
            deviation += new + then if moved and replan["deviation"] == "station" else abs(new - then)
            deviation += moved * _number(replan["move_cost"])
    return (1 - _number(replan["stability"])) * total + _number(replan["stability"]) * deviation
