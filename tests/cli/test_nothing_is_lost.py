import json
import subprocess
import sys
from pathlib import Path

import pytest

import jaxffs
from jaxffs.formats.writing import drawing, workbook
from shops import JAXFFS, run_command

SOLVE = "solve shop.csv --iterations 1"


@pytest.fixture
def charts_abort(monkeypatch):
    monkeypatch.setattr(drawing, "_SCRIPT", "import os; os.abort()")


@pytest.mark.usefixtures("charts_abort")
def test_a_chart_that_aborts_costs_neither_the_data_nor_the_printout(invoke):
    done = invoke(f"{SOLVE} -o plan.png -o plan.json")
    assert done.exit_code == 2 and "plan.png: The chart cannot be drawn" in done.stderr
    assert "makespan" in done.stdout and jaxffs.check("plan.json") == []


@pytest.mark.usefixtures("charts_abort")
def test_a_plan_that_was_only_to_be_drawn_is_kept(invoke):
    assert "kept as plan.rescued.json" in invoke(f"{SOLVE} -o plan.svg").stderr
    assert jaxffs.check("plan.rescued.json") == []


def test_a_fault_in_one_writer_spares_the_others(invoke, monkeypatch):
    monkeypatch.setattr(workbook, "workbook_bytes", lambda result: 1 / 0)
    assert invoke(f"{SOLVE} -o plan.xlsx -o plan.json").exit_code == 2
    assert jaxffs.check("plan.json") == []


@pytest.mark.slow
def test_a_limit_on_address_space_leaves_the_plan(invoke):
    done = run_command(
        *SOLVE.split(), "-o", "u.html", "-o", "u.json", ulimit="-c 0 -v 8000000"
    )
    assert jaxffs.check("u.json") == []
    assert done.returncode == (0 if Path("u.html").exists() else 2)


@pytest.mark.skipif(sys.platform != "linux", reason="it needs /dev/full")
@pytest.mark.parametrize(
    "command", [f"{SOLVE} -o plan.json", "show ta111 --json", "show shop.csv", "--help"]
)
def test_a_full_standard_output_gets_one_message(invoke, command):
    with open("/dev/full", "w") as full:
        done = subprocess.run(
            [*JAXFFS, *command.split()], stdout=full, stderr=subprocess.PIPE, text=True
        )
    assert done.returncode == 2 and "Traceback" not in done.stderr
    assert done.stderr.count("error: Standard output cannot be written") == 1
    if "-o" in command.split():
        assert json.loads(Path("plan.json").read_text())["value"]
