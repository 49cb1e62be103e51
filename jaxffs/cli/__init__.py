"""The `jaxffs` command. Each command imports what it needs, so that help is instant."""

import errno
import gc
import os
import sys

from jaxffs.cli.interrupts import BAD_INPUT, interrupt_on_termination, interrupted_code

# Importing and tracing make many objects and little garbage. Collecting less often
# saves a tenth of the start-up.
COLLECTION_THRESHOLDS = (200_000, 50, 100)


def _output_is_full(error: OSError) -> int:
    from jaxffs.cli.commands import complain_of_output

    complain_of_output(error)
    return BAD_INPUT


def main() -> None:
    os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
    gc.set_threshold(*COLLECTION_THRESHOLDS)
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    code: object = 0
    interrupt_on_termination()
    try:
        from jaxffs.cli.app import app

        app(prog_name="jaxffs")
    except SystemExit as stop:
        code = stop.code or 0
    except KeyboardInterrupt:
        code = interrupted_code()
    except OSError as error:  # while printing the help or the version
        if error.errno != errno.ENOSPC:
            raise
        code = _output_is_full(error)
    try:
        sys.stdout.flush()
        sys.stderr.flush()
    except BrokenPipeError:
        code = code or 1
    except OSError as error:
        code = code or _output_is_full(error)
    # A search may still be compiling, and waiting for it would break the time limit.
    os._exit(code if isinstance(code, int) else 1)
