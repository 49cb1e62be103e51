"""Runs the chart library in a process of its own.

Its JavaScript engine reserves gigabytes of address space, and aborts where a limit
forbids that. That must not end a process that holds a plan.
"""

import json
import subprocess
import sys
from typing import Any

from jaxffs.shop.errors import InputError, printable

LONGEST_CAUSE = 120  # characters
_SCRIPT = """
import json, sys, vl_convert
function, arguments, options = json.load(sys.stdin)
drawn = getattr(vl_convert, function)(*arguments, **options)
sys.stdout.buffer.write(drawn.encode() if isinstance(drawn, str) else drawn)
"""


def draw(function: str, *arguments: Any, **options: Any) -> bytes:
    """What that function of `vl_convert` returns."""
    request = json.dumps([function, arguments, options]).encode()
    command = [sys.executable, "-P", "-c", _SCRIPT]
    try:
        # In a session of its own, Ctrl-C does not reach it while a plan is saved.
        done = subprocess.run(
            command, input=request, capture_output=True, start_new_session=True
        )
    except OSError as error:
        cause = str(error)
    else:
        if done.returncode == 0:
            return done.stdout
        lines = done.stderr.decode(errors="replace").splitlines()
        telling = [line for line in lines if "Error" in line or "Fatal" in line]
        cause = telling[-1].strip("# ") if telling else f"exit code {done.returncode}"
    raise InputError(
        f"The chart cannot be drawn ({printable(cause[:LONGEST_CAUSE])}). Raise any "
        "limit on memory (ulimit -v), or save the plan as .xlsx, .csv or .json."
    )
