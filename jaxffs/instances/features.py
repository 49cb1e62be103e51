"""Draws the features of a random shop, on top of its table of times.

A seed's shop must stay the same in every release, and so must the order of the draws.
"""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from jaxffs.shop.exact import Flags
from jaxffs.shop.numbers import Ints

FEATURES = (
    "multiprocessor",
    "skips",
    "unequal",
    "setups",
    "release",
    "due",
    "downtime",
    "shifts",
    "pause",
)
SETUP_FAMILIES = "ABCD"
UNABLE_SHARE = 0.2  # of a stage's machines, for a job
SKIP_SHARE = 0.2  # of a job's stages
SHIFT_LENGTH = 4  # in longest times; a break lasts one
MACHINE_SPREAD = (0.7, 1.5)  # of a job's time on unequal machines
EARLINESS_WEIGHTS = (1, 4)  # the upper end is left out
TARDINESS_WEIGHTS = (1, 6)
# A due date allows this share of the job's own work, and a slack.
ALLOWED_WORK = 0.8
MOST_SLACK = 0.7  # in spans

Entry = dict[str, Any]
"""A shop or a part of it, as JSON would give it."""


def setups_by_family(names: Sequence[str], times: Ints) -> Entry:
    """`times` is [family before, family after]. Its diagonal is left out."""
    table = {}
    for before, row in zip(names, times.tolist()):
        table[before] = dict(zip(names, row))
        del table[before][before]
    return table


class Features:
    """`times` is [jobs, stages], and none of them could have been above `longest`."""

    def __init__(
        self,
        rng: np.random.Generator,
        wanted: Collection[str],
        machines: Ints,
        times: Ints,
        longest: int,
    ) -> None:
        self._rng = rng
        self._wanted = wanted
        self._machines = machines
        self._times = times
        self._longest = longest
        self._sizes = np.ones_like(times)
        if "multiprocessor" in wanted:
            self._sizes = rng.integers(1, machines + 1, times.shape)
        loads = (times * self._sizes).sum(axis=0) / machines
        usual_job = times.sum(axis=1).mean()
        self._span = int(loads.max() + usual_job) + 1  # a guess at the makespan

    def _most_of(self, count: int, share_left_out: float) -> Flags:
        """[count], with at least one true."""
        kept = self._rng.random(count) >= share_left_out
        kept[self._rng.integers(count)] = True
        return kept

    def _unequal_times(self, time: int, machines: int) -> list[int | None]:
        times = np.ceil(time * self._rng.uniform(*MACHINE_SPREAD, machines))
        able = self._most_of(machines, UNABLE_SHARE)
        return [int(each) if can else None for each, can in zip(times, able)]

    def _add_to_job(self, job: Entry, times: Ints, sizes: Ints) -> None:
        rng = self._rng
        wanted = self._wanted
        if "multiprocessor" in wanted:
            job["sizes"] = sizes.tolist()
        if "unequal" in wanted:
            has_choice = (self._machines > 1) & (sizes == 1)
            for stage in np.flatnonzero(has_choice):
                count = self._machines[stage]
                job["times"][stage] = self._unequal_times(times[stage], count)
        if "skips" in wanted:
            visits = self._most_of(len(times), SKIP_SHARE)
            for stage in np.flatnonzero(~visits):
                job["times"][stage] = None
        if "setups" in wanted:
            job["family"] = SETUP_FAMILIES[rng.integers(len(SETUP_FAMILIES))]
        if "release" in wanted:
            job["release"] = int(rng.integers(0, self._span // 2 + 1))
        if "due" in wanted:
            most_slack = int(self._span * MOST_SLACK)
            slack = rng.integers(0, most_slack + 1)
            allowed = int(times.sum() * ALLOWED_WORK + slack)
            job["due"] = job.get("release", 0) // 2 + allowed
            job["earliness_weight"] = int(rng.integers(*EARLINESS_WEIGHTS))
            job["tardiness_weight"] = int(rng.integers(*TARDINESS_WEIGHTS))

    def _setups(self) -> Entry:
        count = len(SETUP_FAMILIES)
        longest = self._longest // 2 + 1
        times = self._rng.integers(1, longest + 1, (count, count))
        return setups_by_family(SETUP_FAMILIES, times)

    def _downtime(self) -> list[Entry]:
        """One machine of each stage is down once."""
        stages = len(self._machines)
        starts = self._rng.integers(0, self._span, stages)
        longest = 2 * self._longest + 1
        ends = starts + self._rng.integers(1, longest + 1, stages)
        return [
            {
                "stage": str(stage + 1),
                "machine": int(self._rng.integers(self._machines[stage])) + 1,
                "start": int(starts[stage]),
                "end": int(ends[stage]),
                "pause": "pause" in self._wanted,
            }
            for stage in range(stages)
        ]

    def _shift(self, no_wait: bool) -> Entry:
        """Under no-wait a whole job has to fit into it."""
        unit = max(1, self._longest)
        length = SHIFT_LENGTH
        if no_wait:
            length = max(length, 2 * len(self._machines))
        return {
            "start": 0,
            "end": unit * length,
            "every": unit * (length + 1),
            "pause": "pause" in self._wanted,
        }

    def add_to(self, shop: Entry) -> None:
        for job, times, sizes in zip(shop["jobs"], self._times, self._sizes):
            self._add_to_job(job, times, sizes)
        if "setups" in self._wanted:
            for stage in shop["stages"]:
                stage["setups"] = self._setups()
        if "downtime" in self._wanted:
            shop["downtime"] = self._downtime()
        if "shifts" in self._wanted:
            shop["shifts"] = [self._shift(shop["no_wait"])]
