"""Makes a command of a function: its flags, its notes, its errors and its exit code."""

import errno
import functools
import inspect
import logging
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import is_dataclass
from typing import Any

import typer

from jaxffs.cli.interrupts import BAD_INPUT, interrupted_code
from jaxffs.shop.errors import InputError, printable

_OF_FULL_OUTPUT = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO)


class _NotePrinter(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        with suppress(OSError):
            print(f"note: {record.getMessage()}", file=sys.stderr)


def complain(error: object) -> None:
    lines = [f"error: {error}", *getattr(error, "__notes__", ())]
    with suppress(OSError):
        print("\n".join(lines), file=sys.stderr)


def complain_of_output(error: OSError) -> None:
    """Says it once: whatever else is printed goes nowhere."""
    complain(
        f"Standard output cannot be written ({error.strerror}). Make room, or send it "
        "elsewhere."
    )
    with suppress(OSError, ValueError):
        nowhere = os.open(os.devnull, os.O_WRONLY)
        os.dup2(nowhere, sys.stdout.fileno())


def _exit_code(work: Callable[[], int | None]) -> int:
    """Does the work, and turns what it raises into a message."""
    try:
        code = work()
        sys.stdout.flush()
        return code or 0
    except KeyboardInterrupt:
        return interrupted_code()
    except InputError as error:
        complain(error)
    except MemoryError:
        complain(
            "There is not enough memory. Use fewer particles or restarts, or split the "
            "shop."
        )
    except OSError as error:
        if error.filename is not None:
            complain(f"{printable(error.filename)}: {error.strerror}. Check the path.")
        elif error.errno in _OF_FULL_OUTPUT:
            complain_of_output(error)
        else:
            raise
    return BAD_INPUT


def command(function: Callable[..., int | None]) -> Callable[..., None]:
    """Each argument that is a dataclass is spread into a flag for each field."""
    groups: dict[str, Any] = {}
    flags: list[inspect.Parameter] = []
    for name, parameter in inspect.signature(function).parameters.items():
        kind: Any = parameter.annotation
        if is_dataclass(parameter.annotation):
            groups[name] = kind
            flags += inspect.signature(kind).parameters.values()
        else:
            flags.append(parameter)

    def run(**given: Any) -> None:
        for name, group in groups.items():
            fields = inspect.signature(group).parameters
            given[name] = group(**{field: given.pop(field) for field in fields})
        logger = logging.getLogger("jaxffs")
        notes = _NotePrinter()
        logger.addHandler(notes)
        try:
            code = _exit_code(lambda: function(**given))
        finally:
            logger.removeHandler(notes)
        raise typer.Exit(code)

    # Typer reads the flags from these two.
    spread: Any = functools.wraps(function)(run)
    by_keyword = [flag.replace(kind=flag.KEYWORD_ONLY) for flag in flags]
    spread.__signature__ = inspect.Signature(by_keyword)
    spread.__annotations__ = {flag.name: flag.annotation for flag in flags}
    return spread
