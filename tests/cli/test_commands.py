import json
import os
import pty
import signal
import stat
import subprocess
from pathlib import Path

import pytest

import jaxffs
from jaxffs.search.cache import private_folder
from shops import CLEAN_CSV, JAXFFS, run_command, run_python


def test_solve_check_and_reschedule(invoke):
    solved = invoke(
        "solve shop.csv --machines 2,3,4 --iterations 50 --json -o plan.json -o "
        "plan.csv"
    )
    assert (solved.exit_code, json.loads(solved.stdout)["value"]) == (0, 15)
    assert (
        "4 jobs, 3 stages; machines: Forming (2), CNC (3), Assembly (4)"
        in solved.stderr
    )
    assert (
        invoke("check plan.json").stdout
        == invoke("check plan.csv --instance shop.csv --machines 2,3,4").stdout
        == "valid; makespan 15\n"
    )
    wrong = invoke("check plan.csv --instance shop.csv --machines 1,3,4")
    assert wrong.exit_code == 1 and "the stage has 1" in wrong.stdout
    for start in ("plan.json", "plan.csv"):
        assert (
            '"value":15'
            in invoke(
                "solve shop.csv --machines 2,3,4 --iterations 0 --json --start-from "
                f"{start}"
            ).stdout
        )

    Path("more.csv").write_text("job,CNC,Forming,due\nE,2,1,30\n")
    replanned = invoke(
        "reschedule plan.json --at 3 --down cnc:1:3-20 --add more.csv --iterations 50 "
        "-o new.json"
    )
    assert (
        "cost of shifting right" in replanned.stdout and "old start" in replanned.stdout
    )
    assert (
        jaxffs.load("new.json").instance.times[-1] == [1, 2, None]
        and invoke("check new.json").exit_code == 0
    )


def test_a_bad_file_does_not_stop_the_others(invoke):
    Path("bad.csv").write_text(CLEAN_CSV.replace("7,3", "7o,3"))
    assert invoke("generate --jobs 4 --stages 3 --count 2 -o made").exit_code == 0
    done = invoke(
        "solve made/random-4x3-1.json bad.csv shop.csv --method pso --iterations 2 "
        "--json -o plan.json"
    )
    assert [
        json.loads(line)["instance"]["name"] for line in done.stdout.splitlines()
    ] == [
        "random-4x3-1",
        "shop",
    ]
    assert done.exit_code == 2 and 'bad.csv, row 3, column "CNC"' in done.stderr
    assert sorted(path.name for path in Path().glob("plan*")) == [
        "plan-random-4x3-1.json",
        "plan-shop.json",
    ]


def test_names_cannot_steer_the_terminal(invoke):
    Path("shop.csv").write_text(CLEAN_CSV.replace("A,", "[red]A\x1b[2J,"))
    printed = invoke("solve shop.csv --method pso --iterations 2").stdout
    assert "[red]A\\x1b[2J" in printed and "\x1b" not in printed


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("solve missing.csv", "missing.csv: It cannot be read"),
        ("solve ta121", "ta001 to ta120"),
        ("solve ta005-ta001", "no range"),
        ("solve ta001 --machines 2,x", "--machines"),
        ("solve ta001 --machines 2,2", "It has 5 stages"),
        ("solve ta001 --method psoo", 'Did you mean "pso"'),
        ("solve ta001 --objective tardiness", "needs due dates"),
        ("solve ta001 --param temperature", "NAME=NUMBER"),
        ("solve ta001 --param temperature=nan", "Give a number"),
        ("solve ta001 --time-limit 999 -o nowhere/plan.json", "cannot be written"),
        ("solve ta001 --time-limit 999 -o plan.docx", "no output format"),
        ("solve shop.csv --time-limit 999 -o shop.csv", "also an input"),
        ("solve ta001 --start-from 1,1", "2 times"),
        ("check shop.csv", "--instance"),
        ("report .", "holds no study"),
        ("study ta001 --seeds 0 -o out", "--seeds"),
        ("generate --jobs 3 --machines 0,1", "at least one"),
        ("generate --jobs 3 --stages 2 --times 9-1", "no range"),
    ],
)
def test_bad_input_gets_one_message_and_exit_2(invoke, line, message):
    done = invoke(line)
    assert (done.exit_code, done.stdout, done.stderr.count("error:")) == (
        2,
        "",
        1,
    ) and message in done.stderr


def test_info_says_when_the_kernels_are_the_slower_ones(invoke, kernels_in_use):
    assert ("slower" in invoke("info").stdout) == (kernels_in_use == "jax")


def test_reading_and_help_never_import_jax():
    assert (
        run_python(
            "import sys, jaxffs.cli.app; jaxffs.read('ta001'); print('jax' in "
            "sys.modules)"
        )
        == "False\n"
    )


@pytest.mark.slow
def test_refusals_come_before_large_allocations(tmp_path):
    (tmp_path / "huge.txt").write_text("40000 900\n1 2 3\n")
    with (tmp_path / "sparse.csv").open("w") as file:
        file.truncate(2**33)

    lines = [
        "solve huge.txt",
        "solve sparse.csv",
        "solve ta111 --particles 100000000",
        "generate --jobs 999999999 --stages 9",
    ]
    for line in lines:
        done = run_command(
            *line.split(),
            cwd=tmp_path,
            ulimit=f"-d {2**19}",
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        )
        assert done.returncode == 2 and "past the limit" in done.stderr


@pytest.mark.slow
def test_ctrl_c_writes_the_best_so_far_and_the_private_cache_hits(tmp_path):
    environment = os.environ | {
        "JAXFFS_CACHE_DIR": str(tmp_path / "cache"),
        "TERM": "xterm",
    }
    arguments = [
        "solve",
        "ta051",
        "--method",
        "pso",
        "--json",
        "-o",
        tmp_path / "plan.json",
    ]
    screen, terminal = pty.openpty()
    with subprocess.Popen(
        [*JAXFFS, *arguments, "--time-limit", "999"],
        stdout=subprocess.PIPE,
        stderr=terminal,
        env=environment,
    ) as solver:
        os.close(terminal)
        shown = b""
        while b"best " not in shown:
            shown += os.read(screen, 4096)
        solver.send_signal(signal.SIGINT)
        printed = solver.stdout.read()
    os.close(screen)
    assert solver.returncode == 130 and json.loads(printed) == json.loads(
        (tmp_path / "plan.json").read_text()
    )
    assert not jaxffs.check(tmp_path / "plan.json")

    (cache,) = (tmp_path / "cache").iterdir()
    again = run_command(
        *arguments, "--iterations", 1, env=environment | {"JAX_LOG_COMPILES": "1"}
    )
    assert (
        again.returncode == 0
        and "Compiling jit(advance)" not in again.stderr
        and len(list(cache.iterdir())) == 2
    )
    assert stat.S_IMODE(cache.stat().st_mode) == 0o700


def test_a_cache_that_others_can_write_is_not_used(tmp_path, monkeypatch):
    monkeypatch.setenv("JAXFFS_CACHE_DIR", str(tmp_path))
    assert private_folder("programs") == tmp_path / "programs"
    tmp_path.chmod(0o777)
    assert private_folder("programs") is None
