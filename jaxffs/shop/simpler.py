"""A problem without its rare rules, for a faster engine, and the way back."""

from dataclasses import replace

import numpy as np

from jaxffs.shop import spec
from jaxffs.shop.checker import violations
from jaxffs.shop.errors import InputError
from jaxffs.shop.exact import OFF_THE_GRID
from jaxffs.shop.instance import revised
from jaxffs.shop.problem import Problem
from jaxffs.shop.schedule import Row, Schedule, by_operation
from jaxffs.shop.shifting import shift_right

# A rule that binds more of the operations shapes the plan, and is not left out.
RARE_SHARE = 0.5
PIN_URGENCY = 8  # a pinned job weighs so many times the heaviest other


def _drawn_to_pin(problem: Problem, job: spec.Job, rows: list[Row]) -> spec.Job:
    """It is released when it is to start, and urgently due when it is to end."""
    shop = problem.shop
    heaviest = max(each.tardiness_weight for each in problem.instance.spec.jobs)
    return job._replace(
        release=shop.time(rows[0].start),
        due=shop.time(rows[-1].end),
        due_from=None,
        tardiness_weight=PIN_URGENCY * max(1, heaviest),
    )


def without_rare_rules(problem: Problem) -> Problem | None:
    """It has the same operations.

    None if there is no rare rule, or one that must stay.
    """
    shop = problem.shop
    given = problem.instance.spec
    table = problem.shop.operations
    bound_by_rule = table.blocks | (table.size > 1)
    bound_by_rule[[row.operation for row in problem.pinned]] = True
    must_stay = shop.features & (OFF_THE_GRID - {"overtaking"} | {"no-wait"})
    has_any = bound_by_rule.any() or "overtaking" in shop.features
    if must_stay or not has_any or np.mean(bound_by_rule) > RARE_SHARE:
        return None

    pinned: dict[int, list[Row]] = {}
    for row in problem.pinned:
        pinned.setdefault(row.job, []).append(row)
    jobs = [job._replace(sizes=None) for job in given.jobs]
    for number, rows in pinned.items():
        jobs[number] = _drawn_to_pin(problem, jobs[number], rows)
    stages = [stage._replace(blocking=False) for stage in given.stages]
    instance = revised(
        problem.instance,
        jobs=jobs,
        stages=stages,
        blocking=False,
        overtaking=False,
        resources=[],
    )
    frozen = None
    if problem.kept and problem.kept.until:
        frozen = problem.kept._replace(jobs=frozenset())
    return replace(problem, instance=instance, kept=frozen)


def with_all_rules(problem: Problem, plan: Schedule) -> Schedule | None:
    """The plan of `without_rare_rules`, shifted right until it keeps them.

    None if that fails.
    """
    rows = by_operation(plan.rows()) | by_operation(problem.pinned)
    try:
        repaired = shift_right(problem, Schedule.from_rows(rows.values()))
    except InputError:
        return None
    return None if violations(problem, repaired) else repaired
