"""A swarm whose particles each walk by local search, and are drawn back to personal and global bests."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxffs.kernels import random
from jaxffs.kernels.swarm import rows_where
from jaxffs.methods.base import Parameter, Run


class Walkers(NamedTuple):
    """`place` is an array or a tuple of arrays, with particles on the first axis."""

    place: Any
    cost: Array
    best_place: Any
    best_cost: Array


def pick(chosen: Array, new: Any, old: Any) -> Any:
    return jax.tree.map(lambda a, b: rows_where(chosen, a, b), new, old)


def starting_at(place: Any, cost: Array) -> Walkers:
    return Walkers(place, cost, place, cost)


def moved(walkers: Walkers, chosen: Array, place: Any, cost: Array) -> Walkers:
    place, cost = pick(chosen, (place, cost), (walkers.place, walkers.cost))
    return Walkers(place, cost, *pick(cost < walkers.best_cost, (place, cost), (walkers.best_place, walkers.best_cost)))


def followed_by(walkers: Walkers, new: Walkers) -> Walkers:
    return Walkers(new.place, new.cost, *pick(new.best_cost < walkers.best_cost, new[2:], walkers[2:]))


def global_best(walkers: Walkers) -> tuple[Array, Any]:
    leader = jnp.argmin(walkers.best_cost)
    return walkers.best_cost[leader], jax.tree.map(lambda array: array[leader], walkers.best_place)


def noise(stream: Array, temperature: Array, shape: tuple[int, ...]) -> Array:
    """A rise in cost below this logistic draw is accepted."""
    return random.logistic(random.bits(stream, shape)) * (temperature * random.LOG_UNIT)


def best_trial(cost: Array, trial_costs: Array, allowance: Array) -> tuple[Array, Array]:
    """For [particles, trials] arrays: whether each particle accepts a trial, and its index among all trials."""
    # Rounding makes the difference exact, and so the same on every device.
    excess = (trial_costs - cost[:, None]).astype(jnp.float32) - jnp.round(allowance * 16) / 16
    return excess.min(axis=1) <= 0, jnp.argmin(excess, axis=1) + excess.shape[1] * jnp.arange(len(cost))


def swarm_moves(social: int, cognitive: int = 0) -> dict[str, Parameter]:
    return {"cognitive": Parameter(cognitive, 0, 10**6), "social": Parameter(social, 0, 10**6)}


def drawn_together(run: Run, walkers: Walkers) -> Walkers:
    """`social` times in a run the worst particle joins the global best, and `cognitive` times its own best."""

    def due(times: Array) -> Array:
        return jnp.floor(run.progress * times) > jnp.floor(run.previous_progress * times)

    worst = jnp.arange(len(walkers.cost)) == jnp.argmax(walkers.cost)
    cost, place = global_best(walkers)
    walkers = moved(walkers, worst & due(run.parameters["cognitive"]), walkers.best_place, walkers.best_cost)
    return moved(walkers, worst & due(run.parameters["social"]), place, cost)


def adopt(run: Run, walkers: Walkers, order: Array, cost: Array) -> Walkers:
    """The worse half of the swarm moves to an order found elsewhere."""
    rank = jnp.argsort(jnp.argsort(walkers.cost))
    return moved(walkers, rank >= len(rank) // 2, order, cost)
