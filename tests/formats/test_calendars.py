"""Calendars against a walk along the clock, minute by minute, from what was typed."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

import jaxffs
from jaxffs.shop.calendar import Calendar

DAYS = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]
MINUTES = 9 * 1440


def walk(start, zone=None):
    first = start.replace(tzinfo=ZoneInfo(zone) if zone else UTC)
    return [
        (first.astimezone(UTC) + timedelta(minutes=m))
        .astimezone(first.tzinfo)
        .replace(tzinfo=None)
        for m in range(MINUTES)
    ]


def working(tmp_path, start, zone=None, **tables):
    for name, text in (tables | {"jobs": "job,a (min)\nA,1\n"}).items():
        (tmp_path / f"{name}.csv").write_text(text)
    shop = jaxffs.read(tmp_path, start_date=start.isoformat(), time_zone=zone).shop
    found = np.ones(MINUTES, bool)
    for since, until, _ in Calendar(shop).breaks(0, 0).within(0, MINUTES):
        found[since:until] = False
    return found.tolist()


def inside(moment, days, opens, closes):
    minute, day = moment.hour * 60 + moment.minute, moment.weekday()
    if opens < closes:
        return day in days and opens <= minute < closes
    return (day in days and minute >= opens) or (
        (day - 1) % 7 in days and minute < closes
    )


def clock(minute):
    return f"{minute // 60:02}:{minute % 60:02}"


@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
@pytest.mark.parametrize("seed", range(8))
def test_weekly_shifts_daily_breaks_and_a_holiday(tmp_path, seed, zone):
    rng = np.random.default_rng(seed)
    start = datetime(2027, *[(3, 24), (10, 27)][seed % 2]) + timedelta(
        minutes=30 * int(rng.integers(96))
    )
    # No edge lies in the hour that daylight saving skips or repeats.
    edges = [minute for minute in range(0, 1440, 30) if not 120 <= minute <= 180]
    shifts = [
        (
            int(rng.integers(7)),
            int(rng.integers(7)),
            *rng.choice(edges, 2, replace=False).tolist(),
        )
        for _ in range(3)
    ]
    pause, holiday = (
        rng.choice(edges, 2, replace=False).tolist(),
        start.date() + timedelta(int(rng.integers(6))),
    )
    found = working(
        tmp_path,
        start,
        zone,
        shifts="day,start,end\n"
        + "".join(
            f"{DAYS[a]}-{DAYS[b]},{clock(o)},{clock(c)}\n" for a, b, o, c in shifts
        ),
        downtime=f"start,end,every\n{clock(pause[0])},{clock(pause[1])},1440\n",
        holidays=f"date,name\n{holiday},Works outing\n",
    )
    assert found == [
        any(
            inside(now, [(a + k) % 7 for k in range((b - a) % 7 + 1)], *hours)
            for a, b, *hours in shifts
        )
        and not inside(now, range(7), *pause)
        and now.date() != holiday
        for now in walk(start, zone)
    ]


def test_a_column_for_each_weekday_and_overtime_on_a_date(tmp_path):
    start = datetime(2027, 1, 6, 23)
    found = working(
        tmp_path,
        start,
        shifts="shift,Mon,Tue,Wed,Thu,Fri,Sat\nnight,22:00-06:00,-,22:00-06:00,,,closed\n",
        calendar="date,start,end\n2027-01-09,08:00,12:00\n",
    )
    extra = datetime(2027, 1, 9, 8), datetime(2027, 1, 9, 12)
    assert found == [
        inside(now, [0, 2], 1320, 360) or extra[0] <= now < extra[1]
        for now in walk(start)
    ]


def test_a_plan_may_not_run_past_the_last_dated_shift(tmp_path):
    (tmp_path / "jobs.csv").write_text("job,a (h)\nA,6\nB,6\n")
    (tmp_path / "shifts.csv").write_text("date,start,end\n2027-01-04,06:00,14:00\n")
    with pytest.raises(jaxffs.InputError, match="last dated shift"):
        jaxffs.solve(tmp_path, time_limit=1e-9)
