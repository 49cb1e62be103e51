"""A small call of every kernel that has a twin, on random shops full of ties."""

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
from jaxffs.kernels.factory.trials import WORDS, Mix, propose
from jaxffs.kernels.general import annealing, decoding, trial
from jaxffs.kernels.general.tables import CHOOSE, Listing
from jaxffs.kernels.hybrid.makespan import idle_at_ends
from jaxffs.kernels.hybrid.repack import repack
from jaxffs.kernels.hybrid.resequence import resequence
from jaxffs.kernels.line.beam import close_beam, grow_beam, open_beam
from jaxffs.kernels.line.forward_beam import TERMS, grow_forward, root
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
TIMES = (1, LONGEST_TIME)
HORIZON = 5000
TYPICAL_SPAN = 300
BEAM_WIDTH = 32
DRAWS = 600
PLANT_FEATURES = ("skips", "unequal", "setups", "release", "due", "shifts", "downtime")
TENURE = np.array([3, 5], np.int32)
GUIDE = np.array([1, 0, 0.5, 0], np.float32)


def _int(number: int) -> Any:
    return np.int32(number)


class Cases:
    """Each method gives the cases of some kernels, by name."""

    def __init__(self) -> None:
        self._rng = np.random.default_rng(0)
        self.times = self.below(LONGEST_TIME, JOBS, STAGES)
        keys = self.below(99, PARTICLES, STAGES, JOBS)
        self.sequences = np.argsort(keys).astype(np.int32)
        self.orders = self.sequences[:, 0]

    def below(self, limit: int, *shape: int) -> Any:
        return self._rng.integers(0, limit, shape, np.int32)

    def floats_below(self, limit: int, *shape: int) -> Any:
        return self.below(limit, *shape).astype(np.float32)

    def line(self) -> dict[str, Case]:
        times = self.times
        orders = self.orders
        with_setups = generate(JOBS, stages=STAGES, times=TIMES, features=["setups"])
        line = line_of(with_setups.shop, JOBS)
        levels = 6

        def beam(times: Any) -> Any:
            keep = _int(BEAM_WIDTH - 3)
            incumbent = _int(HORIZON)
            balance = np.float32(3)
            jobs, *settings = jax.device_put((_int(JOBS), keep, incumbent, balance))
            opened = open_beam(times, jobs, BEAM_WIDTH)
            return close_beam(grow_beam(times, jobs, opened, jobs, *settings), jobs)

        def forward_beam(line: Any, beam: Any, weights: Any) -> Any:
            keep = _int(BEAM_WIDTH)
            return grow_forward(line, beam, _int(levels), keep, weights, SETUPS)

        spans = TYPICAL_SPAN + self.below(50, PARTICLES)
        blocks = self.below(2, PARTICLES, STEPS)
        offsets = self.below(9, PARTICLES, STEPS)
        wandered = line, orders, spans, blocks, offsets, self.floats_below(5, DRAWS)
        lengths = np.full(STEPS, JOBS - 1, np.int32)
        first_level = root(times, JOBS, BEAM_WIDTH, levels)
        weights = np.ones((JOBS, TERMS), np.float32)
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
        allowed = self.floats_below(5, DRAWS)
        return {
            "no_wait_makespan": (kernels.no_wait_makespan, (delays, self.orders)),
            "swap_jobs": (swap_jobs, (delays, walk, places, allowed)),
        }

    def hybrid(self) -> dict[str, Case]:
        machines = np.array(MACHINES, np.int32)
        on_orders = self.times, machines, self.orders
        streams = self.below(2**31, PARTICLES).astype(np.uint32)
        on_sequences = self.times, machines, self.sequences, _int(JOBS), streams
        heat = np.float32(1e-7)
        rounds = _int(2)
        sizes = 1 + self.below(9, STAGES, JOBS) % machines[:, None]
        idle_weights = np.full(STAGES, 0.25, np.float32)
        packing = np.full(PARTICLES, heat), rounds, sizes, idle_weights
        makespan = partial(kernels.hybrid_makespan, slots=SLOTS)
        idle = partial(idle_at_ends, most_ends=9, slots=SLOTS)
        by_sweeps = partial(resequence, by_arrival=False, slots=SLOTS)
        return {
            "hybrid_makespan": (makespan, on_orders),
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

        def by_job(order: Any, by_position: Any) -> Any:
            return by_position[order.argsort()]

        def swept(dispatched: tuple[Any, ...], draws: Any, allowed: Any) -> Any:
            staged, records, orders, *_ = dispatched
            scores, listed = dispatch(*dispatched, **flags)
            choices = jax.vmap(by_job, in_axes=(0, 2))(orders, listed)
            trials = propose(orders, staged.family, draws, mix)
            before = orders, choices, scores.T
            return sweep(staged, records, *before, trials, allowed, GUIDE, **flags)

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
        draws = self.below(2**31, PARTICLES, WORDS, STEPS, TRIALS)
        allowed = self.floats_below(200, PARTICLES, STEPS, TRIALS)
        by_rules = partial(decode, **profile.rules._asdict())
        return {
            "decode": (by_rules, (tables.staged, plan)),
            "dispatch": (partial(dispatch, **flags), dispatched),
            "sweep": (swept, (dispatched, draws, allowed)),
        }

    def paths(self, shop: Shop, steps: int = 20) -> dict[str, Case]:
        """From the operations as they stand in the shop, each on its first machine."""
        graph = graph_of(shop)
        particles = 3
        as_they_stand = np.arange(len(graph.release), dtype=np.int32)
        order = np.tile(as_they_stand, (particles, 1))
        sequences = Sequences._make([order, np.zeros_like(order)])
        streams = self.below(2**31, particles).astype(np.uint32)
        search = partial(tabu_search, machines=int(shop.machines.sum()))
        arguments = graph, sequences, streams, _int(steps), TENURE
        return {"tabu_search": (search, arguments)}

    def trials(self, particles: int, steps: int, chains: int) -> Any:
        """With every setting drawn evenly, also in mixes that no engine draws."""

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
        """From the operations as they stand in the shop, where parts come first."""
        work = OpenWork(problem)
        extent = extent_of(problem.shop)._asdict()
        tables = tables_of(work, costs_of(problem, HORIZON), JOBS)
        particles = 3
        chains = len(work.chain_first)
        in_turn = np.arange(len(tables.operations), dtype=np.int32)
        order = np.tile(in_turn, (particles, 1))
        machine = np.full_like(order, CHOOSE)
        listing = Listing._make([order, machine, np.zeros_like(order)])
        decoded = tables, listing, np.arange(particles, dtype=np.int32)

        def swept(decoded: tuple[Any, ...], cursors: Any, trials: Any) -> Any:
            tables, listing, _ = decoded
            found = decoding.decode(*decoded, **extent)
            before = listing._replace(machine=found.machine), found.score
            return annealing.sweep(tables, *before, cursors, trials, GUIDE, **extent)

        cursors = np.arange(steps, dtype=np.int32) * chains // steps
        trials = self.trials(particles, steps, chains)
        return {
            "decode_listings": (partial(decoding.decode, **extent), decoded),
            "anneal_listings": (swept, (decoded, cursors, trials)),
        }


def cases() -> dict[str, Case]:
    """One for every kernel, by name."""
    made = Cases()
    plant = generate(JOBS, list(MACHINES), times=TIMES, features=PLANT_FEATURES)
    problem = Problem(plant, "tardiness")
    return {
        **made.line(),
        **made.no_wait(),
        **made.hybrid(),
        **made.plant(problem),
        **made.general(problem),
        **made.paths(plant.shop),
    }
