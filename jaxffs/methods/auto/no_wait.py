"""The no-wait line: patched assignment cycles as the seed, then annealing by segment exchange."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxffs.kernels import no_wait_makespan, random
from jaxffs.kernels.no_wait import exchange_segments
from jaxffs.methods.auto import tours
from jaxffs.methods.auto.proof import search_and_prove
from jaxffs.methods.auto.walkers import Walkers, adopt, drawn_together, global_best, moved, starting_at, swarm_moves
from jaxffs.methods.base import Engine, Parameter, Run
from jaxffs.methods.evaluation import schedule_of
from jaxffs.methods.shop import Shop
from jaxffs.model.problem import Problem

PARAMETERS = {
    "proof": Parameter(1, 0, 1),
    "hot": Parameter(0.1, 1e-6, 1e3),
    "cold": Parameter(0.02, 1e-6, 1e3),
    **swarm_moves(social=10),
}
CANDIDATES = 6
LARGEST_ASSIGNMENT = 2500
STEPS = 16


def prepare(problem: Problem, shop: Shop) -> Shop:
    """Adds candidate successors by reduced cost, the patched tour, and the assignment bound."""
    count, costs = int(shop.count), tours.costs_of(shop)
    if count <= LARGEST_ASSIGNMENT:
        following, bound, reduced = tours.assignment(costs)
        order = np.concatenate([tours.order_of(tours.patched(costs, following)), shop.order[count:]]).astype(np.int32)
        shop = shop._replace(order=np.where(shop.seeded, shop.order, order), bound=np.int32(max(bound, shop.bound)))
    else:
        reduced = costs - costs.min(axis=0)
    successors = np.zeros((len(shop.times) + 1, CANDIDATES), np.int32)
    for first in range(0, count + 1, 256):
        nearest = np.argsort(reduced[first : min(first + 256, count + 1)], axis=1, kind="stable")
        successors[first : first + len(nearest)] = nearest[:, np.arange(CANDIDATES) % (count + 1)]
    return shop._replace(successors=successors)


def init(run: Run) -> Walkers:
    orders = jnp.tile(run.shop.order, (run.particles, 1))
    return starting_at(orders, no_wait_makespan(run.shop.delays, orders))


def step(run: Run, walkers: Walkers) -> Walkers:
    """Node `count` closes the tour: it is either padding or the delay matrix's own job of zeros."""
    shop, position = run.shop, jnp.arange(len(run.real), dtype=jnp.int32)
    temperature = run.cooled(run.parameters["hot"], run.parameters["cold"])
    tries = min(32, max(2, run.layout.size // 16))

    def walk(order: Array, cost: Array, stream: Array) -> tuple[Array, Array, Array, Array]:
        def exchange(number: Array, state: tuple[Array, ...]) -> tuple[Array, ...]:
            tour, cost, best_tour, best_cost = state
            draw = random.fold(stream, number)
            tour, change = exchange_segments(
                shop.delays, shop.successors, tour, shop.count + 1, draw, temperature, tries
            )
            return (
                tour,
                cost + change,
                jnp.where(cost + change < best_cost, tour, best_tour),
                jnp.minimum(cost + change, best_cost),
            )

        def opened(tour: Array) -> Array:
            return jnp.where(
                run.real, tour[(jnp.argmax(tour == shop.count) + 1 + position) % (shop.count + 1)], position
            )

        tour = jnp.append(order, jnp.int32(len(order)))
        tour, cost, best_tour, best_cost = lax.fori_loop(0, STEPS, exchange, (tour, cost, tour, cost))
        return opened(tour), cost, opened(best_tour), best_cost

    last, cost, best, best_cost = jax.vmap(walk)(
        walkers.place, walkers.cost, random.bits(run.draw(0), (run.particles,))
    )
    everyone = jnp.ones(run.particles, bool)
    return drawn_together(run, moved(moved(walkers, everyone, best, best_cost), everyone, last, cost))


ENGINE = Engine(
    "no-wait",
    PARAMETERS,
    particles=lambda layout: 4,
    init=init,
    step=step,
    best=global_best,
    schedule=schedule_of,
    published=False,
    prepare=prepare,
    adopt=adopt,
    direct=search_and_prove,
)
