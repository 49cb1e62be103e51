"""The tabu search against a plain evaluator, and its twins against its definition."""

import jax
import numpy as np
import pytest

import jaxffs
import oracles
from jaxffs.kernels.native import twins
from jaxffs.search.kernel_cases import Cases
from shops import random_plant, slow_but

RULES = {
    "flexible": (("unequal", "release", "wait", "after"), (3, 1, 2)),
    "job shop": ((), (1, 1, 1)),
    "assembly": (("after",), (1, 2, 1)),
}


def makespan(graph, order, option):
    ends, free = {}, {}
    for at in order[: graph.count]:
        earlier = [ends[each] for each in graph.predecessors[at] if each < graph.count]
        machine = graph.machine_of[at, option[at]]
        arrival = max(earlier, default=0) + graph.wait_before[at]
        start = max(graph.release[at], arrival, free.get(machine, 0))
        ends[at] = free[machine] = start + graph.time_of[at, option[at]]
    return max(ends.values())


@pytest.mark.parametrize("kind", slow_but(RULES, "flexible"))
def test_every_twin_equals_the_definition_and_its_makespans_are_true(kind):
    rules, machines = RULES[kind]
    shop = jaxffs.read(random_plant(2, rules, 9, 4, machines)).shop
    kernel, given = Cases().paths(shop, steps=150)["tabu_search"]
    found = []
    for name in twins.available():
        with twins.tracing_for("cpu", name):
            found.append(jax.tree.map(np.asarray, kernel(*given)))
        jax.tree.map(np.testing.assert_array_equal, found[-1], found[0])

    graph, first = given[:2]
    for sequences, spans in (found[0][:2], found[0][2:]):
        assert [makespan(graph, *each) for each in zip(*sequences)] == spans.tolist()
    assert found[0].best_makespan.max() < makespan(
        graph, first.order[0], first.option[0]
    )


@pytest.mark.slow
def test_tiny_shops_reach_the_brute_force_optimum():
    for seed in range(12):
        shop = random_plant(seed, ("unequal", "release", "wait", "after"), 3, 2)
        result = jaxffs.solve(shop, iterations=5)
        oracles.assert_feasible(result.to_dict())
        assert "tenure" in result.parameters
        assert result.value == oracles.best_plant_value(
            result.to_dict()["instance"], "makespan"
        )
