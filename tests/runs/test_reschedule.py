import pytest

import jaxffs
import oracles

SHOP = {
    "stages": [{"name": "cut", "machines": 2}],
    "jobs": [{"name": name, "times": [10]} for name in "ABC"],
}
ROWS = [("A", [1], 0), ("B", [1], 10), ("C", [2], 0)]
OLD = {
    "instance": SHOP,
    "operations": [
        {"job": j, "stage": "cut", "machines": m, "start": t, "end": t + 10}
        for j, m, t in ROWS
    ],
}


def replan(old=OLD, at=5, **options):
    result = jaxffs.reschedule(old, at, iterations=60, **options)
    oracles.assert_feasible(result.to_dict())
    assert not jaxffs.check(result.to_dict())
    return result


def places(result):
    return {op.job: (op.machines, op.start, op.end) for op in result.operations}


def test_a_cut_operation_restarts_on_any_machine():
    result = replan(down=["cut:1:5-100"])
    assert places(result)["C"] == ([2], 0, 10)
    assert (result.value, result.right_shift_value) == (20, 200)
    assert replan(down=["cut:1:5-100"], move_cost=4).value == 24
    assert replan(down=["cut:1:5-100"], deviation="station").value == 30


def test_a_cut_operation_can_resume():
    result = replan(down=[("cut", 1, 5, 7)], interrupted="resume", move_cost=100)
    assert (
        places(result) == {"A": ([1], 0, 12), "B": ([1], 12, 22), "C": ([2], 0, 10)}
        and result.value == 3
    )


def test_with_nothing_changed_nothing_moves():
    result = replan()
    assert (result.value, result.status, places(result)["B"]) == (
        0,
        "optimal",
        ([1], 10, 20),
    )


def test_jobs_come_and_go():
    result = replan(
        OLD
        | {
            "objective": "earliness-tardiness",
            "instance": SHOP | {"jobs": [job | {"due": 10} for job in SHOP["jobs"]]},
        },
        add=[{"name": "D", "times": [3], "due": 50}],
        cancel=["B", "C"],
    )
    assert {job: place[1:] for job, place in places(result).items()} == {
        "A": (0, 10),
        "C": (0, 10),
        "D": (47, 50),
    }


def test_a_cancelled_job_that_a_breakdown_cut_is_not_done_again():
    assert set(places(replan(down=["cut:1:5-7"], cancel=["A"]))) == {"B", "C"}


@pytest.mark.parametrize(
    ("machines", "features", "no_wait", "method"),
    [
        ([3, 2, 2], ["due", "setups", "skips"], False, "auto"),
        ([1, 1, 1], ["skips"], False, "auto"),
        ([1, 1, 1], [], True, "auto"),
        ([3, 2, 2], ["due"], False, "ga-pso"),
    ],
)
@pytest.mark.slow
def test_replanning_twice_keeps_the_past(machines, features, no_wait, method):
    for seed in range(6):
        shop = jaxffs.generate(
            9, machines, seed=seed, times=(2, 9), features=features, no_wait=no_wait
        )
        plan = jaxffs.solve(shop, method="pso", iterations=0)
        for at, interrupted in (
            (plan.makespan // 3, "resume"),
            (plan.makespan // 2 + 9, "restart"),
        ):
            downs = [(2, 1, at, at + 6), (1, 1, at + 2, at + 8)]
            old, plan = (
                plan,
                replan(
                    plan.to_dict(),
                    at,
                    down=downs,
                    interrupted=interrupted,
                    method=method,
                ),
            )
            assert method != "auto" or plan.value <= plan.right_shift_value
            before = {(op.job, op.stage): op for op in old.operations}
            for op in plan.operations:
                was = before[op.job, op.stage]
                cut = any(
                    (int(op.stage), *was.machines) == down[:2] and was.end > down[2]
                    for down in downs
                )
                assert (
                    op == was
                    if was.start < at and not cut
                    else op.start >= at
                    or (interrupted, op.start) == ("resume", was.start)
                )


@pytest.mark.slow
def test_a_resumed_operation_lets_the_no_wait_job_behind_it_wait():
    shop = jaxffs.Instance([[1, 5], [6, 2]], [2, 1], no_wait=True).to_dict()
    rows = [
        ("1", "1", [1], 0, 1),
        ("1", "2", [1], 1, 6),
        ("2", "1", [2], 0, 6),
        ("2", "2", [1], 6, 8),
    ]
    old = {
        "instance": shop,
        "operations": [
            dict(zip(("job", "stage", "machines", "start", "end"), row)) for row in rows
        ],
    }
    result = jaxffs.reschedule(
        old, 2, down=["2:1:2-4"], interrupted="resume", time_limit=0.001
    )
    assert [(op.start, op.end) for op in result.operations] == [
        (0, 1),
        (1, 8),
        (0, 6),
        (8, 10),
    ]


def test_the_checker_guards_the_past():
    data = replan().to_dict()
    data["operations"][2] |= {"start": 1, "end": 11}
    assert "replan" in {found.kind for found in jaxffs.check(data)}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"down": ["cut:3:5-9"]}, "no machine"),
        ({"down": ["cut:1:9-5"]}, "end after it starts"),
        ({"down": ["cut 1"]}, "STAGE:MACHINE:FROM-TO"),
        ({"down": ["cut:1:2-4"], "at": 15}, "Set --at"),
        ({"cancel": ["Q"]}, 'no job "Q"'),
        ({"add": [{"name": "A", "times": [1]}]}, "Two jobs"),
        ({"stability": 2}, "from 0 to 1"),
        ({"at": -1}, "negative"),
    ],
)
def test_bad_requests_are_refused(options, message):
    with pytest.raises(jaxffs.InputError, match=message):
        replan(**options)


