"""The worked examples of the four papers."""

import re
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxffs
import oracles
from jaxffs import kernels
from jaxffs.kernels.factory.decoder import decode
from jaxffs.kernels.no_wait.tour import no_wait_neh
from jaxffs.kernels.swarm import random
from jaxffs.methods.published.chaotic_pso import logistic_map
from jaxffs.methods.published.ga_pso import one_point_crossover
from jaxffs.methods.published.lox_pso import linear_order_crossover
from jaxffs.methods.published.machine_swarm import swap_within_stage
from jaxffs.methods.published.pso_sa import keys_for
from jaxffs.runs.request import Request
from jaxffs.runs.settings import Settings
from jaxffs.search.evaluation import arrival_plan
from jaxffs.shop.dispatch import follow_order
from jaxffs.shop.problem import Problem
from shops import SINGH

EXAMPLES = Path(__file__).parents[3] / "examples"


def machine_orders(instance, keys, larger_first):
    """For each stage and machine, its jobs from 1 in the order that the keys give."""
    staged = (
        Request(Problem(instance), Settings("ga-pso"))
        .arrays(len(instance.jobs))
        .tables.staged
    )
    machine, priority = kernels.machine_keys(
        np.array([keys]), staged.machines, larger_first
    )
    flags = {
        "makespan": True,
        "no_wait": False,
        "one_order": False,
        "retime": False,
        "station": False,
    }
    flags |= {"blocking": False, "no_idle": False, "instant": False}
    found = jax.tree.map(
        lambda array: np.array(array[0]),
        decode(staged, arrival_plan(priority, machine), **flags),
    )
    return [
        [
            [
                job + 1
                for job in np.argsort(found.start[stage])
                if found.machines[stage, job, 0] == k
            ]
            for k in range(count)
        ]
        for stage, count in enumerate(instance.machines)
    ]


def test_zeidan_spv_and_crossover():
    assert (kernels.spv([-0.41, 4.14, -2.90, 3.61, -1.54, 0.25]) + 1).tolist() == [
        3,
        5,
        1,
        6,
        4,
        2,
    ]
    first, second = jnp.arange(7), jnp.array([3, 4, 6, 2, 7, 1, 5]) - 1
    assert (linear_order_crossover(first, second, 2, 5) + 1).tolist() == [
        1,
        3,
        6,
        2,
        7,
        4,
        5,
    ]
    assert (linear_order_crossover(second, first, 2, 5) + 1).tolist() == [
        6,
        2,
        3,
        4,
        5,
        7,
        1,
    ]


def test_zeidan_figure_1_sends_each_job_to_the_first_free_machine():
    # The figure gives no times; these produce its picture.
    instance = jaxffs.Instance([[9, 1], [1, 2], [4, 4], [4, 3], [4, 3], [3, 4]], [3, 2])
    rows = sorted(
        follow_order(Problem(instance), [1, 2, 5, 0, 3, 4]).rows(),
        key=lambda row: row.start,
    )
    lists = [
        [row.job + 1 for row in rows if (row.stage, row.machines) == (stage, [k])]
        for stage, k in [(0, 0), (0, 1), (0, 2), (1, 0), (1, 1)]
    ]
    assert lists == [[2, 1], [3, 5], [6, 4], [2, 3, 5], [6, 4, 1]]


def test_zeidan_stop_widens_every_50_iterations():
    instance = jaxffs.Instance([[100, 1], [100, 1], [100, 1], [3, 1]], [2, 2])
    stuck = jaxffs.solve(instance, method="pso", iterations=700)
    assert (stuck.value, stuck.lower_bound, stuck.iterations) == (201, 153, 700)
    for gap_step, expected in [(10, 201), (40, 51)]:
        parameters = {"gap_step": gap_step, "max_gap": 50}
        assert (
            jaxffs.solve(
                instance, method="pso", iterations=700, parameters=parameters
            ).iterations
            == expected
        )


def test_bewoor_tables_2_and_3():
    keys = jnp.array([5.45, 4.22, 4.37, 5.47, 4.37])
    assert (kernels.rov(keys) + 1).tolist() == [4, 1, 2, 5, 3]
    swapped = keys_for(keys, jnp.array([2, 1, 4, 5, 3]) - 1)
    np.testing.assert_allclose(swapped, [4.37, 4.22, 5.45, 5.47, 4.37])
    assert (kernels.rov(swapped) + 1).tolist() == [2, 1, 4, 5, 3]


