"""Valid plans, broken one rule at a time.

The checker and the tests' oracle must refuse them all.
"""

import copy

import numpy as np
import pytest

import jaxffs
import oracles
from jaxffs.formats.reading.plans import events
from jaxffs.runs.request import Request
from jaxffs.runs.results import Account, result_of
from jaxffs.runs.settings import Settings
from jaxffs.shop.problem import Problem
from shops import BREAKS, PLANT_RULES, random_plant


def plan(stages, jobs, operations, **more):
    """An operation is its job, stage, machines, start and end, and perhaps its step."""
    shop = {
        "no_wait": False,
        "stages": [{"name": name} | stage for name, stage in zip("ST", stages)],
        "jobs": [{"name": name} | job for name, job in zip("AB", jobs)],
    }
    keys = ("job", "stage", "machines", "start", "end", "step")
    listed = [dict(zip(keys, operation)) for operation in operations]
    return scored(
        {"instance": shop | more, "objective": "makespan", "operations": listed}
    )


def scored(result):
    """With true figures, so that only the broken rule can give a mutant away."""
    makespan = max(op["end"] for op in result["operations"])
    value = oracles.value(result)
    return result | {
        "makespan": makespan,
        "value": float(value),
        "lower_bound": 0,
        "status": "feasible",
    }


def oracle_accepts(result):
    try:
        oracles.assert_feasible(result)
    except AssertionError:
        return False
    return True


ONE, TWO = {"machines": 1}, {"machines": 2}
RED, BLUE = {"times": [2], "family": "red"}, {"times": [2], "family": "blue"}
SETUPS = {"red": {"blue": 3}, "blue": {"red": 3}}
PAIR = [{"times": [2, 2]}, {"times": [2, 2]}]
LINE = [
    ("A", "S", [1], 0, 2),
    ("A", "T", [1], 2, 4),
    ("B", "S", [1], 2, 4),
    ("B", "T", [1], 4, 6),
]
APART = [("A", "S", [1], 0, 2), ("B", "S", [1], 5, 7)]
LATE = [("A", "S", [1], 5, 7)]
SHIFTS = [
    {"start": 0, "end": 9, "every": 20},
    {"stage": "S", "start": 5, "end": 9, "every": 20},
]
PAUSE = [{"start": 3, "end": 5, "pause": True}]
RETURNS = [("A", "S", [1], 0, 2, 1), ("A", "S", [1], 4, 6, 2)]
WITH_TOOL = {"steps": [{"stage": "S", "time": 2, "needs": ["tool"]}]}
ON_TWO_MACHINES = [("A", "S", [1], 0, 2, 1), ("B", "S", [2], 5, 7, 1)]


def twice(**first):
    return [{"steps": [{"stage": "S", "time": 2} | first, {"stage": "S", "time": 2}]}]


def moved(start, end, **more):
    return {"start": start, "end": end} | more


# A valid plan, the operation to change, and the change.
MUTANTS = {
    "overlap": (plan([ONE], [RED, BLUE], APART), 1, moved(1, 3)),
    "too short": (plan([ONE], [RED], LATE), 0, moved(5, 6)),
    "too long": (plan([ONE], [RED], LATE), 0, moved(5, 8)),
    "release": (plan([ONE], [RED | {"release": 5}], LATE), 0, moved(4, 6)),
    "precedence": (plan([ONE, ONE], PAIR, LINE), 1, moved(1, 3)),
    "no such machine": (plan([TWO], [RED], LATE), 0, {"machines": [3]}),
    "machine zero": (plan([TWO], [RED], LATE), 0, {"machines": [0]}),
    "unable machine": (
        plan([TWO], [{"times": [[2, None]]}], LATE),
        0,
        {"machines": [2]},
    ),
    "slower machine": (plan([TWO], [{"times": [[2, 3]]}], LATE), 0, {"machines": [2]}),
    "too many machines": (plan([TWO], [RED], LATE), 0, {"machines": [1, 2]}),
    "one machine twice": (plan([TWO], [RED], LATE), 0, {"machines": [1, 1]}),
    "too few machines": (
        plan([TWO], [RED | {"sizes": [2]}], [("A", "S", [1, 2], 0, 2)]),
        0,
        {"machines": [1]},
    ),
    "a task too short": (
        plan([TWO], [RED | {"sizes": [2]}], [("A", "S", [1, 2], 0, 2)]),
        0,
        moved(0, 1),
    ),
    "setup": (plan([ONE | {"setups": SETUPS}], [RED, BLUE], APART), 1, moved(4, 6)),
    "setup by job": (
        plan([ONE | {"setups": [[0, 3], [3, 0]]}], [RED, BLUE], APART),
        1,
        moved(4, 6),
    ),
    "setup by machine": (
        plan([TWO | {"machine_setups": {"1": SETUPS}}], [RED, BLUE], APART),
        1,
        moved(4, 6),
    ),
    "first setup": (
        plan([ONE | {"setups": SETUPS, "starts_with": "blue"}], [RED], LATE),
        0,
        moved(2, 4),
    ),
    "setup in a break": (
        plan(
            [ONE | {"setups": SETUPS}],
            [RED, BLUE],
            [APART[0], ("B", "S", [1], 7, 9)],
            downtime=PAUSE,
        ),
        1,
        moved(6, 8),
    ),
    "one order": (plan([ONE, ONE], PAIR, LINE), 1, moved(6, 8)),
    "no-wait": (plan([ONE, ONE], PAIR, LINE, no_wait=True), 3, moved(5, 7)),
    "no-idle": (plan([ONE, ONE], PAIR, LINE, no_idle=True), 3, moved(5, 7)),
    "blocking": (
        plan([ONE, TWO], PAIR, LINE, blocking=True),
        1,
        moved(3, 5, machines=[2]),
    ),
    "downtime": (
        plan([ONE], [RED], LATE, downtime=[{"start": 3, "end": 5}]),
        0,
        moved(2, 6),
    ),
    "start in a pause": (plan([ONE], [RED], LATE, downtime=PAUSE), 0, moved(4, 7)),
    "end in a pause": (plan([ONE], [RED], LATE, downtime=PAUSE), 0, moved(1, 4)),
    "off shift": (plan([ONE], [RED], LATE, shifts=SHIFTS[:1]), 0, moved(10, 12)),
    "the shop's shift for the stage's": (
        plan([ONE], [RED], LATE, shifts=SHIFTS),
        0,
        moved(0, 2),
    ),
    "past the calendar": (plan([ONE], [RED], LATE, calendar_end=7), 0, moved(6, 8)),
    "order of steps": (plan([TWO], twice(), RETURNS), 0, moved(7, 9)),
    "least wait": (plan([ONE], twice(wait=2), RETURNS), 1, moved(3, 5)),
    "longest wait": (plan([ONE], twice(max_wait=2), RETURNS), 1, moved(5, 7)),
    "assembly": (
        plan([TWO], [RED, BLUE | {"after": ["A"]}], APART),
        1,
        moved(1, 3, machines=[2]),
    ),
    "resource": (
        plan([TWO], [WITH_TOOL] * 2, ON_TWO_MACHINES, resources=[{"name": "tool"}]),
        1,
        moved(1, 3),
    ),
    "another's operation": (plan([TWO], [RED, BLUE], APART), 1, {"job": "A"}),
}


