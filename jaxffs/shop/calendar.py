"""When each machine cannot work: its downtime, and the gaps between its shifts.

What repeats has no end, so breaks are listed only as far as anyone asks.
"""

import math
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import UTC, timedelta
from typing import NamedTuple

from jaxffs.shop import limits
from jaxffs.shop.clock import Clock
from jaxffs.shop.exact import Shop, TickPeriod
from jaxffs.shop.spec import SECONDS_IN

NEVER = 2 * limits.TICKS
# Periods that seldom coincide are followed for only so many of the longest.
MOST_REPEATS_IN_CYCLE = 64
FIRST_REPEATS = 4  # of the longest period, that are listed at once

Break = tuple[int, int, bool]
"""Its start, its end, and whether it is firm: work must not pause across it."""
Scope = tuple[int | None, int | None]
"""The stage and the machine for which a period holds. None stands for all."""
WHOLE_SHOP: Scope = (None, None)


class Rota(NamedTuple):
    """A machine's."""

    downtime: list[TickPeriod]
    shifts: list[TickPeriod]


class _Listed(NamedTuple):
    """The breaks up to a time, disjoint and in order."""

    until: int
    starts: list[int]
    ends: list[int]
    is_firm: list[bool]


def _by_the_wall(clock: Clock, decimals: int, ticks: int) -> int:
    """The ticks that have passed when the clock on the wall has moved by `ticks`."""
    tick = SECONDS_IN[clock.unit] / 10**decimals
    moment = clock.start + timedelta(seconds=ticks * tick)
    return round(clock.seconds_to(moment) / tick)


