"""Why an order is late, when a new one can ship, and what a change gives."""

import json
from pathlib import Path

import pytest

import jaxffs
import oracles
from jaxffs.shop.delays import Delays
from shops import BREAKS, INPUTS, PLANT_RULES, RARE_RULES, random_plant

MONDAY = INPUTS / "daily" / "monday-plan.json"
RUSH = INPUTS / "faults" / "b08-rush-by-product"
START = "2027-03-01T06:00"


def words(done):
    assert done.exit_code == 0, done.output
    return " ".join(done.stdout.split())


def saved_line(times, due):
    """In the order of the jobs."""
    shop = jaxffs.Instance(times, due=due)
    jaxffs.load(list(shop.jobs), shop, objective="tardiness").save("plan.json")


def test_an_orders_waits_name_what_was_in_its_way(invoke):
    saved_line([[4, 9], [3, 2], [1, 1]], [20, 20, 10])
    said = words(invoke("explain plan.json 3"))
    assert "3 16 10 6" in said
    assert "1 other orders 7 1, 2 2 other orders 7 1, 2" in said
    said = words(invoke("explain plan.json"))
    assert (
        "late orders for 2 75% 13 7 1 50% 11 7" in said
        and "3 6 other orders 1 7" in said
    )


@pytest.mark.parametrize("seed", range(6))
def test_an_orders_waits_and_its_work_add_up_to_its_time_in_the_shop(seed):
    rules = [rule for rule in PLANT_RULES + RARE_RULES + BREAKS if rule != "transfer"]
    plan = jaxffs.solve(random_plant(seed, rules, jobs=12), time_limit=1e-9)
    shop, delays = plan.instance.shop, Delays(plan.problem, plan.schedule)
    for job in range(len(shop.jobs)):
        rows = [row for row in plan.schedule.rows() if row.job == job]
        work = sum(shop.durations(row.operation)[row.machines[0]] for row in rows)
        waits = sum(delay.ticks for delay in delays.of_job(job))
        assert shop.release[job] + work + waits == rows[-1].end


def test_a_promise_is_the_soonest_end_that_makes_no_other_late(invoke):
    saved_line([[5, 5], [5, 5], [5, 5]], [10, 15, 40])
    Path("new.json").write_text('{"name": "new", "times": [2, 2]}')
    said = words(
        invoke(
            "promise plan.json --add new.json --at 0 --iterations 30 -o new-plan.json"
        )
    )
    assert "new 17" in said
    plan = jaxffs.load("new-plan.json")
    assert plan.value == 0 and jaxffs.check(plan) == []


def test_a_rush_order_takes_its_work_from_the_plans_own_orders(invoke):
    jaxffs.solve(jaxffs.read(RUSH / "shop", start_date=START), time_limit=1e-9).save(
        "plan.json"
    )
    line = (
        f"reschedule plan.json --at 2027-03-01T06:30 --add {RUSH}/rush.csv "
        "--stability 0"
    )
    plan = json.loads(
        invoke(f"{line} --objective tardiness --iterations 30 --json").stdout
    )
    assert (plan["value"], plan["makespan"]) == (0, 180)


def test_another_machine_shows_beside_the_plan(invoke):
    saved_line([[5, 1], [5, 1]], [6, 7])
    said = words(
        invoke("compare plan.json --machines 2,1 --iterations 30 -o more.json")
    )
    assert "tardiness 4 0" in said and "2 4 late on time" in said
    assert "makespan 11 7" in words(invoke("compare plan.json more.json"))
    assert invoke("compare plan.json").exit_code == 2


def test_a_job_is_early_only_before_its_window():
    shop = jaxffs.Instance([[4], [4]], due=[20, 20]).to_dict()
    assert jaxffs.solve(shop, objective="earliness-tardiness", iterations=50).value == 4
    shop["jobs"][0]["due_from"] = 17
    plan = jaxffs.solve(shop, objective="earliness-tardiness", iterations=50)
    oracles.assert_feasible(plan.to_dict())
    assert plan.value == 1
