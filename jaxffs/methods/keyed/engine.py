"""`auto` for a user's own objective, and for uncertain times: annealing on keyed
positions.

The objective's scale is unknown, so the temperature is relative to what a random move
changes.
"""

from collections.abc import Mapping
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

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


class Walkers(NamedTuple):
    position: Position
    cost: Array  # float32 [particles]
    unit: Array


def _evaluate(run: Run, position: Position) -> tuple[Position, Array]:
    return costs(run.arrays, run.profile, position, walk.SETUP_BIAS)


def _row(position: Position, at: Array) -> Position:
    return Position._make(array[at] for array in position)


def init(run: Run) -> Walkers:
    starts, start_costs = _evaluate(run, position_of(run.tables, run.tables.starts))
    first = _row(starts, jnp.argmin(start_costs, keepdims=True))
    cost = start_costs.min()
    probes = walk.neighbours(run.draw(0), run.tables, walk.repeated(first, PROBES))
    unit = walk.typical_change(_evaluate(run, probes)[1] - cost)
    return Walkers(
        walk.repeated(first, run.particles), jnp.full(run.particles, cost), unit
    )


def step(run: Run, walkers: Walkers) -> Walkers:
    trials = run.parameters["trials"]
    tried = walk.neighbours(
        run.draw(0), run.tables, walk.repeated(walkers.position, trials)
    )
    tried, tried_costs = _evaluate(run, tried)
    temperature = walkers.unit * cooled(
        run.progress, run.parameters["hot"], run.parameters["cold"]
    )
    by_particle = tried_costs.reshape(-1, trials)
    moves, chosen = walk.accepted(run.draw(1), walkers.cost, by_particle, temperature)
    position, cost = either(
        moves, (_row(tried, chosen), tried_costs[chosen]), walkers[:2]
    )
    return Walkers(position, cost, walkers.unit)


def best(walkers: Walkers) -> tuple[Array, Position]:
    return ranked(walkers.cost.min()), _row(walkers.position, jnp.argmin(walkers.cost))


def adopt(run: Run, walkers: Walkers, position: Position) -> Walkers:
    """The first particle moves there."""
    found = _evaluate(run, jax.tree.map(lambda array: array[None], position))
    position, cost = either(jnp.arange(run.particles) == 0, found, walkers[:2])
    return Walkers(position, cost, walkers.unit)


def work_of_trial(profile: Profile, shop: Shop) -> float:
    """About its seconds, in one scenario."""
    each = 3e-9 if profile.kind == LINE.kind else 6e-8
    return 3e-7 + each * shop.operation_count


def _work(profile: Profile, shop: Shop, parameters: Mapping[str, Number]) -> float:
    assert profile.goal
    return 1e-5 + parameters["trials"] * profile.goal.scenarios * work_of_trial(
        profile, shop
    )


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
