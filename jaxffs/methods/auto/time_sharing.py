"""Shares a timed permutation search between whole beams, window beams and the swarm, which trade their best orders."""

import math
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from jaxffs.kernels import twins
from jaxffs.kernels.beam import BY_BOUND
from jaxffs.methods.auto.beam_pass import LARGEST_WINDOW, beam_pass
from jaxffs.methods.base import Session

MOST_BEAM_ENTRIES = 2**27
SMALLEST_WINDOW = 20
DRIFT = 0.07  # in grains: how far above the best a window search may wander
LONGEST_TURN = 0.5


@dataclass
class Guide:
    value: float
    weight: float  # its claim on the time for whole beams
    keep: int = 16
    seconds: float = 0.0  # what its next pass should take


def _guides(session: Session) -> list[Guide]:
    """No guide suits all shops, even of one size. The bound leads with many jobs, the idle share with many stages."""
    stages, scale = session.shop.times.shape[1], 2.0 ** round(math.log2(max(float(session.shop.grain), 1) / 50))
    long, deep = session.shop.count >= 15 * stages, stages >= 30
    weights = {
        BY_BOUND: 6 if long else 0.25 if deep else 1,
        -128 * scale * (8 if deep else 1): 1,
        3: 6 if deep else 0.25 if long else 1,
    }
    return [Guide(*pair) for pair in (weights | {30 if deep else 1000: 1}).items()]


class Beams:
    """Whole-order beams, each guide twice as wide as last time."""

    def __init__(self, session: Session) -> None:
        self.session, self.guides = session, _guides(session)
        self.widest = MOST_BEAM_ENTRIES // (
            4 * (max(len(session.shop.times), LARGEST_WINDOW) + 15 * session.shop.times.shape[1])
        )
        if session.platform != "cpu" or twins.active() == "jax":
            self.widest //= 8

    def next_guide(self) -> Guide | None:
        able = [
            guide for guide in self.guides if guide.keep <= self.widest and guide.seconds < 0.8 * self.session.left()
        ]
        return min(able, key=lambda guide: (guide.seconds / guide.weight, -guide.weight), default=None)

    def turn(self) -> None:
        session, guide = self.session, self.next_guide()
        if guide:
            # Going by job number makes a wider pass retrace a narrower one.
            order = np.arange(len(session.shop.times))
            outcome = beam_pass(session, order, range(int(session.shop.count)), guide.keep, guide.value, session.cost)
            growth = 4 if outcome.seconds < session.left() * 0.02 else 2
            guide.keep, guide.seconds = growth * guide.keep, growth * outcome.seconds
            for other in self.guides if guide.seconds else ():
                other.seconds = other.seconds or guide.seconds / growth
            guide.weight *= 2 if outcome.order is not None else 1


class Windows:
    """On each core, narrow beams rearrange one stretch of a good order after another."""

    def __init__(self, session: Session, guides: list[Guide], pool: ThreadPoolExecutor) -> None:
        self.session, self.guides, self.pool = session, guides, pool
        self.walks = [(session.cost, session.order)] * session.cores
        self.generators = [np.random.default_rng([session.seed, core]) for core in range(session.cores)]
        self.widths = [64] if twins.active() == "jax" and session.platform == "cpu" else [256, 256, 256, 1024]

    def walk(self, core: int, until: float) -> None:
        session, rng, count = self.session, self.generators[core], int(self.session.shop.count)
        drift = round(DRIFT * float(session.shop.grain))
        while session.left() and time.monotonic() < until:
            cost, order = (
                self.walks[core] if self.walks[core][0] <= session.cost + drift else (session.cost, session.order)
            )
            size = min(count, int(SMALLEST_WINDOW * (LARGEST_WINDOW / SMALLEST_WINDOW) ** rng.random()))
            first = int(np.clip(rng.integers(-size // 2, count - size // 2), 0, count - size))
            guide, limit = self.guides[rng.integers(len(self.guides))], min(cost, session.cost) + drift + 1
            outcome = beam_pass(
                session, order, range(first, first + size), int(rng.choice(self.widths)), guide.value, limit
            )
            self.walks[core] = (cost, order) if outcome.order is None else (outcome.cost, outcome.order)

    def turn(self, seconds: float) -> None:
        list(self.pool.map(self.walk, range(len(self.walks)), [time.monotonic() + seconds] * len(self.walks)))


def share_time(session: Session) -> None:
    turn, beams = min(LONGEST_TURN, session.left() / 50), Beams(session)
    large = session.shop.count >= 300
    shares = dict(zip(("swarm", "beams", "windows"), (0.1, 0.6, 0.3) if large else (0.1, 0.3, 0.6)))
    shares["beams"] *= session.parameters["beam"]
    shares["windows"] *= session.parameters["windows"]
    spent, payoff = dict.fromkeys(shares, 0.0), dict.fromkeys(shares, 0.0)
    with ThreadPoolExecutor(session.cores) as pool:
        windows = Windows(session, beams.guides, pool)
        work = {"swarm": lambda: session.swarm(turn), "beams": beams.turn, "windows": lambda: windows.turn(turn)}
        while session.left():
            able = [part for part, share in shares.items() if share and (part != "beams" or beams.next_guide())]
            part, began, before = min(able, key=spent.__getitem__), time.monotonic(), session.cost
            work[part]()
            # A part that has lately improved the best is charged less for its time.
            spent[part] += (time.monotonic() - began) / (shares[part] * (1 + 2 * payoff[part]))
            payoff[part] = (payoff[part] + (session.cost < before)) / 2