def _repeated(shop: Shop, periods: list[TickPeriod], until: int) -> Iterator[Break]:
    clock = shop.clock
    for period in periods:
        count = 1
        if period.every:
            count = max(1, (until - period.start) // period.every + 2)
        what = "repeats of a shift or break"
        limits.at_most(limits.BREAKS, count, what, "Plan a shorter period.")
        for repeat in range(count):
            start = period.start + repeat * period.every
            end = period.end + repeat * period.every
            if period.every and clock and clock.zone is not UTC:
                start = _by_the_wall(clock, shop.decimals, start)
                end = _by_the_wall(clock, shop.decimals, end)
            if start < end:
                yield start, end, not period.pause


def _between(shifts: Iterable[Break]) -> Iterator[Break]:
    """A gap is firm if the shift before it lets no work pause."""
    since = 0
    is_firm = False
    for start, end, ends_firm in sorted(shifts):
        if start > since:
            yield since, start, is_firm
        since, is_firm = max((since, is_firm), (end, ends_firm))


class Breaks:
    """The breaks of all `rotas` together. Two threads may share one."""

    def __init__(self, shop: Shop, rotas: Iterable[Rota]) -> None:
        self._shop = shop
        self._rotas = list(rotas)
        periods: list[TickPeriod] = []
        for rota in self._rotas:
            periods += rota.downtime + rota.shifts
        repeats = {period.every for period in periods if period.every}
        longest = max(repeats, default=1)
        # Past `_irregular`, work that finds no room within `_cycle` never will.
        self._irregular = max((period.end for period in periods), default=0)
        self._cycle = 2 * min(math.lcm(*repeats), MOST_REPEATS_IN_CYCLE * longest)
        self._listed = self._list(FIRST_REPEATS * longest if repeats else 2 * NEVER)

    def _list(self, until: int) -> _Listed:
        breaks: list[Break] = []
        for rota in self._rotas:
            breaks += _repeated(self._shop, rota.downtime, until)
            breaks += _between(_repeated(self._shop, rota.shifts, until))

        listed = _Listed(until, [], [], [])
        for start, end, is_firm in sorted(breaks):
            if listed.ends and start <= listed.ends[-1]:
                listed.ends[-1] = max(listed.ends[-1], end)
                listed.is_firm[-1] |= is_firm
            else:
                listed.starts.append(start)
                listed.ends.append(end)
                listed.is_firm.append(is_firm)
        return listed

    def _up_to(self, time: int) -> _Listed:
        listed = self._listed
        if listed.until < time:
            listed = self._list(time + time // 2)
            self._listed = listed
        return listed

    def within(self, start: int, end: int) -> list[Break]:
        """The breaks that reach into the open interval, or hold it if it is empty."""
        _, starts, ends, is_firm = self._up_to(end + self._cycle)
        first = bisect_right(ends, start)
        last = bisect_left(starts, end, lo=first)
        found = slice(first, last)
        return list(zip(starts[found], ends[found], is_firm[found]))

    def lost(self, start: int, end: int) -> int:
        """The ticks between the two that lie in breaks."""
        return sum(
            min(end, until) - max(start, since)
            for since, until, _ in self.within(start, end)
        )

    def end_of(self, ready: int, duration: int) -> int:
        """Of work that any break only interrupts, as a setup is."""
        _, end = self.fit(ready, duration, may_pause=True)
        return end

    def fit(
        self,
        ready: int,
        duration: int,
        may_pause: bool = False,
    ) -> tuple[int, int]:
        """The first start and end for work that is `ready`, or NEVER.

        With `may_pause`, any break only interrupts.
        """
        end = ready + duration
        while end < NEVER:
            until, starts, ends, firm = self._up_to(end + self._cycle)
            start = ready
            end = ready + duration
            at = bisect_right(ends, ready)
            while at < len(starts) and starts[at] < end:
                if starts[at] <= start or (firm[at] and not may_pause):
                    start = ends[at]
                    end = ends[at] + duration
                    if start > max(ready, self._irregular) + self._cycle:
                        return NEVER, NEVER
                else:
                    end += ends[at] - starts[at]
                at += 1
            if end + self._cycle <= until:
                return start, end
        return NEVER, NEVER


class Calendar:
    """Each machine's breaks. Machines with the same rota share them."""

    def __init__(self, shop: Shop) -> None:
        self._shop = shop
        self._by_machines: dict[tuple[int, tuple[int, ...]], Breaks] = {}
        self._by_scopes: dict[frozenset[tuple[Scope, ...]], Breaks] = {}
        self._own: dict[Scope, Rota] = defaultdict(lambda: Rota([], []))
        for period in shop.downtime:
            self._own[period.stage, period.machine].downtime.append(period)
        for period in shop.shifts:
            self._own[period.stage, period.machine].shifts.append(period)

    def _scopes(self, stage: int, machine: int) -> tuple[Scope, ...]:
        """Those of the machine that have periods, the widest first."""
        scopes = (WHOLE_SHOP, (stage, None), (stage, machine))
        return tuple(scope for scope in scopes if scope in self._own)

    def _rota(self, scopes: tuple[Scope, ...]) -> Rota:
        """Downtime adds up. The shifts of a narrower scope replace a wider one's."""
        downtime = []
        shifts: list[TickPeriod] = []
        for scope in scopes:
            downtime += self._own[scope].downtime
            shifts = self._own[scope].shifts or shifts
        return Rota(downtime, shifts)

    def breaks(self, stage: int, *machines: int) -> Breaks:
        """When any of `machines` cannot work."""
        known = self._by_machines.get((stage, machines))
        if known is None:
            scopes = frozenset(self._scopes(stage, machine) for machine in machines)
            if scopes not in self._by_scopes:
                rotas = map(self._rota, scopes)
                self._by_scopes[scopes] = Breaks(self._shop, rotas)
            known = self._by_scopes[scopes]
            self._by_machines[stage, machines] = known
        return known

    def common(self) -> Breaks:
        """Breaks that every machine has."""
        rota = self._own.get(WHOLE_SHOP, Rota([], []))
        some_have_own_shifts = len(rota.shifts) < len(self._shop.shifts)
        if some_have_own_shifts:
            rota = rota._replace(shifts=[])
        return Breaks(self._shop, [rota])
