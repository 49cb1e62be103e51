"""Pads plants of all kinds to a few shapes, so that they share their programs.

The plants may differ in stages, machines, families and calendars.
"""

from typing import Any

import numpy as np

from jaxffs.search.arrays import Arrays, Profile
from jaxffs.search.padding import Words, bucket, padded, rounded_up
from jaxffs.search.staged_shop import ALWAYS_OPEN

LEAST_JOBS = 128
STAGE_STEP = 10
LEAST_SLOTS = 8
LEAST_FAMILIES = 32
LEAST_CALENDARS = 16
LEAST_WINDOWS = 128
RECORD_STEP = 96


def common_profile(profile: Profile) -> Profile:
    return profile._replace(
        size=max(profile.size, LEAST_JOBS),
        stages=rounded_up(profile.stages, STAGE_STEP),
        slots=bucket(profile.slots, LEAST_SLOTS),
        rules=profile.rules._replace(one_order=False),
        line_rule=0,
        plain=False,
        ties=True,
    )


def _setups(setups: Words) -> Words:
    tables, families, columns = setups.shape
    setups = padded(setups, rounded_up(tables, STAGE_STEP))
    setups = padded(setups, bucket(families, LEAST_FAMILIES), axis=1)
    return padded(setups, bucket(columns, 2 * LEAST_FAMILIES), axis=2)


def _calendar(given: Words) -> Words:
    calendars, windows, _ = given.shape
    shape = bucket(calendars, LEAST_CALENDARS), bucket(windows, LEAST_WINDOWS), 1
    calendar = np.tile(ALWAYS_OPEN, shape)
    calendar[:calendars, :windows] = given
    return calendar


def in_common_shape(arrays: Arrays, profile: Profile) -> Arrays:
    """The arrays for a `common_profile`. A padding stage has no machines.

    They must be padded to the profile's jobs and slots already.
    """
    staged: Any = arrays.tables.staged
    plan: Any = arrays.tables.plan
    records = arrays.tables.records

    def by_stage(array: Any, fill: int = 0) -> Any:
        return padded(array, profile.stages, fill=fill)

    by_machine = np.broadcast_to(staged.durations, (*staged.sizes.shape, profile.slots))
    staged = staged._replace(
        durations=by_stage(by_machine),
        sizes=by_stage(staged.sizes),
        machines=by_stage(staged.machines),
        free=by_stage(staged.free),
        last_family=by_stage(staged.last_family),
        setup_table=by_stage(staged.setup_table, fill=-1),
        setups=_setups(staged.setups),
        calendar_of=by_stage(staged.calendar_of),
        calendar=_calendar(staged.calendar),
        blocks=by_stage(staged.blocks),
        aim=by_stage(staged.aim),
        old_start=by_stage(staged.old_start, fill=-1),
        old_machines=by_stage(staged.old_machines, fill=-1),
    )
    plan = plan._replace(
        priority=by_stage(plan.priority),
        machine_wish=by_stage(plan.machine_wish, fill=-1),
        hold=by_stage(plan.hold),
    )
    records = padded(records, rounded_up(records.shape[1], RECORD_STEP), axis=1)
    return arrays._replace(
        times=padded(arrays.times, profile.stages, axis=1),
        machines=staged.machines,
        tables=arrays.tables._replace(staged=staged, records=records, plan=plan),
    )
