"""When each machine cannot work: downtime and the gaps between shifts, listed only as
far as anyone asks.
"""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import UTC, timedelta

from jaxffs.shop import limits
from jaxffs.shop.exact import Shop, TickPeriod
from jaxffs.shop.spec import SECONDS_IN

Break = tuple[int, int, bool]  # start, end, and whether work must not pause across it
Rota = tuple[
    tuple[TickPeriod, ...], tuple[TickPeriod, ...]
]  # a machine's downtime and its shifts
NEVER = 2 * limits.TICKS


def _repeated(shop: Shop, period: TickPeriod, until: int) -> Iterator[Break]:
    count = max(1, (until - period.start) // period.every + 2) if period.every else 1
    limits.at_most(
        limits.BREAKS, count, "repeats of a shift or break", "Plan a shorter period."
    )
    for k in range(count):
        start = period.start + k * period.every
        end = period.end + k * period.every
        if period.every and shop.clock and shop.clock.zone is not UTC:
            # What repeats follows the clock on the wall.
            tick = SECONDS_IN[shop.clock.unit] / 10**shop.decimals
            clock = shop.clock
            start, end = (
                round(clock.seconds_to(clock.start + timedelta(0, t * tick)) / tick)
                for t in (start, end)
            )
        if start < end:
            yield start, end, not period.pause


class Breaks:
    """The breaks of all `rotas` together, disjoint and in order.

    Two threads may share one.
    """

    def __init__(self, shop: Shop, rotas: Iterable[Rota]) -> None:
        self._shop = shop
        self._rotas = list(rotas)
        periods = [period for rota in self._rotas for kind in rota for period in kind]
        repeats = {period.every for period in periods if period.every}
        # Past `_irregular`, work that finds no room within `_cycle` never will.
        self._irregular = max((period.end for period in periods), default=0)
        self._cycle = 2 * min(math.lcm(*repeats), 64 * max(repeats, default=1))
        self._listed = self._list(4 * max(repeats) if repeats else 2 * NEVER)

    def _list(self, until: int) -> tuple[int, list[int], list[int], list[bool]]:
        breaks: list[Break] = []
        for downtime, shifts in self._rotas:
            breaks += [
                each
                for period in downtime
                for each in _repeated(self._shop, period, until)
            ]
            since, firm = 0, False
            for start, end, ends_firm in sorted(
                s for period in shifts for s in _repeated(self._shop, period, until)
            ):
                if start > since:
                    breaks.append((since, start, firm))
                since, firm = max((since, firm), (end, ends_firm))
        starts = list[int]()
        ends = list[int]()
        firms = list[bool]()
        for start, end, firm in sorted(breaks):
            if ends and start <= ends[-1]:
                ends[-1] = max(ends[-1], end)
                firms[-1] |= firm
            else:
                starts.append(start)
                ends.append(end)
                firms.append(firm)
        return until, starts, ends, firms

    def _up_to(self, time: int) -> tuple[int, list[int], list[int], list[bool]]:
        if (listed := self._listed)[0] < time:
            listed = self._listed = self._list(time + time // 2)
        return listed

    def within(self, start: int, end: int) -> list[Break]:
        """The breaks that reach into the open interval, or hold it if it is empty."""
        _, starts, ends, firm = self._up_to(end + self._cycle)
        at = last = bisect_right(ends, start)
        while last < len(starts) and starts[last] < end:
            last += 1
        return list(zip(starts[at:last], ends[at:last], firm[at:last]))

    def lost(self, start: int, end: int) -> int:
        return sum(
            min(end, until) - max(start, since)
            for since, until, _ in self.within(start, end)
        )

    def fit(
        self,
        ready: int,
        duration: int,
        may_pause: bool = False,
    ) -> tuple[int, int]:
        """The first start and end for work that is `ready`, or NEVER. With `may_pause`,
        any break only interrupts.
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
        self._known = dict[object, Breaks]()
        self._periods: dict[tuple, tuple[list[TickPeriod], list[TickPeriod]]] = (
            defaultdict(lambda: ([], []))
        )
        for kind, periods in enumerate((shop.downtime, shop.shifts)):
            for period in periods:
                self._periods[period.stage, period.machine][kind].append(period)

    def _scopes(self, stage: int | None, machine: int | None) -> tuple[tuple, ...]:
        return tuple(
            scope
            for scope in ((None, None), (stage, None), (stage, machine))
            if scope in self._periods
        )

    def _rota(self, scopes: tuple[tuple, ...]) -> Rota:
        """The shifts of a stage replace the shop's, and a machine's replace its
        stage's.
        """
        listed = [self._periods[scope] for scope in scopes]
        shifts = next((own for _, own in reversed(listed) if own), [])
        return tuple(period for downtime, _ in listed for period in downtime), tuple(
            shifts
        )

    def breaks(self, stage: int, *machines: int) -> Breaks:
        """When any of `machines` cannot work."""
        if (known := self._known.get((stage, machines))) is None:
            scopes = frozenset(self._scopes(stage, machine) for machine in machines)
            if scopes not in self._known:
                self._known[scopes] = Breaks(self._shop, map(self._rota, scopes))
            known = self._known[stage, machines] = self._known[scopes]
        return known

    def common(self) -> Breaks:
        """Breaks that every machine has."""
        downtime, shifts = self._periods.get((None, None), ([], []))
        if len(shifts) < len(self._shop.shifts):  # some machines have their own
            shifts = []
        return Breaks(self._shop, [(tuple(downtime), tuple(shifts))])
