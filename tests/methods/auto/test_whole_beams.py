import math

import jaxffs
import oracles
from jaxffs.methods.auto.line import whole_beams
from jaxffs.runs.request import Request
from jaxffs.runs.settings import Settings
from jaxffs.shop.problem import Problem


class Untimed:
    """A search and its worker, without a clock or a swarm, from the given order."""

    counted, accelerator = True, None

    def __init__(self, instance):
        self.times, self.proven = instance.times, 0
        request = Request(Problem(instance), Settings())
        self.arrays, self.profile, self.lead = (
            request.arrays(len(self.times)),
            request.profile,
            self,
        )
        self.cost = oracles.permutation_makespan(self.times, range(len(self.times)))

    def now(self):
        return 0.0

    def spend(self, seconds):
        assert seconds > 0

    def left(self):
        return math.inf

    def offer(self, order, cost):
        assert oracles.permutation_makespan(self.times, order) == cost < self.cost
        self.cost = cost

    def prove(self, bound):
        self.proven = max(self.proven, bound)


def test_aiming_low_never_proves_too_much_and_ends_at_the_optimum():
    raised_early = 0
    for seed in range(6):
        search = Untimed(jaxffs.generate(7, stages=6, seed=seed, times=(100, 999)))
        best, beams = (
            oracles.best_order(search.times, oracles.permutation_makespan),
            whole_beams.WholeBeams(search),
        )
        while search.proven < search.cost:
            beams.turn(beams.guides[seed % 4], search)
            assert search.proven <= best <= search.cost
            raised_early += 0 < search.proven < best
    assert raised_early


def test_aiming_low_gains_more_from_the_same_passes(monkeypatch):
    def after_ten_passes():
        search = Untimed(jaxffs.generate(90, stages=10, seed=1))
        beams = whole_beams.WholeBeams(search)
        for _ in range(10):
            beams.turn(whole_beams.Guide(3, keep=16), search)
        return search.cost

    aimed = after_ten_passes()
    monkeypatch.setattr(whole_beams, "BOLDEST_AIM", 0)
    assert aimed < after_ten_passes()
