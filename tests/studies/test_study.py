import csv
import importlib
import json
import signal
import sqlite3
import subprocess
import time
from contextlib import closing

import pytest

import jaxffs
from jaxffs import InputError
from jaxffs.studies.store import Store
from shops import CLIMB, JAXFFS, run_command

SEEDS = 600
SETTINGS = {"methods": ["pso"], "iterations": 40}
COMMAND = [
    "study",
    "ta021-ta022",
    "--methods",
    "pso",
    "--iterations",
    "40",
    "--seeds",
    str(SEEDS),
]


def rows(folder):
    with (folder / "runs.csv").open() as file:
        return [
            {key: value for key, value in row.items() if key != "seconds"}
            for row in csv.DictReader(file)
        ]


def stored(folder):
    try:
        with closing(
            sqlite3.connect(f"file:{folder}/study.sqlite?mode=ro", uri=True)
        ) as connection:
            return connection.execute("SELECT COUNT(*) FROM runs").fetchone()[0]
    except sqlite3.OperationalError:
        return 0


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    return rows(
        jaxffs.study(
            "ta021-ta022", tmp_path_factory.mktemp("whole"), seeds=SEEDS, **SETTINGS
        ).folder
    )


def test_runs_are_stored_whole_and_extended(tmp_path, expected):
    jaxffs.study("ta021", tmp_path, seeds=2, **SETTINGS)
    first, calls = list(jaxffs.Study(tmp_path).runs()), []
    study = jaxffs.study(
        "ta021",
        tmp_path,
        seeds=4,
        progress=lambda *counts: calls.append(counts),
        **SETTINGS,
    )
    assert list(study.runs())[:2] == first and (calls[0], calls[-1]) == ((2, 4), (4, 4))
    assert rows(tmp_path) == expected[:4]
    result, alone = (
        study.result("ta021", "pso", 3),
        jaxffs.solve("ta021", method="pso", iterations=40, seed=3),
    )
    assert (result.operations, result.parameters, jaxffs.check(result)) == (
        alone.operations,
        alone.parameters,
        [],
    )
    assert [point[::2] for point in result.trace] == [
        point[::2] for point in alone.trace
    ]
    assert json.loads(Store(tmp_path).environments()[0])["jaxffs"] == jaxffs.__version__

    other = jaxffs.Instance([[1, 2]], name="ta021")
    for instance, changes in [
        ("ta021", {"iterations": 41}),
        ("ta021", {"parameters": {"w": 0.1}}),
        (other, {}),
    ]:
        with pytest.raises(InputError, match="Keep to the stored settings"):
            jaxffs.study([instance], tmp_path, **SETTINGS | changes)


@pytest.mark.slow
def test_it_resumes_after_a_kill_an_interrupt_and_a_full_disk(tmp_path, expected):
    for stop, code in ((signal.SIGKILL, -9), (signal.SIGINT, 130)):
        before = stored(tmp_path)
        with subprocess.Popen(
            [*JAXFFS, *COMMAND[:-1], "100000", "-o", tmp_path],
            stderr=subprocess.DEVNULL,
        ) as writer:
            while stored(tmp_path) <= before:
                assert writer.poll() is None
                time.sleep(0.02)
            try:
                with pytest.raises(InputError, match="Another process"):
                    jaxffs.study("ta021", tmp_path, **SETTINGS)
            finally:
                writer.send_signal(stop)
        assert writer.returncode == code
    size = (tmp_path / "study.sqlite").stat().st_size
    full = run_command(*COMMAND, "-o", tmp_path, ulimit=f"-f {size // 1024}")
    assert full.returncode == 2 and "stored runs are safe" in full.stderr
    assert run_command(*COMMAND, "-o", tmp_path).returncode == 0
    assert [row for row in rows(tmp_path) if int(row["seed"]) < SEEDS] == expected


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_same_rows(tmp_path, expected):
    import distributed

    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "worker_dashboard_address": None,
        "local_directory": tmp_path,
    }
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        **options,
    ) as cluster:
        victims = [next(iter(cluster.workers.values())).process.process]

        def kill_one(done, total):
            if 0 < done < total / 2 and victims:
                victims.pop().kill()

        jaxffs.study(
            "ta021-ta022",
            tmp_path / "study",
            seeds=SEEDS,
            cluster=cluster.scheduler_address,
            progress=kill_one,
            **SETTINGS,
        )
    assert not victims and rows(tmp_path / "study") == expected


