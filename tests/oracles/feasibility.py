"""Replays a result's JSON form, moment by moment where there are breaks.

An `op` here has the keys of an operation and of its step. Its `stage` is an index, and
its `next` is the job's following op, or None.
"""

from itertools import groupby, pairwise, permutations
from math import inf

from oracles.shop_facts import (
    breaks_at,
    exact,
    family_of,
    has_breaks,
    jobs_by_name,
    machine_names,
    on_machine,
    route_of,
    setup_between,
    stage_names,
    working_time,
)
from oracles.values import value


def _by_step(shop, operations):
    """The ops, by job and place in its route."""
    stages = stage_names(shop)
    jobs = jobs_by_name(shop)
    found = {}
    for op in operations:
        if op["job"] not in jobs:
            continue
        route = route_of(shop, jobs[op["job"]])
        visited = [stages[step["stage"]] for step in route]
        assert op["stage"] in visited
        place = op["step"] - 1 if "step" in op else visited.index(op["stage"])
        assert 0 <= place < len(route) and visited[place] == op["stage"]
        step = route[place]
        found[op["job"], place] = step | op | {"stage": step["stage"]}
    return {
        (job, place): op | {"next": found.get((job, place + 1))}
        for (job, place), op in found.items()
    }


def _worked(shop, op, start, end):
    return working_time(shop, op["stage"], op["machines"], start, end)


def _assert_work_is_done(shop, job, op):
    stage = op["stage"]
    machines = op["machines"]
    assert len(set(machines)) == len(machines) == op.get("size", 1)
    assert op["start"] >= job.get("release", 0)
    assert op["start"] <= op["end"] <= shop.get("calendar_end", inf)
    for machine in machines:
        assert 1 <= machine <= len(machine_names(shop["stages"][stage]))
        time = on_machine(op["time"], machine)
        assert time is not None
        needed = exact(time) + exact(op.get("setup", 0))
        assert _worked(shop, op, op["start"], op["end"]) == needed
        if has_breaks(shop) and op["start"] < op["end"]:
            moments = range(op["start"], op["end"])
            breaks = [breaks_at(shop, stage, machine, moment) for moment in moments]
            assert all(all(may_pause) for may_pause in breaks)
            assert not breaks[0] and not breaks[-1]


def _run_time(op):
    return exact(on_machine(op["time"], op["machines"][0]))


def _assert_pieces_arrive(shop, job, op):
    """The next step starts behind the first batch, and has time for the last one."""
    share = min(1, exact(op["transfer"]) / exact(job["quantity"]))
    later = op["next"]
    wait = op.get("wait", 0)

    first_leaves = min(later["start"] - wait, op["end"])
    done = _worked(shop, op, op["start"], first_leaves)
    assert first_leaves >= op["start"]
    assert done >= op.get("setup", 0) + share * _run_time(op)

    last_arrives = max(op["end"] + wait, later["start"])
    left = _worked(shop, later, last_arrives, later["end"])
    assert last_arrives <= later["end"]
    assert left >= share * _run_time(later)


def _assert_wait_is_kept(shop, job, op):
    if "transfer" in op:
        _assert_pieces_arrive(shop, job, op)
        return
    least = op.get("wait", 0)
    most = least if shop["no_wait"] else op.get("max_wait", inf)
    wait = op["next"]["start"] - op["end"]
    assert wait >= least
    assert wait <= most or job.get("may_wait")


def _spans_holding(shop, op, name):
    setup = op.get("setup", 0)
    set_up = op["start"] + (0 if has_breaks(shop) else setup)
    while _worked(shop, op, op["start"], set_up) < setup:
        set_up += 1
    spans = {"setup_needs": (op["start"], set_up), "needs": (set_up, op["end"])}
    return [span for key, span in spans.items() if name in op.get(key, ())]


def _assert_resources_suffice(shop, ops):
    for resource in shop.get("resources", []):
        name = resource["name"]
        spans = [span for op in ops.values() for span in _spans_holding(shop, op, name)]
        for moment, _ in spans:
            in_use = sum(start <= moment < end for start, end in spans)
            assert in_use <= resource.get("count", 1)


def _first_of_each_load(line, jobs, capacity):
    firsts = []
    for _, group in groupby(line, lambda op: (op["start"], op["end"])):
        load = list(group)
        families = {jobs[op["job"]].get("family") for op in load}
        assert len(load) <= capacity and len(families) == 1
        firsts.append(load[0])
    return firsts


def _leaves(shop, job, op):
    """When the job gives up the operation's machines."""
    blocks = shop.get("blocking") or shop["stages"][op["stage"]].get("blocking")
    is_lifted = op["stage"] + 1 in job.get("lifted_after", ())
    if blocks and op["next"] and not is_lifted:
        return op["next"]["start"]
    return op["end"]


