"""A small call of every kernel that has a twin, on random shops that are full of
ties.
"""

from collections.abc import Callable
from fractions import Fraction
from functools import partial
from typing import Any

import jax
import numpy as np

from jaxffs import kernels
from jaxffs.instances.generator import generate
from jaxffs.kernels.factory.decoder import decode
from jaxffs.kernels.factory.plant import dispatch
from jaxffs.kernels.factory.staged_plan import StagedPlan
from jaxffs.kernels.factory.sweep import TRIALS, sweep
from jaxffs.kernels.factory.trials import Mix, propose
from jaxffs.kernels.general import annealing, decoding, trial
from jaxffs.kernels.general.tables import CHOOSE, Listing
from jaxffs.kernels.hybrid.makespan import idle_at_ends
from jaxffs.kernels.hybrid.repack import repack
from jaxffs.kernels.hybrid.resequence import resequence
from jaxffs.kernels.line.beam import close_beam, grow_beam, open_beam
from jaxffs.kernels.line.forward_beam import grow_forward, root
from jaxffs.kernels.line.rules import SETUPS
from jaxffs.kernels.line.wander import wander
from jaxffs.kernels.native.records import packed
from jaxffs.kernels.no_wait.swaps import Walk, swap_jobs
from jaxffs.kernels.paths.graph import Sequences
from jaxffs.kernels.paths.tabu import tabu_search
from jaxffs.search.arrays import Source, common_arrays, profile_of
from jaxffs.search.costs import costs_of
from jaxffs.search.general_tables import OpenWork, extent_of, tables_of
from jaxffs.search.graphs import graph_of
from jaxffs.search.layouts import PLANT, line_of
from jaxffs.shop.exact import Shop
from jaxffs.shop.problem import Problem

Case = tuple[Callable[..., Any], tuple[Any, ...]]
"""A kernel and its arguments."""

JOBS = 32
STAGES = 3
STEPS = 3
MACHINES = (2, 1, 3)
SLOTS = 5
PARTICLES = 37  # fills no whole number of lanes
LONGEST_TIME = 9
HORIZON = 5000
TYPICAL_SPAN = 300
BEAM_WIDTH, DRAWS = 32, 600
PLANT_FEATURES = ("skips", "unequal", "setups", "release", "due", "shifts", "downtime")
TENURE = np.array([3, 5], np.int32)
GUIDE = np.array([1, 0, 0.5, 0], np.float32)


def _int(number: int) -> Any:
    return np.int32(number)


