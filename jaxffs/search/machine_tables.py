"""The general engine's tables of machines: their state, setups and breaks."""

from typing import Any

import numpy as np

from jaxffs.kernels.general.tables import NONE, Break, Load, MachineRow
from jaxffs.kernels.native.records import packed
from jaxffs.kernels.ranges import OVERFLOW
from jaxffs.search.padding import Words, bucket, padded, rounded_up
from jaxffs.shop import limits
from jaxffs.shop.exact import NO_FAMILY
from jaxffs.shop.frontier import Frontier
from jaxffs.shop.numbers import Ints

SETUP_ROW_STEP = 32  # a twin looks a setup up in two vectors of 16 at a time
LEAST_SETUP_WORDS = 4096
LARGE_SETUPS = 2**20  # from so many words on, they are not padded
LEAST_BREAKS = 8


def first_machines(machines: Ints) -> Ints:
    """The number of each stage's first machine, counted through all stages."""
    return np.cumsum(machines) - machines


def check_calendar_size(entries: int) -> None:
    remedy = "Plan a shorter period."
    limits.at_most(limits.TABLE_ENTRIES, entries, "calendar entries", remedy)


class _SetupTables:
    """Machines with the same setups share a table, [family after, family before].

    A machine that has done nothing yet is set up for a family of its own, whose column
    follows those of the real families and holds its first setups.
    """

    def __init__(self, front: Frontier) -> None:
        self._front = front
        self._families = len(front.shop.families)
        self._tables: dict[int, Ints] = {}
        self._firsts: dict[int, dict[int, Ints]] = {}
        for stage, listed in front.shop.setups.items():
            for setups, first in zip(listed, front.first_setups[stage]):
                self._tables[id(setups.between)] = setups.between
                firsts = self._firsts.setdefault(id(setups.between), {})
                firsts[id(first)] = first
        most_firsts = max(map(len, self._firsts.values()), default=0)
        self.columns = rounded_up(self._families + most_firsts, SETUP_ROW_STEP)

    def of_machine(self, stage: int, machine: int) -> tuple[int, int, int]:
        """Where its table begins, the length of a row, and its family's column."""
        if stage not in self._front.shop.setups:
            return 0, 0, 0
        table = id(self._front.shop.setups[stage][machine].between)
        family = self._front.family[stage][machine]
        if family == NO_FAMILY:
            first = id(self._front.first_setups[stage][machine])
            family = self._families + list(self._firsts[table]).index(first)
        rows_before = 1 + list(self._tables).index(table) * self._families
        begins = rows_before * self.columns
        return begins, self.columns, family

    def flat(self) -> Words:
        """A row of zeros, for the machines without setups, and then each table."""
        rows = [np.zeros((1, self.columns), np.int32)]
        for key, between in self._tables.items():
            with_firsts = np.vstack([between, *self._firsts[key].values()])
            rows.append(padded(with_firsts.T, self.columns, 1))
        words = np.concatenate(rows).ravel()
        if len(words) >= LARGE_SETUPS:
            return padded(words, len(words))
        return padded(words, bucket(len(words), LEAST_SETUP_WORDS))


def _breaks(front: Frontier, horizon: int) -> tuple[Words, list[int]]:
    """Each distinct calendar's breaks to the horizon, and each machine's calendar."""
    shop = front.shop
    calendar_of = []
    distinct: dict[Any, int] = {}
    for stage, count in enumerate(shop.machines.tolist()):
        for machine in range(count):
            breaks = front.calendar.breaks(stage, machine)
            calendar_of.append(distinct.setdefault(breaks, len(distinct)))
    listed = [breaks.within(0, horizon + 1) for breaks in distinct]
    most = max(map(len, listed))
    calendars = bucket(len(listed), least=1)
    length = bucket(most + 1, LEAST_BREAKS) if most else 1
    check_calendar_size(calendars * length)
    never = Break(begin=OVERFLOW, end=OVERFLOW, is_firm=0)
    table = np.tile(packed(never), (calendars, length, 1))
    for rows, breaks in zip(table, listed):
        columns = np.array(breaks, np.int64).reshape(-1, 3).T
        begin, end, is_firm = columns
        end = np.minimum(end, horizon + 1)
        rows[: len(breaks)] = packed(Break(begin, end, is_firm))
    return table, calendar_of


def machine_tables(front: Frontier, horizon: int, number_of: Ints) -> dict[str, Words]:
    """By their names in `Tables`. `number_of` is each operation's row there."""
    shop = front.shop
    setups = _SetupTables(front)
    breaks, calendar_of = _breaks(front, horizon)
    blocked_for = {
        (row.stage, machine): number_of[row.operation + 1]
        for row in front.holding.values()
        for machine in row.machines
    }
    machines = [
        (stage, k) for stage, count in enumerate(shop.machines) for k in range(count)
    ]
    of_machines = [setups.of_machine(stage, machine) for stage, machine in machines]
    setups_at, setup_step, family = zip(*of_machines)
    rows = MachineRow(
        setups_at=setups_at,
        setup_step=setup_step,
        calendar=calendar_of,
        free=np.concatenate(front.free),
        family=family,
        blocked_for=[blocked_for.get(machine, NONE) for machine in machines],
    )
    unused = MachineRow(0, 0, 0, 0, 0, NONE)
    table = np.tile(packed(unused), (bucket(len(machines)), 1))
    table[: len(machines)] = packed(rows)
    ovens = len(table) if "ovens" in shop.features else 0
    empty = Load(start=NONE, recipe=NONE, room=0)
    loads = np.tile(packed(empty), (ovens, 1))
    return {
        "machines": table,
        "setups": setups.flat(),
        "breaks": breaks,
        "loads": loads,
    }
