"""A user's method, through every door."""

import csv
from dataclasses import replace
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxffs
import oracles
from shops import BREAKS, CLIMB, PLANT_RULES, random_plant, slow_but


def climbing(source=CLIMB):
    exec(source, members := {})
    return members["climb"], members


SHOPS = {
    "line": lambda: jaxffs.generate(9, stages=3, features=["due"]),
    "routes": lambda: random_plant(2, PLANT_RULES + BREAKS, jobs=8),
    "no-idle": lambda: jaxffs.read(
        jaxffs.generate(9, stages=3, features=["due"]), no_idle=True
    ),
    "blocking": lambda: jaxffs.read(
        jaxffs.generate(9, [2, 1, 2], features=["due"]), blocking=True
    ),
    "tasks": lambda: jaxffs.generate(
        9, [3, 2], features=["due", "multiprocessor", "setups"]
    ),
}


@pytest.mark.parametrize("kind", slow_but(SHOPS, "line", "routes"))
def test_a_method_runs_on_any_shop_and_its_costs_are_the_true_values(kind):
    settings = {
        "method": climbing()[0],
        "objective": "tardiness=1,makespan=0.5",
        "particles": 8,
    }
    result = jaxffs.solve(SHOPS[kind](), iterations=60, **settings)
    oracles.assert_feasible(result.to_dict())
    (first, _, worst), *_, (last, _, value) = result.trace
    assert first == 0 < last and value == result.value < worst
    assert (result.method, result.evaluations) == ("climb", 8 * 61)
    assert jaxffs.solve(SHOPS[kind](), iterations=last, **settings).value == value


def test_a_batch_equals_its_own_solves():
    shops = [jaxffs.generate(jobs, stages=3, seed=jobs) for jobs in (9, 9, 10)]
    climb = climbing()[0]
    for result in jaxffs.solve_many(shops, method=climb, seeds=2, iterations=20)[1::2]:
        alone = jaxffs.solve(result.instance, method=climb, seed=1, iterations=20)
        assert alone.operations == result.operations


def test_an_edited_constant_is_never_run_from_old_code(tmp_path):
    climb, members = climbing(
        CLIMB.replace("return keys[costs.argmin()]", "return FIXED")
    )
    times = jaxffs.generate(6, stages=3).times
    for keys in (np.arange(6.0), -np.arange(6.0)):
        members["FIXED"] = keys
        result = jaxffs.solve(times, method=climb, iterations=1)
        assert result.value == oracles.permutation_makespan(times, keys.argsort())

    jaxffs.study([times], tmp_path, methods=[climb], seeds=1, iterations=1)
    jaxffs.study([times], tmp_path, methods=[climb], seeds=2, iterations=1)
    members["FIXED"] = np.arange(6.0)
    with pytest.raises(jaxffs.InputError, match='another version of "climb"'):
        jaxffs.study([times], tmp_path, methods=[climb], seeds=3, iterations=1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            {"best": lambda state: state[0]},
            r"best .* returned shape \[64, 20\], and \[20\] was",
        ),
        ({"step": lambda run, state: state[0]}, "Return a state like that of init"),
        (
            {"step": lambda run, state: (state[0][1:], state[1])},
            r"float32\[63, 20\] as state\[0\]",
        ),
        (
            {"init": lambda run: run.cost(jnp.zeros(3))},
            r"shape \[3\], and \[\.\.\., 20\]",
        ),
        (
            {"step": lambda run, state: state if run.iteration else 0},
            "jnp.where instead of `if`",
        ),
        (
            {"init": lambda run: run.parameters["reech"]},
            r"test_own_method.py, line \d+, with Key",
        ),
        ({"name": "pso"}, "is taken"),
    ],
)
def test_a_mistake_is_told_in_the_users_terms(change, message):
    with pytest.raises(jaxffs.InputError, match=message):
        jaxffs.solve("ta001", method=replace(climbing()[0], **change), iterations=1)


def test_evaluations_are_counted_through_loops_and_never_passed():
    climb = climbing()[0]

    def thrice(run, state):
        return jax.lax.fori_loop(0, 3, lambda _, state: climb.step(run, state), state)

    def until_good(run, state):
        return jax.lax.while_loop(
            lambda s: s[1].min() > 1e9, lambda s: climb.step(run, s), state
        )

    result = jaxffs.solve(
        "ta001", method=replace(climb, step=thrice), particles=10, evaluations=99
    )
    assert (result.iterations, result.evaluations, result.stopped) == (
        2,
        70,
        "evaluations",
    )
    with pytest.raises(jaxffs.InputError, match="no fixed number"):
        jaxffs.solve("ta001", method=replace(climb, step=until_good), evaluations=99)


def test_a_method_in_a_file_joins_a_study_in_which_others_skip_shops(invoke):
    Path("climb.py").write_text(CLIMB)
    Path("line.csv").write_text("job,A,B\nx,1,4\ny,3,1\nz,2,2\n")
    Path("plant.json").write_text(
        '{"stages": [{"machines": 2}], "jobs": [{"times": [3]}]}'
    )
    methods = "--methods neh,climb.py:climb:reach=0.2"
    done = invoke(
        f"study line.csv plant.json {methods} --seeds 1 --evaluations 200 -o out"
    )
    assert done.exit_code == 0 and "neh skips plant" in done.stderr
    runs = list(csv.DictReader(Path("out/runs.csv").read_text().splitlines()))
    assert [(run["instance"], run["method"], run["evaluations"]) for run in runs] == [
        ("line", "climb:reach=0.2", "192"),
        ("line", "neh", "6"),
        ("plant", "climb:reach=0.2", "192"),
    ]
    assert (
        'Did you mean "climb"' in invoke("solve line.csv --method climb.py:clim").stderr
    )


def plain_neh(times):
    order = []
    for job in sorted(range(len(times)), key=lambda job: -sum(times[job])):
        tried = ([*order[:at], job, *order[at:]] for at in range(len(order) + 1))
        order = min(tried, key=lambda each: oracles.permutation_makespan(times, each))
    return order


def test_neh_is_as_published_and_ig_improves_on_it():
    for shop in (jaxffs.taillard(1), jaxffs.generate(20, stages=5, times=(1, 3))):
        assert jaxffs.solve(shop, method="neh").order_indexes == plain_neh(shop.times)
    assert jaxffs.solve("ta001", method="neh").value == 1286
    assert jaxffs.solve("ta001", method="ig", iterations=3000).value == 1278


def test_a_limit_scales_with_the_shop():
    result = jaxffs.solve("ta001", method="ig", time_limit="n*m/2*10ms")
    assert result.stopped == "time-limit" and result.seconds < 5
    with pytest.raises(jaxffs.InputError, match="such as"):
        jaxffs.solve("ta001", time_limit="n*k")
