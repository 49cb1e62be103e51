"""Cost follows the work, refusals are cheap, and a stopped command loses nothing."""

import io
import os
import pickle
import signal
import subprocess
import time
import zipfile

import pandas
import pytest

import jaxffs
from jaxffs.shop import calendar
from shops import JAXFFS, run_command


def repeated_cell():
    pandas.DataFrame([[7]]).to_excel(
        small := io.BytesIO(), engine="odf", index=False, header=False
    )
    with (
        zipfile.ZipFile(small) as source,
        zipfile.ZipFile(file := io.BytesIO(), "w") as target,
    ):
        for name in source.namelist():
            data = source.read(name).replace(
                b"<table:table-row",
                b'<table:table-row table:number-rows-repeated="90000"',
            )
            target.writestr(
                name,
                data.replace(
                    b"<table:table-cell",
                    b'<table:table-cell table:number-columns-repeated="1000"',
                ),
            )
    return file.getvalue()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("shop.ods", repeated_cell),
        (
            "shop.csv",
            lambda: (
                b"job,a,b\n" + b"".join(b"J%d,5,7\n" % job for job in range(3_000_000))
            ),
        ),
        (
            "rows.csv",
            lambda: (
                b"job,stage,time\n"
                + b"".join(b"J%d,a,7\n" % job for job in range(3_000_000))
            ),
        ),
        (
            "shop.json",
            lambda: (
                b'{"stages":[{"machines":1}],"jobs":['
                + b'{"times":[1]},' * 8_000_000
                + b'{"times":[1]}]}'
            ),
        ),
    ],
)
def test_oversized_files_are_refused_within_500_mb(tmp_path, name, content):
    (tmp_path / name).write_bytes(content())
    done = run_command(
        "solve",
        tmp_path / name,
        ulimit="-d 500000",
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
    )
    assert done.returncode == 2 and "past the limit" in done.stderr


@pytest.mark.slow
def test_a_far_due_date_lists_no_more_shifts(monkeypatch):
    monkeypatch.setattr(calendar.limits, "BREAKS", 5000)
    shop = jaxffs.Instance([[30, 20], [40, 20]], [2, 2], due=[10, 9 * 10**8]).to_dict()
    plan = jaxffs.solve(
        shop | {"shifts": [{"start": 0, "end": 240, "every": 480}]},
        objective="tardiness",
        iterations=5,
    )
    plan = pickle.loads(pickle.dumps(plan))
    assert jaxffs.reschedule(plan, 5, time_limit=1e-9).makespan == plan.makespan == 60


def test_a_few_setups_among_many_families_are_accepted():
    setups = {f"F{family}": {f"F{(family + 1) % 5000}": 3} for family in range(5000)}
    jobs = [{"times": [1] * 4, "family": family} for family in setups]
    shop = jaxffs.read(
        {"stages": [{"machines": 1, "setups": setups}] * 4, "jobs": jobs}
    )
    assert len({id(listed[0].between) for listed in shop.shop.setups.values()}) == 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("stop", "code"),
    [(signal.SIGTERM, 143), (signal.SIGHUP, 129), (signal.SIGKILL, -9)],
)
def test_a_stopped_run_leaves_its_best_plan(tmp_path, stop, code):
    with subprocess.Popen(
        [*JAXFFS, "solve", "ta051", "--time-limit", "999", "-o", tmp_path / "plan.csv"],
        preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL),
    ) as solver:
        while not (tmp_path / "plan.unfinished.json").exists():
            assert solver.poll() is None
            time.sleep(0.1)
        solver.send_signal(stop)
    (kept,) = tmp_path.glob("plan*")
    assert (
        solver.returncode == code
        and kept.suffix == (".json" if code < 0 else ".csv")
        and jaxffs.check(kept, "ta051") == []
    )


@pytest.mark.slow
def test_a_run_that_is_too_short_says_so_and_fills_the_cache_which_heals(tmp_path):
    environment = os.environ | {"JAXFFS_CACHE_DIR": str(tmp_path)}
    assert (
        "no search ran"
        in run_command("solve", "ta021", "--time-limit", "0.01", env=environment).stderr
    )
    for _ in range(1000):
        if (
            len(entries := [path for path in tmp_path.glob("*/*") if not path.suffix])
            >= 2
        ):
            break
        time.sleep(0.1)
    for path in entries:
        path.write_bytes(path.read_bytes()[:-9])
    assert (
        len(entries) >= 2
        and run_command(
            "solve", "ta021", "--iterations", "1", env=environment
        ).returncode
        == 0
    )
    again = run_command(
        "solve",
        "ta021",
        "--iterations",
        "1",
        env=environment | {"JAX_LOG_COMPILES": "1"},
    )
    assert "Compiling jit(advance)" not in again.stderr
