import copy
from collections import Counter

import pytest

import jaxffs
import oracles
from jaxffs.runs.request import Request
from jaxffs.runs.results import Account, result_of
from jaxffs.runs.settings import Settings
from jaxffs.shop.problem import Problem

SHOP = {
    "stages": [
        {"name": "a", "machines": 2, "setups": {"X": {"Y": 2}}},
        {"name": "b", "machines": 2},
    ],
    "jobs": [
        {"name": "X", "times": [3, [2, None]]},
        {"name": "Y", "times": [4, 3], "sizes": [1, 2], "release": 1},
        {"name": "Z", "times": [None, 4]},
    ],
    "downtime": [
        {"stage": "b", "machine": 2, "start": 2, "end": 4, "pause": True},
        {"stage": "a", "start": 20, "end": 25},
    ],
}
PLAN = [
    ("X", "a", [1], 0, 3),
    ("X", "b", [1], 3, 5),
    ("Y", "a", [1], 5, 9),
    ("Y", "b", [1, 2], 9, 12),
    ("Z", "b", [2], 0, 6),
]


def kinds(rows, shop=SHOP, **figures):
    operations = [
        dict(zip(("job", "stage", "machines", "start", "end"), row)) for row in rows
    ]
    return Counter(
        found.kind
        for found in jaxffs.check(
            {"instance": shop, "operations": operations} | figures
        )
    )


def changed(at, *row):
    return [*PLAN[:at], *([row] if row else []), *PLAN[at + 1 :]]


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        (PLAN, {}),
        (changed(4), {"missing": 1}),
        ([*PLAN, ("Z", "a", [2], 0, 0)], {"extra": 1}),
        ([*PLAN, ("W", "a", [2], 0, 1)], {"unknown": 1}),
        (changed(0, "X", "a", [3], 0, 3), {"unknown": 1, "machines": 1}),
        (changed(1, "X", "b", [2], 6, 8), {"machines": 1}),
        (changed(3, "Y", "b", [1, 1], 9, 12), {"machines": 1}),
        (changed(1, "X", "b", [1], 3, 5.5), {"duration": 1}),
        (changed(4, "Z", "b", [2], 0, 4), {"downtime": 1}),
        (changed(4, "Z", "b", [2], 0, 5), {"duration": 1}),
        (changed(1, "X", "b", [1], 2, 4), {"precedence": 1}),
        (changed(2, "Y", "a", [2], 0, 4), {"release": 1}),
        (changed(2, "Y", "a", [1], 4, 8), {"setup": 1}),
        (changed(2, "Y", "a", [1], 2, 6), {"overlap": 1}),
        (changed(2, "Y", "a", [1], 18, 27), {"downtime": 1, "precedence": 1}),
    ],
)
def test_each_fault_is_named(rows, expected):
    assert kinds(rows) == expected


def test_waiting_passing_and_false_figures_are_found():
    assert kinds(changed(1, "X", "b", [1], 4, 6), SHOP | {"no_wait": True}) == {
        "no-wait": 1
    }
    assert kinds(PLAN, value=11, makespan=13) == {"figure": 2}
    assert kinds(PLAN, status="optimal", lower_bound=10) == {"figure": 1}
    line = jaxffs.Instance([[1, 1, None], [None, 1, 1], [1, None, 1]]).to_dict()
    circle = [
        ("3", "1", [1], 0, 1),
        ("1", "1", [1], 1, 2),
        ("1", "2", [1], 2, 3),
        ("2", "2", [1], 3, 4),
    ]
    assert kinds([*circle, ("2", "3", [1], 4, 5), ("3", "3", [1], 5, 6)], line) == {
        "order": 1
    }
    assert kinds([*circle, ("2", "3", [1], 4, 5), ("3", "3", [1], 1, 2)], line) == {}


def test_a_long_operation_overlaps_every_one_inside_it():
    rows = [("1", "1", [1], 0, 9), ("2", "1", [1], 1, 2), ("3", "1", [1], 3, 4)]
    assert kinds(rows, jaxffs.Instance([[9], [1], [1]], [2]).to_dict()) == {
        "overlap": 2
    }


@pytest.mark.parametrize("no_wait", [False, True])
def test_it_agrees_with_the_oracle_on_nudged_schedules(no_wait):
    features = [
        "skips",
        "unequal",
        "setups",
        "release",
        "downtime",
        "shifts",
        *["pause"] * (not no_wait),
    ]
    shop = jaxffs.generate(6, [2, 2], times=(1, 6), features=features, no_wait=no_wait)
    valid, verdicts = (
        result_of(Request(Problem(shop), Settings()), [], Account(0, 0)).to_dict(),
        set(),
    )
    for at in range(len(valid["operations"])):
        for step in (-3, -1, 1, 2):
            result = copy.deepcopy(valid)
            result["operations"][at]["start"] += step
            result["operations"][at]["end"] += step
            result["value"] = result["makespan"] = int(oracles.value(result))
            try:
                oracles.assert_feasible(result)
                feasible = True
            except AssertionError:
                feasible = False
            assert feasible == (not jaxffs.check(result | {"status": "feasible"}))
            verdicts.add(feasible)
    assert False in verdicts and (no_wait or True in verdicts)
