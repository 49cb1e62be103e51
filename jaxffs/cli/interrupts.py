"""Treats SIGTERM and SIGHUP as Ctrl-C.

All three are held back until there is a schedule, and while it is written.
"""

import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager

INSISTENT = 3  # this many stop at once
KILLED_BY_SIGNAL = 128  # a shell's exit code for that, before the signal's number
BAD_INPUT = 2  # the exit code
_received: list[int] = []


def _terminations() -> list[signal.Signals]:
    """Those that the process was not told to ignore, as by nohup."""
    names = [name for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    numbers = [getattr(signal, name) for name in names]
    return [number for number in numbers if signal.getsignal(number) != signal.SIG_IGN]


def interrupt_on_termination() -> None:
    def interrupt(number: int, frame: object) -> None:
        _received.append(number)
        raise KeyboardInterrupt

    for number in _terminations():
        signal.signal(number, interrupt)


def interrupted_code() -> int:
    return KILLED_BY_SIGNAL + (_received[0] if _received else signal.SIGINT)


@contextmanager
def deferred_interrupt() -> Iterator[Callable[[], None]]:
    """Yields a function that raises KeyboardInterrupt if a signal has come."""
    before = len(_received)

    def hold(number: int, frame: object) -> None:
        _received.append(number)
        if len(_received) - before >= INSISTENT:
            raise KeyboardInterrupt

    def poll() -> None:
        if len(_received) > before:
            raise KeyboardInterrupt

    numbers = [signal.SIGINT, *_terminations()]
    previous = {number: signal.signal(number, hold) for number in numbers}
    try:
        yield poll
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