@pytest.mark.parametrize("rule", MUTANTS)
def test_a_plan_that_breaks_one_rule_is_refused_by_both(rule):
    valid, at, change = MUTANTS[rule]
    assert oracle_accepts(valid) and jaxffs.check(valid) == []
    mutant = copy.deepcopy(valid)
    mutant["operations"][at] |= change
    if "job" not in change:
        mutant = scored(mutant)
    assert not oracle_accepts(mutant)
    assert jaxffs.check(mutant)


@pytest.mark.parametrize("figure", ["value", "makespan"])
def test_a_wrong_figure_is_refused_by_both(figure):
    mutant = plan([ONE], [RED], LATE) | {figure: 6}
    assert not oracle_accepts(mutant) and jaxffs.check(mutant)


@pytest.mark.parametrize(
    ("at", "change"), [(0, moved(1, 3)), (0, moved(9, 11)), (1, moved(2, 4))]
)
def test_a_replan_that_rewrites_the_past_is_refused_by_both(at, change):
    valid = jaxffs.reschedule(
        plan([ONE], [RED, BLUE], APART), 4, time_limit=1e-9
    ).to_dict()
    assert oracle_accepts(valid)
    valid["operations"][at] |= change
    assert not oracle_accepts(scored(valid)) and jaxffs.check(scored(valid))


def first_plan(problem):
    return result_of(Request(problem, Settings()), [], Account(0, 0))


RANDOM_SHOPS = {
    "plant": ([2, 1, 2], "skips unequal setups release downtime shifts pause", {}),
    "firm breaks": ([2, 2], "multiprocessor setups downtime shifts", {}),
    "line": ([1, 1, 1], "skips setups release", {}),
    "no-wait": ([2, 1, 2], "skips release", {"no_wait": True}),
    "blocking": ([2, 1, 2], "skips setups", {"blocking": True}),
    "no-idle": ([1, 1, 1], "setups", {"no_idle": True}),
    "replanned": ([2, 2], "unequal setups", {}),
}


def random_shop(kind, seed):
    if kind == "routes":
        return jaxffs.read(random_plant(seed, PLANT_RULES + BREAKS))
    machines, features, rules = RANDOM_SHOPS[kind]
    shop = jaxffs.generate(
        5, machines, seed=seed, times=(1, 6), features=features.split()
    )
    return jaxffs.read(shop, **rules)


@pytest.mark.parametrize("kind", [*RANDOM_SHOPS, "routes"])
def test_the_checker_and_the_oracle_agree_on_random_mutants(kind):
    verdicts = []
    for seed in range(5):
        result = first_plan(Problem(random_shop(kind, seed)))
        if kind == "replanned":
            result = first_plan(
                events.replanned(result, result.makespan // 3, [], None, {})
            )
        rng = np.random.default_rng(seed)
        for _ in range(40):
            mutant = result.to_dict()
            op = mutant["operations"][rng.integers(len(mutant["operations"]))]
            shift = max(int(rng.integers(-4, 5)), -op["start"])
            op |= moved(op["start"] + shift, op["end"] + shift)
            if len(op["machines"]) == 1 and rng.random() < 0.3:
                op["machines"] = [int(rng.integers(1, 3))]
            mutant = scored(mutant)
            verdicts.append(oracle_accepts(mutant))
            assert verdicts[-1] == (jaxffs.check(mutant) == []), mutant
    assert any(verdicts) and not all(verdicts)