def test_bewoor_seeds_with_neh_and_anneals_at_the_end():
    instance = jaxffs.taillard(11, no_wait=True)
    times, order = instance.times, []
    longest_first = sorted(range(20), key=lambda job: -sum(times[job]))
    for job in longest_first:
        options = [[*order[:at], job, *order[at:]] for at in range(len(order) + 1)]
        order = min(options, key=lambda option: oracles.no_wait_makespan(times, option))
    assert (
        no_wait_neh(
            kernels.delay_matrix(np.array(times)), jnp.array(longest_first), 20
        ).tolist()
        == order
    )
    runs = [
        jaxffs.solve(
            instance,
            method="pso-sa",
            iterations=3,
            parameters={"annealing": on, "initial_temperature": 30},
        )
        for on in (0, 1)
    ]
    assert (
        2044 <= runs[1].value < runs[0].value <= oracles.no_wait_makespan(times, order)
    )


def test_bewoor_does_not_anneal_from_below_the_final_temperature():
    shop = jaxffs.taillard(11, no_wait=True)
    cold, off = (
        jaxffs.solve(shop, method="pso-sa", iterations=3, parameters=parameters)
        for parameters in ({"initial_temperature": 0.5}, {"annealing": 0})
    )
    assert cold.operations == off.operations


def test_singh_keys_and_optimum():
    instance = jaxffs.Instance(SINGH, [2, 3, 4])
    assert machine_orders(
        instance, [[1.05, 2.33, 1.45, 2.67], [1.5] * 4, [1.5] * 4], False
    )[0] == [
        [1, 3],
        [2, 4],
    ]
    assert (
        jaxffs.solve(instance, method="chaotic-pso", iterations=5000, restarts=4).value
        == 15
    )


def test_the_logistic_map_is_followed_and_stays_alive():
    def step(number, x):
        return logistic_map(x, random.bits(number, x.shape))

    first = (
        random.bits(99_999, (20_000,))
        .at[:3]
        .set(jnp.array([0, 2**31, 3 * 2**30], jnp.uint32))
    )
    x = np.array(first) / 2**32
    np.testing.assert_allclose(
        np.array(step(0, first)) / 2**32, 4 * x * (1 - x), atol=1e-8
    )
    last = np.array(jax.lax.fori_loop(0, 5000, step, first))
    assert len(set(last)) > 19_900 and (last[:3] > 100).all()
    assert abs((last < 2**32 * 0.1).mean() - 2 / np.pi * np.arcsin(0.1**0.5)) < 0.015


def test_wang_chromosome_crossover_and_mutation():
    keys = [[2.3, 1.8, 2.5], [2.8, 2.5, 1.7], [1.1, 1.2, 1.6]]
    for second_job, expected in [(5, [1, 2]), (4, [2, 1])]:
        orders = machine_orders(
            jaxffs.Instance([[2, 1, 1], [second_job, 1, 1], [3, 1, 1]], [3, 2, 1]),
            keys,
            True,
        )
        assert orders[:2] == [[[2], [3, 1], []], [[3], expected]]
    parents = jnp.array(
        [[[2.2, 2.7, 2.3], [1.5, 2.4, 2.2]], [[1.1, 2.1, 1.9], [2.1, 1.4, 1.6]]]
    )
    children = one_point_crossover(parents, parents[::-1], jnp.array([2, 2]), 3)
    np.testing.assert_allclose(
        children,
        [[[1.1, 2.1, 2.3], [1.5, 2.4, 2.2]], [[2.2, 2.7, 1.9], [2.1, 1.4, 1.6]]],
    )
    mutant = children[:1]
    for swap in ([0, 0, 2], [1, 1, 2]):
        mutant = swap_within_stage(mutant, jnp.array([True]), *jnp.array(swap)[:, None])
    np.testing.assert_allclose(mutant[0], [[2.3, 2.1, 1.1], [1.5, 2.2, 2.4]])


def test_wang_published_schedule_has_exactly_five_violations():
    found = jaxffs.check(
        EXAMPLES / "wang-published-schedule.csv", jaxffs.read(EXAMPLES / "wang.csv")
    )
    named = sorted(
        (
            each.kind,
            re.findall('"(Forming|CNC)"', each.message)[0],
            re.findall(r'ob "(\d+)"', each.message),
        )
        for each in found
    )
    assert named == [
        ("overlap", "CNC", ["2", "3"]),
        ("overlap", "Forming", ["12", "6"]),
        ("overlap", "Forming", ["13", "14"]),
        ("overlap", "Forming", ["3", "11"]),
        ("precedence", "CNC", ["7"]),
    ]


def test_a_method_that_cannot_handle_a_shop_names_those_that_can():
    with pytest.raises(
        jaxffs.InputError,
        match=r"parallel machines\. These can: auto, pso, lox-pso, chaotic-pso, ga-pso",
    ):
        jaxffs.solve(jaxffs.Instance(SINGH, [2, 3, 4]), method="pso-sa")
    with pytest.raises(jaxffs.InputError, match='Did you mean "decay"'):
        jaxffs.solve(
            jaxffs.Instance(SINGH, [2, 3, 4]),
            method="chaotic-pso",
            parameters={"decai": 1},
        )
