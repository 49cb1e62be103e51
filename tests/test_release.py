"""What has been released keeps working.

Add to the files in tests/released; never change or remove what is there.
"""

import inspect
import json
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
import typer

import jaxffs
from jaxffs.cli.app import app

RELEASED = Path(__file__).parent / "released"


def describe(thing):
    """A callable's parameters with their defaults, and a class's public members."""
    facts = []
    if inspect.isclass(thing):
        ours = [
            vars(kind) for kind in thing.__mro__ if kind.__module__.startswith("jaxffs")
        ]
        members = [
            name for own in ours for name in (*own, *own.get("__annotations__", ()))
        ]
        facts += sorted({f".{name}" for name in members if not name.startswith("_")})
    if callable(thing) and thing not in (jaxffs.Result, jaxffs.InputError):
        for at, parameter in enumerate(inspect.signature(thing).parameters.values()):
            place = "*" if parameter.kind == parameter.KEYWORD_ONLY else at
            facts.append(
                f"{place} {parameter.name}"
                + f"={parameter.default!r}" * (parameter.default is not parameter.empty)
            )
    return facts


def surface():
    found = {
        f"{module.__name__}.{name}": describe(getattr(module, name))
        for module in (jaxffs, jaxffs.kernels)
        for name in module.__all__
    }
    for name, command in typer.main.get_command(app).commands.items():
        found[f"jaxffs {name}"] = [
            flag for parameter in command.params for flag in parameter.opts
        ]
    return found


def test_public_names_arguments_and_flags_are_as_pinned():
    expected = {}
    for path in RELEASED.glob("surface*.json"):
        for name, facts in json.loads(path.read_text()).items():
            expected.setdefault(name, set()).update(facts)
    assert {name: set(facts) for name, facts in surface().items()} == expected


@pytest.mark.parametrize(
    "run",
    [
        pytest.param(
            run, id=f"{run['method']}-{at}", marks=[pytest.mark.slow] * (at > 1)
        )
        for at, run in enumerate(
            json.loads((RELEASED / "published-runs.json").read_text())
        )
    ],
)
def test_published_methods_give_the_schedules_that_they_always_gave(run):
    settings = {
        "method": run["method"],
        "objective": run["objective"],
        "iterations": 12,
        "seed": 5,
    }
    result = jaxffs.solve(jaxffs.generate(**run["shop"]), **settings)
    assert (result.value, [[op.start, *op.machines] for op in result.operations]) == (
        run["value"],
        run["operations"],
    )


@pytest.mark.parametrize("name", ["result-1.json", "replanned-1.json"])
def test_results_of_format_1_open_whole(name):
    stored = json.loads((RELEASED / name).read_text())
    assert (
        jaxffs.load(RELEASED / name).to_dict() == stored
        and jaxffs.check(RELEASED / name) == []
    )
    assert jaxffs.read(stored["instance"]).to_dict() == stored["instance"]


def test_a_study_of_format_1_opens_and_a_newer_one_is_refused(tmp_path):
    with closing(sqlite3.connect(tmp_path / "study.sqlite")) as connection:
        connection.executescript((RELEASED / "study-1.sql").read_text())
        study = jaxffs.study(
            [jaxffs.Study(tmp_path).instance("shop")],
            tmp_path,
            methods=["pso"],
            seeds=2,
            iterations=5,
        )
        assert [run["value"] for run in study.runs()] == [15, 15]
        assert jaxffs.check(study.result("shop", "pso", 1)) == []
        connection.execute("PRAGMA user_version = 2")
    with pytest.raises(jaxffs.InputError, match="Upgrade"):
        jaxffs.report(tmp_path)
