import jax
import numpy as np
import pytest

from jaxffs.kernels import OVERFLOW
from jaxffs.kernels.factory.calendar import calendars_of, fit, setup_end
from jaxffs.kernels.native.twins import tracing_for


def walked(breaks, ready, duration):
    """A tick at a time.

    `breaks` says of each tick in a break whether work must start again after it.
    """
    done, now = [], ready
    while len(done) < duration:
        done = [*done, now] if now not in breaks else [] if breaks[now] else done
        now += 1
    return done[0], now


@pytest.mark.parametrize(
    ("platform", "windows"), [("cpu", 32), ("tpu", 4), ("tpu", 32)]
)
def test_work_and_setups_end_where_a_walk_over_the_ticks_does(platform, windows):
    @jax.jit
    def find(table, *work):
        with tracing_for(platform):
            return *fit(calendars_of(table), *work)[:2], setup_end(
                calendars_of(table), *work
            )

    rng = np.random.default_rng(windows)
    for firm_share in np.linspace(0, 1, 12):
        table, breaks, now = np.tile(np.int32([0, OVERFLOW, 0]), (1, windows, 1)), {}, 0
        for at in range(rng.integers(windows // 2, windows)):
            # Breaks may touch, and the first may start at once.
            close, firm = (
                now + rng.choice([0, 1, 2, 3, 4, 9]),
                rng.random() < firm_share,
            )
            now = close + rng.integers(1, 4)
            table[0, at, 1:], table[0, at + 1, 0] = (close, firm), now
            breaks |= dict.fromkeys(range(close, now), firm)
        ready, duration = (
            rng.integers(0, now + 3, 300, np.int32),
            rng.integers(1, 12, 300, np.int32),
        )
        work, pauses = (
            list(zip(ready.tolist(), duration.tolist())),
            dict.fromkeys(breaks, False),
        )
        start, end, setup = np.array(find(table, 0 * ready, ready, duration)).tolist()
        assert list(zip(start, end)) == [walked(breaks, *each) for each in work]
        assert setup == [walked(pauses, *each)[1] for each in work]

        start, end, setup = np.array(find(table, 0 * ready, ready, 0 * ready)).tolist()
        at_an_edge = [
            next(max(opens, at) for opens, closes, _ in table[0] if closes >= at)
            for at in ready
        ]
        assert start == end == at_an_edge and setup == ready.tolist()
