"""Notices a fork of a process in which JAX has started.

The child has JAX's locks, and none of its threads.
"""

import os
import sys

stranded = False


def _in_child() -> None:
    global stranded
    bridge = sys.modules.get("jax._src.xla_bridge")
    stranded = bool(getattr(bridge, "_backends", None))


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_in_child)
