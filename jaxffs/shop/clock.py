"""Between a shop's times, which count from its start, and the clock on the wall."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, available_timezones

from jaxffs.shop.errors import InputError, quoted, suggestion
from jaxffs.shop.numbers import Number
from jaxffs.shop.spec import SECONDS_IN


@dataclass(frozen=True)
class Clock:
    start: datetime  # on the wall, like every datetime here
    unit: str
    zone: tzinfo = UTC

    def _offset(self, moment: datetime) -> timedelta:
        return self.zone.utcoffset(moment) or timedelta()

    def seconds_to(self, moment: datetime, offset: timedelta | None = None) -> float:
        """From the start.

        A moment that daylight saving repeats counts the first time, unless its `fold`
        is set. In a plan with a time zone, an `offset` from UTC is taken at its word.
        """
        if offset is not None and self.zone is not UTC:
            as_given = moment.replace(tzinfo=timezone(offset))
            moment = as_given.astimezone(self.zone).replace(tzinfo=None)
        gained = self._offset(moment) - self._offset(self.start)
        return (moment - self.start - gained).total_seconds()

    def moment(self, time: Number) -> datetime:
        try:
            seconds = round(time * SECONDS_IN[self.unit], 3)
            start = self.start.replace(tzinfo=self.zone).astimezone(UTC)
            local = (start + timedelta(seconds=seconds)).astimezone(self.zone)
            return local.replace(tzinfo=None, fold=0)
        except OverflowError:
            raise InputError(
                f"The time {time} lies past the year 9999. Check --time-unit, or drop "
                "--start-date."
            ) from None


def clock_of(
    start_date: str | None,
    unit: str | None,
    zone: str | None = None,
) -> Clock | None:
    if start_date is None:
        if zone is not None:
            raise InputError(
                "A time zone needs a start date. Give --start-date, such as "
                "2027-01-04T06:00."
            )
        return None
    try:
        start = datetime.fromisoformat(start_date).replace(tzinfo=None)
    except ValueError:
        raise InputError(
            f"The start date {quoted(start_date)} is unclear. Write 2027-01-04T06:00."
        ) from None
    if unit is None:
        raise InputError(
            "A start date needs a time unit. Give --time-unit second, minute, hour or "
            "day."
        )
    try:
        return Clock(start, unit, ZoneInfo(zone) if zone else UTC)
    except (KeyError, ValueError, OSError):
        known = sorted(available_timezones())
        raise InputError(
            f"There is no time zone {quoted(zone)}. {suggestion(zone, known)}"
        ) from None


def on_the_wall(start_date: str, zone: str | None) -> str:
    """A start date with an offset from UTC, as the clocks of the time zone show it."""
    clock = clock_of(start_date, "second", zone)
    start = datetime.fromisoformat(start_date)
    if clock is None or zone is None or start.tzinfo is None:
        return start_date
    local = start.astimezone(clock.zone).replace(tzinfo=None)
    return start_date if local == clock.start else local.isoformat()
