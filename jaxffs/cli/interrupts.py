"""Holds Ctrl-C back until there is a schedule to write, and while it is being written."""

import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager

INSISTENT = 3  # this many presses stop at once


@contextmanager
def deferred_interrupt() -> Iterator[Callable[[], None]]:
    """Yields a function that raises KeyboardInterrupt if Ctrl-C has been pressed."""
    presses: list[int] = []

    def note(number: int, frame: object) -> None:
        presses.append(number)
        if len(presses) >= INSISTENT:
            raise KeyboardInterrupt

    def poll() -> None:
        if presses:
            raise KeyboardInterrupt

    previous = signal.signal(signal.SIGINT, note)
    try:
        yield poll
    finally:
        signal.signal(signal.SIGINT, previous)
