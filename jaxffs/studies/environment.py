"""The versions and hardware that a run was made on."""

import json
import os
import platform
from collections.abc import Iterable
from pathlib import Path

import numpy as np

import jaxffs


def _processor() -> str:
    if os.path.exists("/proc/cpuinfo"):
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            if line.startswith("model name"):
                _, _, name = line.partition(":")
                return name.strip()
    return platform.processor() or platform.machine()


def environment() -> str:
    """As JSON."""
    import jax
    import scipy

    from jaxffs.search.devices import active_kernels, cores

    facts = {
        "jaxffs": jaxffs.__version__,
        "jax": jax.__version__,
        "numpy": np.__version__,
        "scipy": scipy.__version__,
        "python": platform.python_version(),
        "system": f"{platform.system()} {platform.machine()}",
        "processor": _processor(),
        "cores": cores(),
        "devices": [device.device_kind for device in jax.local_devices()],
        "kernels": active_kernels(),
    }
    return json.dumps(facts)


def differences(environments: Iterable[str]) -> str:
    """A sentence on what differs between them, or nothing."""
    listed = [json.loads(facts) for facts in environments]
    unlike = []
    for name in dict.fromkeys(name for facts in listed for name in facts):
        values = dict.fromkeys(str(facts.get(name)) for facts in listed)
        if len(values) > 1:
            unlike.append(f"{name} {' and '.join(values)}")
    if not unlike:
        return ""
    return (
        f"This study pools runs from different environments ({'; '.join(unlike)}), "
        "which may not compare fairly."
    )