def test_timed_runs_take_turns(tmp_path):
    study = jaxffs.study(
        "ta021", tmp_path, methods=["pso:max_gap=0"], seeds=2, time_limit=0.3
    )
    assert [run["seed"] for run in study.runs()] == [0, 1] and study.settings[
        "time_limit"
    ] == 0.3


def test_a_half_read_study_takes_more_runs_and_says_when_they_are_unlike(
    tmp_path,
    monkeypatch,
    caplog,
):
    runs = jaxffs.study("ta021", tmp_path / "study", seeds=2, **SETTINGS).runs()
    assert next(runs)["seed"] == 0
    monkeypatch.setattr("jaxffs.search.devices.cores", lambda: 99)
    assert (
        len(list(jaxffs.study("ta021", tmp_path / "study", seeds=3, **SETTINGS).runs()))
        == 3
    )
    assert "different environments (cores" in caplog.text
    before = sorted((tmp_path / "study").iterdir())
    jaxffs.report(tmp_path / "study", output=tmp_path / "report")
    assert "different environments" in (tmp_path / "report" / "report.html").read_text()
    assert sorted((tmp_path / "study").iterdir()) == before
    with pytest.raises(InputError, match="--effort"):
        jaxffs.study("ta021", tmp_path / "study", effort=1, **SETTINGS)


def test_runs_are_exported_after_a_failure(tmp_path):
    with pytest.raises(ZeroDivisionError):
        jaxffs.study(
            "ta021",
            tmp_path,
            seeds=2,
            progress=lambda done, total: 1 / (not done),
            **SETTINGS,
        )
    assert rows(tmp_path)


@pytest.mark.slow
def test_a_cluster_that_cannot_work_gets_one_message(tmp_path, monkeypatch):
    import distributed

    monkeypatch.setattr("jaxffs.studies.cluster.JOIN_SECONDS", 0.5)
    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "worker_dashboard_address": None,
        "local_directory": tmp_path,
    }
    with distributed.LocalCluster(
        n_workers=0,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        **options,
    ) as cluster:

        def study(**more):
            jaxffs.study(
                "ta021",
                tmp_path / "study",
                cluster=cluster.scheduler_address,
                **SETTINGS | more,
            )

        with pytest.raises(InputError, match="no workers"):
            study()
        cluster.scale(1)
        with distributed.Client(cluster) as client:
            client.wait_for_workers(1)
            for code, message in [
                (
                    "import jaxffs.studies.work as w; w.perform = None",
                    "failed .TypeError",
                ),
                ("import jaxffs; jaxffs.__version__ = '9'", "has jaxffs 9"),
                ("import sys; sys.modules['jaxffs'] = None", "cannot import jaxffs"),
            ]:
                client.run(exec, code)
                with pytest.raises(
                    InputError, match=f'The worker "tcp://127.0.0.1:.*{message}'
                ):
                    study()


@pytest.mark.slow
def test_a_users_method_reaches_workers_that_cannot_import_it(tmp_path, monkeypatch):
    import distributed

    (tmp_path / "own").mkdir()
    (tmp_path / "own" / "own_climb.py").write_text(CLIMB)
    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "worker_dashboard_address": None,
    }
    with distributed.LocalCluster(
        n_workers=1,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=tmp_path,
        **options,
    ) as cluster:
        monkeypatch.syspath_prepend(tmp_path / "own")
        methods = [
            importlib.import_module("own_climb").climb,
            f"{tmp_path}/own/own_climb.py:climb:reach=0.1",
        ]
        settings = {
            "methods": methods,
            "seeds": 2,
            "iterations": 9,
            "objective": lambda o: o.end.sum(),
        }
        jaxffs.study(
            "ta001", tmp_path / "there", cluster=cluster.scheduler_address, **settings
        )
    jaxffs.study("ta001", tmp_path / "here", **settings)
    assert rows(tmp_path / "there") == rows(tmp_path / "here") != []
