"""Slow, obvious evaluators that share nothing with jaxffs."""

from fractions import Fraction
from itertools import groupby, pairwise, permutations, product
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
    """Each machine starts as early as lets it run through all the jobs without a
    stop.
    """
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
    """Each stage's (end, job) pairs as they leave, and its idle time, with every job on
    the first free machine.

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


def _number(value):
    return Fraction(str(value))


def _stage_names(shop):
    return [stage["name"] for stage in shop["stages"]]


def _machine_names(stage):
    listed = stage["machines"]
    return listed if isinstance(listed, list) else [str(k + 1) for k in range(listed)]


def _is_down(shop, stage, machine, moment):
    """Whether [moment, moment + 1) is a break, and whether work may pause across it.

    For whole times.
    """
    entry = shop["stages"][stage]

    def exactness(period):
        """0 for the whole shop, 1 for this stage, 2 for this machine, and None for any
        other.
        """
        if period.get("stage") is None:
            return 0
        if period["stage"] not in (entry["name"], stage + 1):
            return None
        if period.get("machine") is None:
            return 1
        return (
            2
            if period["machine"] in (machine, _machine_names(entry)[machine - 1])
            else None
        )

    def inside(period):
        offset = moment - period["start"]
        if period.get("every") and offset > 0:
            offset %= period["every"]
        return 0 <= offset < period["end"] - period["start"]

    downtime = [
        p for p in shop.get("downtime", []) if exactness(p) is not None and inside(p)
    ]
    pauses = [period.get("pause", False) for period in downtime]
    shifts = [
        period for period in shop.get("shifts", []) if exactness(period) is not None
    ]
    shifts = [
        period for period in shifts if exactness(period) == max(map(exactness, shifts))
    ]
    if shifts and not any(map(inside, shifts)):
        pauses.append(shifts[0].get("pause", False))
    return bool(pauses), all(pauses)


def _has_breaks(shop):
    return bool(shop.get("downtime") or shop.get("shifts"))


def _working(shop, stage, machines, start, end):
    """The time between two moments in which all of `machines` can work."""
    if not _has_breaks(shop):
        return _number(end) - _number(start)
    moments = range(start, end)
    return sum(
        not any(_is_down(shop, stage, k, at)[0] for k in machines) for at in moments
    )


def _setup(shop, stage, machine, before, after):
    """Between two jobs; `before` is None for a machine's first."""
    entry = shop["stages"][stage]
    table = entry.get("setups") or {}
    if isinstance(table, list):
        jobs = shop["jobs"]
        return (
            0
            if before is None
            else _number(table[jobs.index(before)][jobs.index(after)])
        )
    first = entry.get("starts_with")
    first = first[machine - 1] if isinstance(first, list) else first
    old = (first or "") if before is None else before.get("family", before["name"])
    new = after.get("family", after["name"])
    own = entry.get("machine_setups", {})
    own = own.get(_machine_names(entry)[machine - 1]) or own.get(str(machine), {})
    return _number(own.get(old, {}).get(new, table.get(old, {}).get(new, 0)))


def _route(shop, job):
    """The job's steps, each with its stage's index."""
    if "steps" in job:
        stages = _stage_names(shop)
        return [step | {"stage": stages.index(step["stage"])} for step in job["steps"]]
    sizes = job.get("sizes") or [1] * len(job["times"])
    return [
        {"stage": stage, "time": time, "size": sizes[stage]}
        for stage, time in enumerate(job["times"])
        if time is not None
    ]


def _by_step(shop, operations):
    """By job and place in its route: the step, with the operation's keys but the
    stage's index.
    """
    stages, jobs = _stage_names(shop), {job["name"]: job for job in shop["jobs"]}
    found = {}
    for op in operations:
        if op["job"] in jobs:
            route = _route(shop, jobs[op["job"]])
            visited = [stages[step["stage"]] for step in route]
            assert op["stage"] in visited
            place = op["step"] - 1 if "step" in op else visited.index(op["stage"])
            assert 0 <= place < len(route) and visited[place] == op["stage"]
            found[op["job"], place] = (
                route[place] | op | {"stage": route[place]["stage"]}
            )
    return {
        key: op | {"next": found.get((key[0], key[1] + 1))} for key, op in found.items()
    }


