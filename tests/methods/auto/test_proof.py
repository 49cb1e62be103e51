from types import SimpleNamespace

import numpy as np
import pytest

import oracles
from jaxffs.methods.auto.no_wait.proof import Proof
from jaxffs.methods.auto.no_wait.subtour_lp import thin_sets


class LoneWorker:
    """No swarm runs, so the proof has to find the optimum that it proves."""

    def __init__(self, costs, seconds=60):
        self.costs, self.seconds, order = costs, seconds, np.arange(len(costs) - 1)
        self.arrays = SimpleNamespace(
            tables=SimpleNamespace(delays=costs),
            count=len(order),
            order=order,
            temperature_unit=costs.mean(),
        )
        self.order, self.cost, self.proven = order, self.length(order), 0

    def length(self, order):
        tour = [*order, len(order)]
        assert sorted(tour) == list(range(len(self.costs)))
        return int(self.costs[tour, np.roll(tour, -1)].sum())

    def left(self):
        return self.seconds * (self.proven < self.cost)

    def offer(self, order, cost):
        assert cost == self.length(order)
        if cost < self.cost:
            self.order, self.cost = order, cost

    def spend(self, seconds):
        assert seconds > 0

    def prove(self, bound):
        self.proven = max(self.proven, bound)


def proof_by(worker):
    return Proof(worker.arrays, worker)


def two_way_costs(nodes, top, seed):
    """Nearly symmetric, which makes short cycles cheap and the LP weak."""
    rng = np.random.default_rng(seed)
    both = rng.integers(0, top, (nodes, nodes))
    return both + both.T + rng.integers(0, top // 2 + 1, (nodes, nodes))


@pytest.mark.parametrize("top", [3, 100, 50_000_000])
def test_the_proof_alone_finds_the_shortest_tour(top):
    branched = 0
    for seed, nodes in enumerate([2, 3, 4, 5] + [10] * 36):
        proof = proof_by(worker := LoneWorker(costs := two_way_costs(nodes, top, seed)))
        proof.run()
        assert worker.cost == worker.proven == oracles.shortest_tour(costs.tolist())
        branched += proof.trials.any()
    assert branched


def test_renumbering_nodes_leaves_the_optimum_of_a_deep_search():
    costs, found = two_way_costs(70, 1000, 0), set()
    costs += costs.T
    for seed in range(4):
        numbers = np.random.default_rng(seed).permutation(len(costs))
        proof = proof_by(worker := LoneWorker(costs[np.ix_(numbers, numbers)]))
        proof.run()
        assert proof.trials.sum() > 20
        found |= {worker.cost, worker.proven}
    assert len(found) == 1


def test_a_proof_that_runs_out_of_time_claims_nothing():
    proof_by(worker := LoneWorker(two_way_costs(70, 1000, 0), seconds=1e-9)).run()
    assert worker.proven == 0


def test_thin_sets_are_left_less_than_once():
    tour, triangles = np.roll(np.arange(6), -1), np.array([1, 2, 0, 4, 5, 3])
    tails, heads = np.tile(np.arange(6), 2), np.concatenate([tour, triangles])
    assert not len(thin_sets(6, tails, heads, np.repeat([1.0, 0.0], 6)))
    for share in (0, 0.4):
        sets = thin_sets(6, tails, heads, np.repeat([share, 1 - share], 6))
        assert {tuple(np.flatnonzero(inside)) for inside in sets} == {
            (0, 1, 2),
            (3, 4, 5),
        }
