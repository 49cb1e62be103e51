"""`auto` for a user's own objective and for uncertain times: annealing on keys.

The objective's scale is unknown, so the temperature is relative to what a random move
changes.
"""

from collections.abc import Mapping
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxffs.kernels.batches import as_batch, picked
from jaxffs.kernels.swarm.annealing import either
from jaxffs.methods.keyed import walk
from jaxffs.methods.keyed.layout import (
    ANY_SHOP,
    LINE,
    NO_IDLE_LINE,
    Position,
    layout_for,
    position_of,
)
from jaxffs.methods.keyed.outcomes import costs
from jaxffs.search.arrays import Profile
from jaxffs.search.core import cooled
from jaxffs.search.costs import ranked
from jaxffs.search.engine import Algorithm, Engine, Pacing, Parameter, Run
from jaxffs.shop.exact import Shop
from jaxffs.shop.numbers import Number
from jaxffs.shop.problem import OTHER_MEASURES, Problem

PARAMETERS = {
    "trials": Parameter(16, 1, 1024, static=True),
    "hot": Parameter(0.15, 1e-6, 1e3),
    "cold": Parameter(0.006, 1e-6, 1e3),
    "social": Parameter(1, 0, 10**6),
}
PROBES = 64  # moves that measure the temperature's unit

# Seconds, on the machine where effort was measured.
WORK_OF_STEP = 1e-5
WORK_OF_TRIAL = 3e-7
WORK_OF_OPERATION = 6e-8
WORK_OF_OPERATION_ON_LINE = 3e-9


class Walkers(NamedTuple):
    """The swarm's state."""

    position: Position
    cost: Array  # float32 [particles]
    unit: Array  # of the temperature


def _evaluate(run: Run, position: Position) -> tuple[Position, Array]:
    return costs(run.arrays, run.profile, position, walk.SETUP_BIAS)


def init(run: Run) -> Walkers:
    """All start at the best of the first positions, whose neighbours give the unit."""
    starts, start_costs = _evaluate(run, position_of(run.tables, run.tables.starts))
    first = picked(starts, jnp.argmin(start_costs, keepdims=True))
    cost = start_costs.min()
    copies = walk.repeated(first, PROBES)
    probes = walk.neighbours(run.draw(0), run.tables, copies)
    _, probe_costs = _evaluate(run, probes)
    return Walkers(
        position=walk.repeated(first, run.particles),
        cost=jnp.full(run.particles, cost),
        unit=walk.typical_change(probe_costs - cost),
    )


def _moved(walkers: Walkers, moves: Array, position: Position, cost: Array) -> Walkers:
    return walkers._replace(
        position=either(moves, position, walkers.position),
        cost=either(moves, cost, walkers.cost),
    )


def step(run: Run, walkers: Walkers) -> Walkers:
    settings = run.parameters
    trials = settings["trials"]
    origins = walk.repeated(walkers.position, trials)
    tried = walk.neighbours(run.draw(0), run.tables, origins)
    tried, tried_costs = _evaluate(run, tried)
    temperature = walkers.unit * cooled(run.progress, settings["hot"], settings["cold"])
    by_particle = tried_costs.reshape(-1, trials)
    moves, chosen = walk.accepted(run.draw(1), walkers.cost, by_particle, temperature)
    return _moved(walkers, moves, picked(tried, chosen), tried_costs[chosen])


def best(walkers: Walkers) -> tuple[Array, Position]:
    leader = jnp.argmin(walkers.cost)
    return ranked(walkers.cost.min()), picked(walkers.position, leader)


def adopt(run: Run, walkers: Walkers, position: Position) -> Walkers:
    """The first particle moves there."""
    is_first = jnp.arange(run.particles) == 0
    return _moved(walkers, is_first, *_evaluate(run, as_batch(position)))


def work_of_trial(profile: Profile, shop: Shop) -> float:
    """About its seconds, in one scenario."""
    is_line = profile.kind == LINE.kind
    each = WORK_OF_OPERATION_ON_LINE if is_line else WORK_OF_OPERATION
    return WORK_OF_TRIAL + each * shop.operation_count


def _work(profile: Profile, shop: Shop, parameters: Mapping[str, Number]) -> float:
    assert profile.goal
    evaluations = parameters["trials"] * profile.goal.scenarios
    return WORK_OF_STEP + evaluations * work_of_trial(profile, shop)


ALGORITHM = Algorithm(init, step, best, adopt=adopt)
ENGINES = {
    layout: Engine("keyed", ALGORITHM, layout, PARAMETERS, lambda _: 1, Pacing(_work))
    for layout in (LINE, NO_IDLE_LINE, ANY_SHOP)
}


def suits(problem: Problem) -> bool:
    """No faster engine can value these."""
    is_beyond_no_idle = problem.shop.no_idle and OTHER_MEASURES in problem.features
    return bool(problem.function or problem.uncertainty or is_beyond_no_idle)


def engine_for(problem: Problem) -> Engine:
    return ENGINES[layout_for(problem)]
