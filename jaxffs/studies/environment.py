"""The versions and hardware that a run was made on."""

import json
import os
import platform
from collections.abc import Iterable
from pathlib import Path

import numpy as np

import jaxffs


def environment() -> str:
    import jax
    import scipy

    from jaxffs.search.devices import active_kernels, cores

    processor = platform.processor() or platform.machine()
    if os.path.exists("/proc/cpuinfo"):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        processor = next(
            (
                line.partition(":")[2].strip()
                for line in lines
                if line.startswith("model name")
            ),
            processor,
        )
    versions = {
        module.__name__: module.__version__ for module in (jaxffs, jax, np, scipy)
    }
    hardware = {
        "system": f"{platform.system()} {platform.machine()}",
        "processor": processor,
        "cores": cores(),
    }
    devices = [device.device_kind for device in jax.local_devices()]
    return json.dumps(
        versions
        | {"python": platform.python_version()}
        | hardware
        | {"devices": devices, "kernels": active_kernels()}
    )


def differences(environments: Iterable[str]) -> str:
    """A sentence on what differs between them, or nothing."""
    listed = [json.loads(facts) for facts in environments]
    values = {
        name: list(dict.fromkeys(str(facts.get(name)) for facts in listed))
        for each in listed
        for name in each
    }
    unlike = "; ".join(
        f"{name} {' and '.join(found)}"
        for name, found in values.items()
        if len(found) > 1
    )
    return (
        unlike
        and f"This study pools runs from different environments ({unlike}), "
        "which may not compare fairly."
    )
