"""Inputs and helpers that several tests use."""

import datetime
import io
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xlsxwriter

INPUTS = Path(__file__).parent / "inputs"
SINGH = [[7, 4, 2], [2, 7, 3], [5, 3, 1], [4, 5, 2]]  # optimum 15 on 2, 3 and 4 machines
CLEAN_CSV = "job,Forming,CNC,Assembly\nA,7,4,2\nB,2,7,3\nC,5,3,1\nD,4,5,2\n"
AWKWARD_NAMES = ["=1+1", "</script><b>B", "[red]C", 'D, "big"']


def hard_tables(jobs, stages):
    """Ties, zeros, and sums on both sides of the 16- and 32-bit edges."""
    rng = np.random.default_rng(jobs * 100 + stages)
    shape, path = (jobs, stages), jobs + stages - 1
    tables = [rng.integers(0, top, shape) for top in (1, 2, 4, 100, 100, 70_000)]
    tables += [np.full(shape, 65_535 // path + extra) for extra in (0, 1)]
    tables += [rng.integers(1, 100, shape) for _ in range(3)]
    tables[-3][0, 0], tables[-2][-1, -1] = 65_535, 65_536
    tables[-1][jobs // 2, 0] += 2**31 - 2 - tables[-1].sum()
    return [*tables, np.full(shape, (2**31 - 2) // (jobs * stages))]


def random_orders(count, jobs, seed=0):
    return np.argsort(np.random.default_rng(seed).random((count, jobs)), axis=1).astype(np.int32)


JAXFFS = [sys.executable, "-P", "-m", "jaxffs"]


def run_python(code, **environment):
    done = subprocess.run(
        [sys.executable, "-P", "-c", code],
        env=os.environ | environment,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def run_command(*arguments, ulimit="-c 0", **options):
    limited = ["bash", "-c", f'ulimit {ulimit} && exec "$@"', "bash"]
    done = subprocess.run(
        [*limited, *JAXFFS, *map(str, arguments)],
        capture_output=True,
        text=True,
        timeout=240,
        **options,
    )
    assert "Traceback" not in done.stderr, done.stderr
    return done


def workbook(**sheets):
    with xlsxwriter.Workbook(file := io.BytesIO()) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for at, row in enumerate(rows):
                for column, cell in enumerate(row):
                    style = {
                        datetime.timedelta: "[h]:mm",
                        datetime.datetime: "yyyy-mm-dd hh:mm",
                    }.get(type(cell))
                    sheet.write(
                        at + 1, column + 1, cell, style and book.add_format({"num_format": style})
                    )
    return file.getvalue()


def slow_but(cases, *quick):
    """Parameters of which the README's command runs only the `quick` ones."""
    return [pytest.param(case, marks=[pytest.mark.slow] * (case not in quick)) for case in cases]