def _assert_work_is_done(shop, job, op):
    time, stage, machines = op["time"], op["stage"], op["machines"]
    assert len(set(machines)) == len(machines) == op.get("size", 1)
    assert op["start"] >= job.get("release", 0)
    assert op["start"] <= op["end"] <= shop.get("calendar_end", inf)
    for machine in machines:
        assert 1 <= machine <= len(_machine_names(shop["stages"][stage]))
        needed = time[machine - 1] if isinstance(time, list) else time
        assert needed is not None
        needed = _number(needed) + _number(op.get("setup", 0))
        assert _working(shop, stage, machines, op["start"], op["end"]) == needed
        if _has_breaks(shop) and op["start"] < op["end"]:
            down = [
                _is_down(shop, stage, machine, at)
                for at in range(op["start"], op["end"])
            ]
            assert all(may_pause for _, may_pause in down)
            assert not down[0][0] and not down[-1][0]


def _run_time(op):
    return _number(
        op["time"][op["machines"][0] - 1]
        if isinstance(op["time"], list)
        else op["time"]
    )


def _assert_pieces_arrive(shop, job, op):
    """The next step starts behind the first batch, and works on the last once that is
    there.
    """
    share, later = (
        min(1, _number(op["transfer"]) / _number(job["quantity"])),
        op["next"],
    )
    wait = op.get("wait", 0)
    first_leaves = min(later["start"] - wait, op["end"])
    done = _working(shop, op["stage"], op["machines"], op["start"], first_leaves)
    assert first_leaves >= op["start"] and done >= op.get(
        "setup", 0
    ) + share * _run_time(op)
    last_arrives = max(op["end"] + wait, later["start"])
    left = _working(shop, later["stage"], later["machines"], last_arrives, later["end"])
    assert last_arrives <= later["end"] and left >= share * _run_time(later)


def _assert_wait_is_kept(shop, job, op):
    if "transfer" in op:
        return _assert_pieces_arrive(shop, job, op)
    least = op.get("wait", 0)
    most = least if shop["no_wait"] else op.get("max_wait", inf)
    assert (
        least
        <= op["next"]["start"] - op["end"]
        <= (inf if job.get("may_wait") else most)
    )


def _spans_holding(shop, op, name):
    set_up = op["start"] + (0 if _has_breaks(shop) else op.get("setup", 0))
    while _working(shop, op["stage"], op["machines"], op["start"], set_up) < op.get(
        "setup", 0
    ):
        set_up += 1
    spans = {"setup_needs": (op["start"], set_up), "needs": (set_up, op["end"])}
    return [span for key, span in spans.items() if name in op.get(key, ())]


def _assert_resources_suffice(shop, ops):
    for resource in shop.get("resources", []):
        spans = [
            span
            for op in ops.values()
            for span in _spans_holding(shop, op, resource["name"])
        ]
        for moment, _ in spans:
            assert sum(start <= moment < end for start, end in spans) <= resource.get(
                "count", 1
            )


def _first_of_each_load(line, jobs, capacity):
    loads = [
        list(load) for _, load in groupby(line, lambda op: (op["start"], op["end"]))
    ]
    for load in loads:
        assert (
            len(load) <= capacity
            and len({jobs[op["job"]].get("family") for op in load}) == 1
        )
    return [load[0] for load in loads]


def _leaves(shop, job, op):
    """When the job gives up the operation's machines."""
    blocks = shop.get("blocking") or shop["stages"][op["stage"]].get("blocking")
    if blocks and op["next"] and op["stage"] + 1 not in job.get("lifted_after", ()):
        return op["next"]["start"]
    return op["end"]


def _assert_machine_is_not_shared(result, stage, machine, ops):
    shop, replan = result["instance"], result.get("replan") or {}
    jobs = {job["name"]: job for job in shop["jobs"]}
    line = [
        op for op in ops.values() if op["stage"] == stage and machine in op["machines"]
    ]
    line.sort(
        key=lambda op: (op["start"], op["end"], _leaves(shop, jobs[op["job"]], op))
    )
    if (capacity := shop["stages"][stage].get("capacity", 1)) > 1:
        line = _first_of_each_load(line, jobs, capacity)
    under_way = [
        each["left"]
        for each in replan.get("changeovers") or ()
        if (each["stage"], each["machine"]) == (shop["stages"][stage]["name"], machine)
    ]
    for earlier, op in pairwise([None, *line]):
        before, job = earlier and jobs[earlier["job"]], jobs[op["job"]]
        free = _leaves(shop, before, earlier) if earlier else 0
        setup = _setup(shop, stage, machine, before, job)
        assert free <= op["start"]
        now = replan.get("at", inf)
        if (
            op["start"] >= now
            and (not earlier or earlier["start"] < now)
            and "changeovers" in replan
        ):
            free = max(free, now)
            setup = (
                _number(under_way[0].get(job.get("family", job["name"]), 0))
                if under_way
                else setup
            )
        gap = _working(shop, stage, [machine], free, op["start"])
        assert gap >= setup
        may_stop = not earlier or earlier["start"] < now <= op["start"]
        assert not shop.get("no_idle") or may_stop or gap == setup