def _line_of(shop, stage, machine, ops):
    """A machine's ops in order, with one for each load of an oven."""
    jobs = jobs_by_name(shop)

    def times(op):
        return op["start"], op["end"], _leaves(shop, jobs[op["job"]], op)

    at_stage = [op for op in ops.values() if op["stage"] == stage]
    line = sorted((op for op in at_stage if machine in op["machines"]), key=times)
    capacity = shop["stages"][stage].get("capacity", 1)
    return _first_of_each_load(line, jobs, capacity) if capacity > 1 else line


def _assert_machine_is_not_shared(result, stage, machine, ops):
    shop = result["instance"]
    jobs = jobs_by_name(shop)
    replan = result.get("replan") or {}
    now = replan.get("at", inf)
    place = shop["stages"][stage]["name"], machine
    under_way = [
        changeover["left"]
        for changeover in replan.get("changeovers") or ()
        if (changeover["stage"], changeover["machine"]) == place
    ]
    for earlier, op in pairwise([None, *_line_of(shop, stage, machine, ops)]):
        job = jobs[op["job"]]
        before = earlier and jobs[earlier["job"]]
        free = _leaves(shop, before, earlier) if earlier else 0
        setup = setup_between(shop, stage, machine, before, job)
        assert free <= op["start"]

        follows_the_past = not earlier or earlier["start"] < now
        is_first_new = follows_the_past and op["start"] >= now
        if is_first_new and "changeovers" in replan:
            free = max(free, now)
            if under_way:
                setup = exact(under_way[0].get(family_of(job), 0))
        gap = working_time(shop, stage, [machine], free, op["start"])
        assert gap >= setup
        if shop.get("no_idle") and earlier and not is_first_new:
            assert gap == setup


def _keeps_one_order(shop):
    stages = shop["stages"]
    is_line = all(len(machine_names(stage)) == 1 for stage in stages)
    has_routes = any("steps" in job or "after" in job for job in shop["jobs"])
    has_ovens = any(stage.get("capacity", 1) > 1 for stage in stages)
    may_overtake = shop.get("overtaking") or shop.get("resources")
    return is_line and not (has_routes or has_ovens or may_overtake)


def _assert_one_order(ops):
    """Takes away jobs that no other must precede, until none is left."""

    def middle(op):
        return (op["start"] + op["end"]) / 2

    precedes = {
        (first["job"], second["job"])
        for first, second in permutations(ops.values(), 2)
        if first["stage"] == second["stage"] and middle(first) < middle(second)
    }
    while precedes:
        followers = {second for _, second in precedes}
        leaders = {first for first, _ in precedes} - followers
        assert leaders
        precedes = {pair for pair in precedes if pair[0] not in leaders}


def _is_cut(shop, op, now):
    """Whether it runs past `now`, and one of its machines stops before it ends."""
    if not has_breaks(shop) or op["end"] <= now:
        return False
    return any(
        breaks_at(shop, op["stage"], machine, moment)
        for machine in op["machines"]
        for moment in range(op["start"], op["end"])
    )


def _assert_past_is_kept(result, ops):
    shop = result["instance"]
    replan = result["replan"]
    now = replan["at"]
    begun = [op for op in replan["previous"] if op["start"] < now]
    past = _by_step(shop, replan.get("actual") or begun)
    for (job, place), op in ops.items():
        old = past.get((job, place))
        feeder = ops.get((job, place - 1), {})
        awaits_pieces = "transfer" in feeder and feeder["end"] > now
        may_start_again = old and (_is_cut(shop, old, now) or awaits_pieces)
        if old and (not may_start_again or op["start"] < now):
            assert (op["start"], op["machines"]) == (old["start"], old["machines"])
        else:
            assert op["start"] >= now


def assert_feasible(result):
    """`result` is a dictionary, as `Result.to_dict` gives it."""
    shop = result["instance"]
    jobs = jobs_by_name(shop)
    ops = _by_step(shop, result["operations"])
    assert len(ops) == len(result["operations"])
    assert len(ops) == sum(len(route_of(shop, job)) for job in jobs.values())
    for op in ops.values():
        job = jobs[op["job"]]
        _assert_work_is_done(shop, job, op)
        if op["next"]:
            _assert_wait_is_kept(shop, job, op)
        parts = [
            other for other in ops.values() if other["job"] in job.get("after", ())
        ]
        assert all(part["end"] <= op["start"] for part in parts)
    used = {(op["stage"], machine) for op in ops.values() for machine in op["machines"]}
    for stage, machine in used:
        _assert_machine_is_not_shared(result, stage, machine, ops)
    _assert_resources_suffice(shop, ops)
    if _keeps_one_order(shop):
        _assert_one_order(ops)
    if result.get("replan"):
        _assert_past_is_kept(result, ops)
    assert result["makespan"] == max(op["end"] for op in ops.values())
    assert exact(result["value"]) == value(result)