@pytest.mark.slow
def test_a_begun_changeover_serves_its_own_family_alone():
    setups = {
        "red": {"blue": 20, "green": 5},
        "blue": {"red": 30, "green": 8},
        "green": {"blue": 1},
    }
    jobs = [
        {"name": "A", "times": [10], "family": "red"},
        {"name": "B", "times": [10], "family": "blue"},
    ]
    rows = [
        {"job": job, "stage": "1", "machines": [1], "start": at, "end": at + 10}
        for job, at in (("A", 0), ("B", 30))
    ]
    old = {
        "instance": {"stages": [{"machines": 1, "setups": setups}], "jobs": jobs},
        "operations": rows,
    }
    assert places(replan(old, 25, objective="makespan"))["B"] == ([1], 30, 40)
    for family, start in (("green", 33), ("red", 55)):
        new = replan(
            old,
            25,
            objective="makespan",
            cancel=["B"],
            add=[{"name": "C", "times": [1], "family": family}],
        )
        assert places(new)["C"][1] == start
        assert (
            places(replan(new.to_dict(), 27, objective="makespan", stability=0))["C"][1]
            == start
        )


@pytest.mark.slow
def test_pinned_and_frozen_work_stays_while_the_rest_makes_way():
    rush = [
        {"name": "D", "times": [10], "due": 20, "tardiness_weight": 100},
        {"name": "E", "times": [10], "due": 20, "tardiness_weight": 100},
    ]
    assert places(replan(add=rush))["B"][1] == 20
    assert (
        places(replan(add=rush, pin=["B"]))["B"]
        == places(replan(add=rush, freeze=11))["B"]
        == ([1], 10, 20)
    )
    assert places(replan(down=["cut:1:5-7"], pin=["B"]))["B"] == ([1], 10, 20)
    with pytest.raises(
        jaxffs.InputError, match=r'"B" cannot stay pinned.*its machine is down'
    ):
        replan(down=["cut:1:12-15"], pin=["B"])


@pytest.mark.slow
def test_dates_and_clock_times_on_a_plan_with_a_start_date():
    dated = OLD | {
        "instance": SHOP | {"time_unit": "minute", "start_date": "2027-01-04T23:50"}
    }
    expected = places(replan(down=["cut:1:5-100"]))
    assert places(replan(dated, "23:55", down=["cut:1:23:55-01:30"])) == expected
    assert (
        places(
            replan(
                dated,
                "2027-01-04T23:55",
                down=["cut:1:2027-01-04T23:55-2027-01-05 01:30"],
            )
        )
        == expected
    )


@pytest.mark.parametrize("machines", [[1, 1, 1], [2, 1, 2]])
@pytest.mark.slow
def test_a_blocking_shop_is_replanned_twice(machines):
    for seed in range(8):
        shop = jaxffs.generate(
            9, machines, seed=seed, times=(2, 9), features=["skips", "setups"]
        )
        plan = jaxffs.solve(jaxffs.read(shop, blocking=True), time_limit=1e-9)
        for at in (plan.makespan // 3, plan.makespan // 2 + 9):
            plan = jaxffs.reschedule(
                plan.to_dict(), at, down=[(2, 1, at, at + 6)], time_limit=1e-9
            )
            oracles.assert_feasible(plan.to_dict())
