"""Pads plants that differ in stages, machines, families and calendars to a few shapes,
which share their programs.
"""

from typing import Any

import numpy as np

from jaxffs.kernels.ranges import OVERFLOW
from jaxffs.search.arrays import Arrays, Profile
from jaxffs.search.padding import bucket, padded, rounded_up

LEAST_JOBS = 128
STAGE_STEP = 10
LEAST_SLOTS = 8
LEAST_FAMILIES = 32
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


def in_common_shape(arrays: Arrays, profile: Profile) -> Arrays:
    """A padding stage has no machines.

    `arrays` must be padded to `sizes.size` jobs and `sizes.slots` already.
    """
    staged: Any = arrays.tables.staged
    plan: Any = arrays.tables.plan

    def by_stage(array: Any, fill: int = 0) -> Any:
        return padded(array, profile.stages, fill=fill)

    tables, families, columns = staged.setups.shape
    setups = padded(staged.setups, rounded_up(tables, STAGE_STEP))
    setups = padded(
        padded(setups, bucket(families, LEAST_FAMILIES), 1),
        bucket(columns, 2 * LEAST_FAMILIES),
        2,
    )
    calendars, windows, _ = staged.calendar.shape
    calendar = np.tile(
        np.array([0, OVERFLOW, 0], np.int32),
        (bucket(calendars, 16), bucket(windows, LEAST_WINDOWS), 1),
    )
    calendar[:calendars, :windows] = staged.calendar
    staged = staged._replace(
        durations=by_stage(
            np.broadcast_to(staged.durations, (*staged.sizes.shape, profile.slots))
        ),
        setups=setups,
        calendar=calendar,
        **{
            name: by_stage(getattr(staged, name))
            for name in (
                "sizes",
                "machines",
                "free",
                "last_family",
                "calendar_of",
                "blocks",
                "aim",
            )
        },
        **{
            name: by_stage(getattr(staged, name), -1)
            for name in ("setup_table", "old_start", "old_machines")
        },
    )
    return arrays._replace(
        times=padded(arrays.times, profile.stages, 1),
        machines=staged.machines,
        tables=arrays.tables._replace(
            staged=staged,
            records=padded(
                arrays.tables.records,
                rounded_up(arrays.tables.records.shape[1], RECORD_STEP),
                1,
            ),
            plan=plan._replace(
                priority=by_stage(plan.priority),
                machine_wish=by_stage(plan.machine_wish, -1),
                hold=by_stage(plan.hold),
            ),
        ),
    )