class Cases:
    def __init__(self) -> None:
        self._rng = np.random.default_rng(0)
        self.times = self.below(LONGEST_TIME, JOBS, STAGES)
        self.sequences = np.argsort(self.below(99, PARTICLES, STAGES, JOBS)).astype(
            np.int32
        )
        self.orders = self.sequences[:, 0]

    def below(self, limit: int, *shape: int) -> Any:
        return self._rng.integers(0, limit, shape, np.int32)

    def floats_below(self, limit: int, *shape: int) -> Any:
        return self.below(limit, *shape).astype(np.float32)

    def line(self) -> dict[str, Case]:
        times = self.times
        orders = self.orders
        shop = generate(
            JOBS, stages=STAGES, times=(1, LONGEST_TIME), features=["setups"]
        ).shop
        line = line_of(shop, JOBS)
        levels = 6

        def beam(times: Any) -> Any:
            keep = _int(BEAM_WIDTH - 3)
            incumbent = _int(HORIZON)
            balance = np.float32(3)
            jobs, *settings = jax.device_put((_int(JOBS), keep, incumbent, balance))
            opened = open_beam(times, jobs, BEAM_WIDTH)
            return close_beam(grow_beam(times, jobs, opened, jobs, *settings), jobs)

        def forward_beam(line: Any, beam: Any, weights: Any) -> Any:
            return grow_forward(
                line, beam, _int(levels), _int(BEAM_WIDTH), weights, SETUPS
            )

        spans = TYPICAL_SPAN + self.below(50, PARTICLES)
        blocks = self.below(2, PARTICLES, STEPS)
        offsets = self.below(9, PARTICLES, STEPS)
        wandered = line, orders, spans, blocks, offsets, self.floats_below(5, DRAWS)
        lengths = np.full(STEPS, JOBS - 1, np.int32)
        first_level = root(times, JOBS, BEAM_WIDTH, levels)
        weights = np.ones((JOBS, 4), np.float32)
        return {
            "spv": (kernels.spv, (self.floats_below(9, PARTICLES, JOBS),)),
            "permutation_makespan": (kernels.permutation_makespan, (times, orders)),
            "reinsert": (kernels.reinsert, (times, orders, orders[:, :STEPS], lengths)),
            "beam": (beam, (times,)),
            "forward_beam": (forward_beam, (line, first_level, weights)),
            "wander": (partial(wander, rule=SETUPS), wandered),
        }

    def no_wait(self) -> dict[str, Case]:
        delays = self.below(LONGEST_TIME, JOBS + 1, JOBS + 1)
        path: Any = np.pad(self.orders[0], 1, constant_values=JOBS)
        walk = Walk(path, _int(TYPICAL_SPAN), path, _int(TYPICAL_SPAN))
        places = 1 + np.sort(self.below(JOBS, DRAWS, 2))
        return {
            "no_wait_makespan": (kernels.no_wait_makespan, (delays, self.orders)),
            "swap_jobs": (
                swap_jobs,
                (delays, walk, places, self.floats_below(5, DRAWS)),
            ),
        }

    def hybrid(self) -> dict[str, Case]:
        machines = np.array(MACHINES, np.int32)
        on_orders = self.times, machines, self.orders
        streams = self.below(2**31, PARTICLES).astype(np.uint32)
        on_sequences = self.times, machines, self.sequences, _int(JOBS), streams
        heat = np.float32(1e-7)
        rounds = _int(2)
        sizes = 1 + self.below(9, STAGES, JOBS) % machines[:, None]
        packing = (
            np.full(PARTICLES, heat),
            rounds,
            sizes,
            np.full(STAGES, 0.25, np.float32),
        )
        idle = partial(idle_at_ends, most_ends=9, slots=SLOTS)
        by_sweeps = partial(resequence, by_arrival=False, slots=SLOTS)
        return {
            "hybrid_makespan": (
                partial(kernels.hybrid_makespan, slots=SLOTS),
                on_orders,
            ),
            "idle_at_ends": (idle, (*on_orders, _int(JOBS), _int(7))),
            "resequence": (by_sweeps, (*on_sequences, heat, rounds)),
            "repack": (partial(repack, slots=SLOTS), (*on_sequences, *packing)),
        }

    def plant(self, problem: Problem) -> dict[str, Case]:
        profile = profile_of(problem, PLANT.kind, published=False)
        source = Source(problem, profile, JOBS, costs_of(problem, HORIZON), None)
        tables = PLANT.arrays(source, common_arrays(source, Fraction(0))).tables
        flags = {"holds": False, "makespan": False, "plain": False, "station": False}
        extents = (0, JOBS, STAGES, 16)
        chances = (64, 20, 30, 100, 30, 40, 0)
        mix = Mix._make(map(_int, extents + chances))

        def swept(dispatched: tuple[Any, ...], draws: Any, allowed: Any) -> Any:
            staged, records, orders, *_ = dispatched
            scores, listed = dispatch(*dispatched, **flags)
            choices = jax.vmap(lambda order, rows: rows[order.argsort()], (0, 2))(
                orders, listed
            )
            trials = propose(orders, staged.family, draws, mix)
            return sweep(
                staged,
                records,
                orders,
                choices,
                scores.T,
                trials,
                allowed,
                GUIDE,
                **flags,
            )

        grid = PARTICLES, STAGES, JOBS
        plan = StagedPlan(
            priority=self.below(6, *grid),
            machine_wish=self.below(2, *grid) - 1,
            hold=self.below(9, *grid),
            by_arrival=1 + self.below(STAGES, PARTICLES),
            fill=self.below(2, PARTICLES),
        )
        choices = self.below(2, PARTICLES, JOBS, STAGES + 1) - 1
        setup_biases = self.below(5, PARTICLES)
        dispatched = tables.staged, tables.records, self.orders, choices, setup_biases
        draws = self.below(2**31, PARTICLES, 6, STEPS, TRIALS)
        allowed = self.floats_below(200, PARTICLES, STEPS, TRIALS)
        return {
            "decode": (
                partial(decode, **profile.rules._asdict()),
                (tables.staged, plan),
            ),
            "dispatch": (partial(dispatch, **flags), dispatched),
            "sweep": (swept, (dispatched, draws, allowed)),
        }

    def paths(self, shop: Shop, steps: int = 20) -> dict[str, Case]:
        """From the operations as they stand in the shop, each on its first machine."""
        graph = graph_of(shop)
        particles = 3
        order = np.tile(np.arange(len(graph.release), dtype=np.int32), (particles, 1))
        sequences = Sequences._make([order, np.zeros_like(order)])
        streams = self.below(2**31, particles).astype(np.uint32)
        search = partial(tabu_search, machines=int(shop.machines.sum()))
        return {
            "tabu_search": (search, (graph, sequences, streams, _int(steps), TENURE))
        }

    def trials(self, particles: int, steps: int, chains: int) -> Any:
        """With every setting drawn evenly, also in mixes that the engine would not
        draw.
        """

        def each(limit: int) -> Any:
            return self.below(limit, particles, steps, annealing.TRIALS)

        drawn = trial.Trial(
            offset=each(4),
            distance=each(max(1, chains)),
            partner=each(trial.ANY_CHAIN + 1),
            movers=each(trial.BOTH_MOVE + 1),
            overtakes=each(2),
            run=1 + each(2) * each(trial.LONGEST_RUN),
            upstream_follows=each(2),
            downstream_follows=each(2),
            machine_rule=each(trial.OLD_MACHINE + 1),
            others_rule=each(trial.OLD_MACHINE + 1),
            pick=each(2**31),
            setup_bias=each(4),
            hold_rule=each(2) * each(trial.NUDGED_HOLD + 1),
            nudge=each(2 * LONGEST_TIME) - LONGEST_TIME,
            allowance=each(200),
        )
        return np.moveaxis(packed(drawn), -1, 2)

    def general(self, problem: Problem, steps: int = STEPS) -> dict[str, Case]:
        """From the list of the operations as they stand in the shop, where parts come
        first.
        """
        work = OpenWork(problem)
        extent = extent_of(problem.shop)._asdict()
        tables = tables_of(work, costs_of(problem, HORIZON), JOBS)
        particles = 3
        chains = len(work.chain_first)
        order = np.tile(
            np.arange(len(tables.operations), dtype=np.int32), (particles, 1)
        )
        listing = Listing._make(
            [order, np.full_like(order, CHOOSE), np.zeros_like(order)]
        )
        decoded = tables, listing, np.arange(particles, dtype=np.int32)

        def swept(decoded: tuple[Any, ...], cursors: Any, trials: Any) -> Any:
            found = decoding.decode(*decoded, **extent)
            start = decoded[1]._replace(machine=found.machine)
            return annealing.sweep(
                decoded[0], start, found.score, cursors, trials, GUIDE, **extent
            )

        cursors = np.arange(steps, dtype=np.int32) * chains // steps
        return {
            "decode_listings": (partial(decoding.decode, **extent), decoded),
            "anneal_listings": (
                swept,
                (decoded, cursors, self.trials(particles, steps, chains)),
            ),
        }


def cases() -> dict[str, Case]:
    made = Cases()
    plant = generate(
        JOBS, list(MACHINES), times=(1, LONGEST_TIME), features=PLANT_FEATURES
    )
    problem = Problem(plant, "tardiness")
    on_orders = made.line() | made.no_wait() | made.hybrid()
    return (
        on_orders | made.plant(problem) | made.general(problem) | made.paths(plant.shop)
    )