def _keeps_one_order(shop):
    is_line = all(len(_machine_names(stage)) == 1 for stage in shop["stages"])
    has_routes = any("steps" in job or "after" in job for job in shop["jobs"])
    has_routes |= any(stage.get("capacity", 1) > 1 for stage in shop["stages"])
    return is_line and not (
        has_routes or shop.get("overtaking") or shop.get("resources")
    )


def _assert_one_order(ops):
    """Takes away jobs that no other must precede, until none is left."""
    precedes = {
        (a["job"], b["job"])
        for a, b in permutations(ops.values(), 2)
        if a["stage"] == b["stage"] and a["start"] + a["end"] < b["start"] + b["end"]
    }
    while precedes:
        leaders = {a for a, _ in precedes} - {b for _, b in precedes}
        assert leaders
        precedes = {pair for pair in precedes if pair[0] not in leaders}


def _is_cut(shop, stage, op, now):
    """Whether one of its machines stops before it ends."""
    moments = (
        range(op["start"], op["end"]) if _has_breaks(shop) and op["end"] > now else ()
    )
    return any(
        _is_down(shop, stage, k, at)[0] for k in op["machines"] for at in moments
    )


def _assert_past_is_kept(result, ops):
    replan = result["replan"]
    past = replan.get("actual") or [
        op for op in replan["previous"] if op["start"] < replan["at"]
    ]
    past = _by_step(result["instance"], past)
    for cell, op in ops.items():
        old = past.get(cell)
        is_cut = old and _is_cut(result["instance"], op["stage"], old, replan["at"])
        feeder = ops.get((cell[0], cell[1] - 1), {})
        is_cut = is_cut or ("transfer" in feeder and feeder["end"] > replan["at"])
        if old and (not is_cut or op["start"] < replan["at"]):
            assert (op["start"], op["machines"]) == (old["start"], old["machines"])
        else:
            assert op["start"] >= replan["at"]


def assert_feasible(result):
    """Replays a result's dictionary, moment by moment where there are breaks."""
    shop = result["instance"]
    jobs = {job["name"]: job for job in shop["jobs"]}
    ops = _by_step(shop, result["operations"])
    assert len(ops) == len(result["operations"])
    assert len(ops) == sum(len(_route(shop, job)) for job in jobs.values())
    for (name, _), op in ops.items():
        _assert_work_is_done(shop, jobs[name], op)
        if op["next"]:
            _assert_wait_is_kept(shop, jobs[name], op)
        parts = jobs[name].get("after", ())
        assert all(
            other["end"] <= op["start"]
            for other in ops.values()
            if other["job"] in parts
        )
    for stage, machine in {
        (op["stage"], k) for op in ops.values() for k in op["machines"]
    }:
        _assert_machine_is_not_shared(result, stage, machine, ops)
    _assert_resources_suffice(shop, ops)
    if _keeps_one_order(shop):
        _assert_one_order(ops)
    if result.get("replan"):
        _assert_past_is_kept(result, ops)
    assert result["makespan"] == max(op["end"] for op in ops.values())
    assert _number(result["value"]) == value(result)


def _key(op):
    return op["job"], op["stage"], op.get("step")


def _setup_time(result):
    shop, last, total = result["instance"], {}, 0
    jobs = {job["name"]: job for job in shop["jobs"]}
    for op in sorted(result["operations"], key=lambda op: op["start"]):
        for place in (
            (_stage_names(shop).index(op["stage"]), k) for k in op["machines"]
        ):
            total += _setup(shop, *place, last.get(place), jobs[op["job"]])
            last[place] = jobs[op["job"]]
    return total


