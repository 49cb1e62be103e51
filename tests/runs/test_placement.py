"""Where work runs, with a second CPU device for a GPU; and what the disk keeps."""

import os
from pathlib import PurePosixPath, PureWindowsPath

import pytest

from jaxffs.search.cache import prune
from jaxffs.studies.store import sqlite_address
from shops import run_python

WITH_CARD = """
import logging, time, jax, jaxffs
from jaxffs.runs import placement, swarms
from jaxffs.search import devices
def solved():
    one = jaxffs.solve("ta021", method="pso", iterations=30).operations
    many = jaxffs.solve_many(["ta021", "ta022"], iterations=9)
    return one, [each.operations for each in many]
alone, notes, last = solved(), [], []
logging.getLogger("jaxffs").warning = lambda _, text: notes.append(text)
devices.accelerators = lambda: jax.local_devices()[1:]
placement.WORTH_COMPILING = 0
advance = swarms.Swarms.advance
def slowed(self, iterations, *rest, **named):
    device = self.standings.score.device.id
    if device and FAILS and self.iteration > 3:
        raise jax.errors.JaxRuntimeError("CUDA_ERROR_ILLEGAL_ADDRESS")
    time.sleep(0.2 * (device == SLOW and 0 < iterations < 3))
    last[:] = [device]
    advance(self, iterations, *rest, **named)
swarms.Swarms.advance = slowed
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("slow", "fails", "ends_on"), [(0, False, 1), (1, False, 0), (0, True, 0)]
)
def test_counted_work_goes_to_the_faster_device_and_gives_the_same_plans(
    slow,
    fails,
    ends_on,
):
    code = (
        f"SLOW, FAILS = {slow}, {fails}{WITH_CARD}print(solved() == alone, "
        "last, bool(notes))"
    )
    assert run_python(code, JAX_NUM_CPU_DEVICES="2") == f"True [{ends_on}] {fails}\n"


@pytest.mark.slow
def test_a_card_that_fails_beside_the_cpu_costs_only_a_note():
    run = (
        'jaxffs.solve("ta051", time_limit=12, parameters=plain, progress=lambda '
        "_: bool(notes))"
    )
    code = f"""SLOW, FAILS = None, True{WITH_CARD}swarms.MOST_PARTICLES = 64
plain = dict(beam=0, windows=0)
print(jaxffs.check({run}), "ILLEGAL_ADDRESS" in notes[0])"""
    assert run_python(code, JAX_NUM_CPU_DEVICES="2") == "[] True\n"


def test_the_cache_drops_the_programs_that_were_used_longest_ago(tmp_path):
    paths = [
        tmp_path / "new" / (64 * "a"),
        tmp_path / "old" / (64 * "b"),
        tmp_path / "old" / "notes",
    ]
    for age, path in enumerate(paths):
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(bytes(100))
        os.utime(path, (1000 - age, 1000 - age))
    prune(tmp_path, most_bytes=150)
    assert [path.exists() for path in paths] == [True, False, True]


@pytest.mark.parametrize(
    ("path", "address"),
    [
        (
            PureWindowsPath(r"\\server\share\a b\runs.db"),
            "file:////server/share/a%20b/runs.db",
        ),
        (PureWindowsPath(r"C:\study\runs.db"), "file:///C:/study/runs.db"),
        (PurePosixPath("/study?/runs.db"), "file:///study%3F/runs.db"),
    ],
)
def test_a_studys_address_has_no_host(path, address):
    assert sqlite_address(path) == address
