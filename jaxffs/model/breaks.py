"""When each machine cannot work: downtime and the gaps between shifts, merged."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from jaxffs.model import limits
from jaxffs.model.ticks import Span, Ticks

Break = tuple[int, int, bool]  # start, end, and whether work must not pause across it


class Breaks(NamedTuple):
    """Disjoint and in order."""

    starts: list[int]
    ends: list[int]
    firm: list[bool]

    def within(self, start: int, end: int) -> Iterable[Break]:
        """The breaks that reach into the open interval, or hold it if it is empty."""
        at = bisect_right(self.ends, start)
        while at < len(self.starts) and self.starts[at] < end:
            yield self.starts[at], self.ends[at], self.firm[at]
            at += 1

    def lost(self, start: int, end: int) -> int:
        return sum(min(end, until) - max(start, since) for since, until, _ in self.within(start, end))

    def fit(self, ready: int, duration: int, may_pause: bool = False) -> tuple[int, int]:
        """The first start and end for work that is `ready`. With `may_pause` even firm breaks only interrupt it."""
        start, end = ready, ready + duration
        at = bisect_right(self.ends, start)
        while at < len(self.starts) and self.starts[at] < end:
            if self.starts[at] <= start or (self.firm[at] and not may_pause):
                start, end = self.ends[at], self.ends[at] + duration
            else:
                end += self.ends[at] - self.starts[at]
            at += 1
        return start, end


def merged(breaks: Iterable[Break]) -> Breaks:
    starts: list[int] = []
    ends: list[int] = []
    firm: list[bool] = []
    for start, end, is_firm in sorted(breaks):
        if ends and start <= ends[-1]:
            ends[-1], firm[-1] = max(ends[-1], end), firm[-1] or is_firm
        else:
            starts.append(start)
            ends.append(end)
            firm.append(is_firm)
    return Breaks(starts, ends, firm)


def _repeated(span: Span, horizon: int) -> list[Break]:
    count = max(1, (horizon - span.start) // span.every + 2) if span.every else 1
    limits.at_most(limits.BREAKS, count, "repeats of a shift or break", "Plan a shorter period.")
    return [(span.start + k * span.every, span.end + k * span.every, not span.pause) for k in range(count)]


class Calendar:
    """Each machine's breaks, complete up to `horizon`."""

    def __init__(self, ticks: Ticks, horizon: int) -> None:
        self.horizon = horizon
        self._spans: dict[tuple[int | None, int | None], list[tuple[bool, Span]]] = defaultdict(list)
        for is_shift, spans in ((False, ticks.downtime), (True, ticks.shifts)):
            for span in spans:
                self._spans[span.stage, span.machine].append((is_shift, span))
        self._known: dict[tuple, Breaks] = {}

    def breaks(self, stage: int, machine: int) -> Breaks:
        scopes = tuple(scope for scope in ((None, None), (stage, None), (stage, machine)) if scope in self._spans)
        if scopes not in self._known:
            breaks, shifts = list[Break](), list[Span]()
            for scope in scopes:
                # The shifts of a stage replace the shop's, and a machine's replace its stage's.
                shifts = [span for is_shift, span in self._spans[scope] if is_shift] or shifts
                breaks += [
                    b for is_shift, span in self._spans[scope] if not is_shift for b in _repeated(span, self.horizon)
                ]
            since, firm = 0, False
            for start, end, ends_firm in sorted(shift for span in shifts for shift in _repeated(span, self.horizon)):
                if start > since:
                    breaks.append((since, start, firm))
                since, firm = max((since, firm), (end, ends_firm))
            self._known[scopes] = merged(breaks)
        return self._known[scopes]

    def shared(self, stage: int, machines: list[int]) -> Breaks:
        """When any of `machines` cannot work."""
        if len(machines) == 1:
            return self.breaks(stage, machines[0])
        return merged(each for machine in machines for each in zip(*self.breaks(stage, machine)))
