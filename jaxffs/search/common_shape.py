"""Pads plants that differ in stages, machines, families and calendars to a few shapes, which share
their programs.
"""

from typing import Any

import numpy as np

from jaxffs.kernels.ranges import OVERFLOW
from jaxffs.search.arrays import Arrays, Sizes
from jaxffs.search.padding import bucket, padded, rounded_up

LEAST_JOBS = 128
STAGE_STEP = 10
LEAST_SLOTS = 8
LEAST_FAMILIES = 32
LEAST_WINDOWS = 128
RECORD_STEP = 96


def common_sizes(sizes: Sizes) -> Sizes:
    return sizes._replace(
        size=max(sizes.size, LEAST_JOBS),
        stages=rounded_up(sizes.stages, STAGE_STEP),
        slots=bucket(sizes.slots, LEAST_SLOTS),
        rules=sizes.rules._replace(one_order=False),
        line_rule=0,
        plain=False,
        ties=True,
    )


def in_common_shape(arrays: Arrays, sizes: Sizes) -> Arrays:
    """A padding stage has no machines.

    `arrays` must be padded to `sizes.size` jobs and `sizes.slots` already.
    """
    floor: Any = arrays.tables.floor
    plan: Any = arrays.tables.plan

    def by_stage(array: Any, fill: int = 0) -> Any:
        return padded(array, sizes.stages, fill=fill)

    tables, families, columns = floor.setups.shape
    setups = padded(floor.setups, rounded_up(tables, STAGE_STEP))
    setups = padded(
        padded(setups, bucket(families, LEAST_FAMILIES), 1), bucket(columns, 2 * LEAST_FAMILIES), 2
    )
    calendars, windows, _ = floor.calendar.shape
    calendar = np.tile(
        np.array([0, OVERFLOW, 0], np.int32),
        (bucket(calendars, 16), bucket(windows, LEAST_WINDOWS), 1),
    )
    calendar[:calendars, :windows] = floor.calendar
    floor = floor._replace(
        durations=by_stage(np.broadcast_to(floor.durations, (*floor.sizes.shape, sizes.slots))),
        setups=setups,
        calendar=calendar,
        **{
            name: by_stage(getattr(floor, name))
            for name in ("sizes", "machines", "free", "last_family", "calendar_of", "blocks", "aim")
        },
        **{
            name: by_stage(getattr(floor, name), -1)
            for name in ("setup_table", "old_start", "old_machines")
        },
    )
    return arrays._replace(
        times=padded(arrays.times, sizes.stages, 1),
        machines=floor.machines,
        tables=arrays.tables._replace(
            floor=floor,
            records=padded(
                arrays.tables.records, rounded_up(arrays.tables.records.shape[1], RECORD_STEP), 1
            ),
            plan=plan._replace(
                priority=by_stage(plan.priority),
                pin=by_stage(plan.pin, -1),
                hold=by_stage(plan.hold),
            ),
        ),
    )