def value(result):
    jobs, replan = result["instance"]["jobs"], result.get("replan")
    ends = {
        job["name"]: max(
            _number(op["end"])
            for op in result["operations"]
            if op["job"] == job["name"]
        )
        for job in jobs
    }
    old = {_key(op): op for op in replan["previous"]} if replan else {}
    aim = replan.get("objective") if replan else result["objective"]
    measures = dict.fromkeys(
        ["flow-time", "tardiness", "earliness", "late-jobs", "max-tardiness"], 0
    )
    measures["makespan"] = max(ends.values())
    for job in jobs:
        end = ends[job["name"]]
        planned = [
            op["end"] for op in old.values() if op["job"] == job["name"] and aim is None
        ]
        due = job.get("due", max(planned, default=None))
        measures["flow-time"] += end - _number(job.get("release", 0))
        if due is not None:
            late, weight = end - _number(due), _number(job.get("tardiness_weight", 1))
            early = _number(job.get("due_from", due)) - end
            counts_early = aim or "due" not in job or replan.get("earliness", True)
            measures["tardiness"] += weight * max(late, 0)
            measures["late-jobs"] += weight * (late > 0)
            measures["max-tardiness"] = max(measures["max-tardiness"], late)
            if counts_early:
                measures["earliness"] += _number(job.get("earliness_weight", 1)) * max(
                    early, 0
                )
    measures["earliness-tardiness"] = measures["earliness"] + measures["tardiness"]
    if "setup-time" in (aim or ""):
        measures["setup-time"] = _setup_time(result)
    terms = (term.partition("=") for term in (aim or "earliness-tardiness").split(","))
    total = sum(_number(weight or 1) * measures[name] for name, _, weight in terms)
    if not replan:
        return total
    deviation = 0
    for op in result["operations"]:
        if was := old.get(_key(op)):
            moved, new, then = (
                op["machines"] != was["machines"],
                _number(op["start"]),
                _number(was["start"]),
            )
            deviation += (
                new + then
                if moved and replan["deviation"] == "station"
                else abs(new - then)
            )
            deviation += moved * _number(replan["move_cost"])
    return (1 - _number(replan["stability"])) * total + _number(
        replan["stability"]
    ) * deviation


def best_plant_value(shop, objective):
    """The optimum of a tiny plant without breaks, by every order and machine of its
    operations.

    Each choice of sequences is timed by raising starts until every rule holds, so that
    a longest wait can push an earlier step back. Operations must take time.
    """
    jobs = {job["name"]: job for job in shop["jobs"]}
    steps = {
        (name, place): step
        for name, job in jobs.items()
        for place, step in enumerate(_route(shop, job))
    }
    counts = {
        resource["name"]: resource.get("count", 1)
        for resource in shop.get("resources", [])
    }

    def holdings(step):
        """Each choice of a machine with its time, and of a copy of every resource."""
        machines = range(len(_machine_names(shop["stages"][step["stage"]])))
        times = (
            step["time"]
            if isinstance(step["time"], list)
            else [step["time"]] * len(machines)
        )
        copies = [
            [(name, k) for k in range(counts[name])] for name in step.get("needs", ())
        ]
        able = [machine for machine in machines if times[machine] is not None]
        return [
            (times[k], [(step["stage"], k), *held])
            for k in able
            for held in product(*copies)
        ]

    def arcs_of(time, lines):
        """Triples (a, b, lag): b starts at least lag after a starts."""
        for (name, place), step in steps.items():
            this, following = (name, place), (name, place + 1)
            if following in steps:
                yield this, following, time[this] + step.get("wait", 0)
            if "max_wait" in step:
                yield following, this, -time[this] - step["max_wait"]
            parts = [key for key in steps if key[0] in jobs[name].get("after", ())]
            yield from ((part, this, time[part]) for part in parts)
        for (holder, machine), line in lines:
            for a, b in pairwise(line):
                is_machine = holder not in counts
                setup = is_machine and _setup(
                    shop, holder, machine + 1, jobs[a[0]], jobs[b[0]]
                )
                yield a, b, time[a] + setup

    def timed_value(time, lines):
        start = {key: jobs[key[0]].get("release", 0) for key in steps}
        arcs = list(arcs_of(time, lines))
        for _ in range(len(steps) + 1):
            broken = [(a, b, lag) for a, b, lag in arcs if start[b] < start[a] + lag]
            if not broken:
                ops = [{"job": key[0], "end": start[key] + time[key]} for key in steps]
                return value(
                    {"instance": shop, "objective": objective, "operations": ops}
                )
            for a, b, lag in broken:
                start[b] = max(start[b], start[a] + lag)
        return inf

    best = inf
    for choice in product(*map(holdings, steps.values())):
        time, users = {}, {}
        for key, (time[key], held) in zip(steps, choice):
            for each in held:
                users.setdefault(each, []).append(key)
        for lines in product(*map(permutations, users.values())):
            best = min(best, timed_value(time, list(zip(users, lines))))
    return best
