"""Inputs and helpers that several tests use."""

import datetime
import io
import os
import random
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xlsxwriter

INPUTS = Path(__file__).parent / "inputs"
SINGH = [
    [7, 4, 2],
    [2, 7, 3],
    [5, 3, 1],
    [4, 5, 2],
]  # optimum 15 on 2, 3 and 4 machines
CLEAN_CSV = "job,Forming,CNC,Assembly\nA,7,4,2\nB,2,7,3\nC,5,3,1\nD,4,5,2\n"
GUIDE = (Path(__file__).parents[1] / "docs" / "own-method.md").read_text()
CLIMB = GUIDE.split("```python")[1].partition("result = ")[0]
"""The source of the guide's method."""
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
    return np.argsort(np.random.default_rng(seed).random((count, jobs)), axis=1).astype(
        np.int32
    )


PLANT_RULES = ("unequal", "setups", "release", "wait", "max_wait", "needs", "after")
RARE_RULES = ("transfer", "fitter", "oven")
BREAKS = ("downtime", "shifts", "pause")


def random_plant(seed, rules, jobs=5, steps=3, machines=(2, 1, 2)):
    """A small shop whose jobs have their own routes, with `rules` here and there."""
    rng = random.Random(seed)
    stages = [
        {"name": f"S{at}", "machines": count} for at, count in enumerate(machines)
    ]

    def sometimes(rule):
        return rule in rules and rng.random() < 0.4

    def step(is_last):
        stage = rng.choice(stages)
        least = 0 if "zeros" in rules and "setups" not in stage else 1
        found = {"stage": stage["name"], "time": rng.randint(least, 6)}
        if sometimes("unequal"):
            others = [rng.choice([None, 2, 5]) for _ in range(stage["machines"] - 1)]
            found["time"] = rng.sample([found["time"], *others], stage["machines"])
        if not is_last and sometimes("wait"):
            found["wait"] = rng.randint(1, 5)
        if not is_last and sometimes("max_wait"):
            found["max_wait"] = found.get("wait", 0) + rng.randint(0, 3)
        if sometimes("needs"):
            found["needs"] = rng.choice([["tool"], ["operator"], ["tool", "operator"]])
        if sometimes("fitter"):
            found |= {
                "setup": rng.randint(1, 3),
                "setup_needs": [rng.choice(["tool", "operator"])],
            }
        if not ("max_wait" in found or stage.get("blocking")) and sometimes("transfer"):
            found["transfer"] = rng.randint(1, 2)
        if "capacity" in stage:
            found["time"] = rng.choice([5, 5, 6])
        return found

    def job(number):
        length = rng.randint(max(1, steps - 1), steps)
        found = {
            "name": f"J{number}",
            "family": rng.choice("ab"),
            "due": rng.randint(3, 6 * jobs),
        }
        found["steps"] = [step(place == length - 1) for place in range(length)]
        if "transfer" in rules:
            found["quantity"] = 4
        if sometimes("release"):
            found["release"] = rng.randint(1, 9)
        if number and sometimes("after"):
            found["after"] = [
                f"J{part}" for part in rng.sample(range(number), min(number, 2))
            ]
        return found

    for stage in stages:
        if sometimes("setups"):
            stage["setups"] = {
                "a": {"b": rng.randint(1, 4)},
                "b": {"a": rng.randint(1, 4)},
            }
        if sometimes("blocking"):
            stage["blocking"] = True
    if "oven" in rules:
        stages[-1] |= {"capacity": rng.randint(2, 3), "blocking": False}
    shop = {"stages": stages, "jobs": [job(number) for number in range(jobs)]}
    if "needs" in rules or "fitter" in rules:
        shop["resources"] = [
            {"name": "tool", "count": 1},
            {"name": "operator", "count": 2},
        ]
    pause = "pause" in rules
    if "downtime" in rules:
        shop["downtime"] = [
            {"stage": "S0", "machine": 1, "start": 4, "end": 9, "pause": pause}
        ]
    if "shifts" in rules:
        shop["shifts"] = [{"start": 0, "end": 40, "every": 45, "pause": pause}]
    return shop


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
                        at + 1,
                        column + 1,
                        cell,
                        style and book.add_format({"num_format": style}),
                    )
    return file.getvalue()


def slow_but(cases, *quick):
    """Parameters of which the README's command runs only the `quick` ones."""
    return [
        pytest.param(case, marks=[pytest.mark.slow] * (case not in quick))
        for case in cases
    ]
