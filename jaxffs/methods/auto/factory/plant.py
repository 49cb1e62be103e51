"""Plants: annealing on one job order and every operation's machine, then a polish of single
operations.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxffs.kernels.factory.decoder import Plan, decode
from jaxffs.kernels.factory.plant import dispatch
from jaxffs.kernels.factory.sweep import TRIALS, sweep
from jaxffs.kernels.factory.trials import Mix, propose, random_draws
from jaxffs.kernels.swarm.keys import inverse
from jaxffs.methods.auto.factory import operations
from jaxffs.search.arrays import Arrays, Sizes
from jaxffs.search.core import (
    Encoding,
    Move,
    Particles,
    allowances,
    engine_of,
    followed_by,
    guided,
    inner_steps,
    scored,
    swarm_parameters,
)
from jaxffs.search.engine import Parameter, Run, Search
from jaxffs.search.evaluation import dispatched, only, plant_flags, schedule_of
from jaxffs.search.floor import holds_of
from jaxffs.shop.exact import Shop
from jaxffs.shop.numbers import Number
from jaxffs.shop.orders import family_tour, grouped_order, usual_windows
from jaxffs.shop.problem import Problem

PARAMETERS = {
    "order_share": Parameter(0.85, 0, 1),
    "trials": Parameter(3, 1, 1024, static=True),
    "reach": Parameter(256, 1, 10**5),
    "kin": Parameter(0.6, 0, 1),
    "swap": Parameter(0.1, 0, 1),
    "reassign": Parameter(0.2, 0, 1),
    "free": Parameter(0.85, 0, 1),
    "free_between": Parameter(0.15, 0, 1),
    "follow": Parameter(0.2, 0, 1),
    "setup_weight": Parameter(1.0, 0, 1000),
    "end_weight": Parameter(1.0, 0, 1000),
    **swarm_parameters(social=10, hot=7.0, cold=0.4),
}
BEYOND = {"multiprocessor tasks", "no-wait", "blocking", "no-idle"}
MOST_MACHINES, MOST_RECORD_WORDS = 64, 10**7
LARGEST_POLISHED, LARGEST_RETIMED = 64, 256  # past these, the time is better spent on the order
STEPS = 8  # for each of `trials`
WINDOW_SCALES = (0.25, 0.35, 0.5, 0.7, 1, 1.4, 2, 3)
START_PULLS = (1, 3, 7, 15)


class Position(NamedTuple):
    order: Array  # int32 [particles, jobs]
    choices: Array  # int32 [particles, jobs, stages + 1], as `dispatch` takes them


def handles(problem: Problem) -> bool:
    shop = problem.shop
    small = (
        shop.machines.max() <= MOST_MACHINES
        and len(shop.jobs) * shop.machines.sum() <= MOST_RECORD_WORDS
    )
    return small and not problem.features & BEYOND and not problem.pinned


def suits(problem: Problem) -> bool:
    """On a few jobs, single operations matter from the start; but a line has none to move."""
    exact_on_line = (
        problem.shop.one_order
        and not problem.old_plan
        and problem.objective != "earliness-tardiness"
    )
    return handles(problem) and (len(problem.shop.jobs) > 16 or exact_on_line)


def prepare(problem: Problem, arrays: Arrays) -> Arrays:
    """Adds first orders that group the families within windows of several lengths."""
    starts, count = np.tile(arrays.order, (len(WINDOW_SCALES) * 2, 1)), int(arrays.count)
    if arrays.seeded:
        assert arrays.floor is not None
        # Work that is over, or must lead, is out of the moves' way.
        stays = np.where(
            np.any(arrays.floor.sizes, axis=0), arrays.floor.locked, arrays.floor.locked - 1
        )
        stays = np.where(np.any(arrays.floor.locked), arrays.floor.locked, stays)
        starts[:, :count] = arrays.order[np.argsort(stays[arrays.order[:count]], kind="stable")]
    elif windows := usual_windows(problem.shop):
        tour = family_tour(problem.shop)
        for at in range(len(starts) - 1):
            scaled = max(1, round(windows * WINDOW_SCALES[at // 2]))
            starts[at, :count] = grouped_order(problem, scaled, tour, stagger=at % 2 == 0)
    return arrays._replace(starts=starts)


def _guide(run: Run) -> list[Any]:
    arrays, settings = run.arrays, run.parameters
    assert arrays.floor is not None
    jobs, machines = arrays.count.astype(jnp.float32), arrays.machines.sum().astype(jnp.float32)
    ends = settings["end_weight"] * (1 << arrays.floor.end_shift)
    if run.sizes.rules.makespan:
        return [1, 0, settings["setup_weight"] * 2 / machines, 0.3 * ends / machines]
    weight = (
        arrays.floor.late.sum()
        / jobs
        * (arrays.floor.shift_weight == 0)
        * (not run.sizes.rules.retime)
    )
    return [1, 0, settings["setup_weight"] * weight, ends / jobs * weight]


def _evaluate(run: Run, position: Position, pulls: Array | int = 0) -> tuple[Position, Array]:
    pulls = jnp.broadcast_to(jnp.asarray(pulls, jnp.int32), len(position.order))
    scores, listed = dispatch(
        run.arrays.floor, run.arrays.records, *position, pulls, **plant_flags(run)
    )
    choices = jnp.take_along_axis(
        jnp.moveaxis(listed, 2, 0), inverse(position.order)[..., None], axis=1
    )
    return Position(position.order, choices), scores.T


def _start(run: Run) -> Position:
    """The best of the first orders, each with several pulls."""
    arrays = run.arrays
    assert arrays.plan is not None
    orders = jnp.repeat(arrays.starts, len(START_PULLS), axis=0)
    pulls = jnp.tile(jnp.array(START_PULLS, jnp.int32), len(arrays.starts))
    best = jnp.argmin(dispatched(run, orders, pulls)[:, 0])
    position = _evaluate(
        run,
        Position(orders[best][None], jnp.pad(arrays.plan.pin.T, ((0, 0), (0, 1)))[None]),
        pulls[best],
    )[0]
    return jax.tree.map(lambda array: jnp.repeat(array, run.particles, axis=0), position)


def _sweep(run: Run, particles: Particles, temperature: Array) -> Particles:
    floor, steps = run.arrays.floor, inner_steps(STEPS) * run.parameters["trials"]
    assert floor is not None
    weights, temperature = guided(run, particles, temperature, _guide(run))
    stays = run.real & jnp.where(floor.locked.any(), floor.locked < 0, ~floor.sizes.any(axis=0))
    settings, rules = run.parameters, run.sizes.rules
    chances = [
        settings[name] for name in ("kin", "swap", "reassign", "free", "free_between", "follow")
    ]
    chances[2] *= not rules.one_order or rules.retime
    sizes = stays.sum(), run.arrays.count, (floor.machines > 0).sum(), settings["reach"]
    mix = Mix(
        *(
            jnp.asarray(each).astype(jnp.int32)
            for each in (*sizes, *(128 * c for c in chances), 50 * rules.retime)
        )
    )
    families = jnp.where(
        floor.setup_table.max() >= 0, floor.family, jnp.arange(len(run.real), dtype=jnp.int32)
    )
    trials = propose(
        particles.position.order, families, random_draws(run.draw(0), run.particles, steps), mix
    )
    allowed = allowances(run.draw(1), temperature, (run.particles, steps, TRIALS))
    *position, score = sweep(
        floor,
        run.arrays.records,
        *particles.position,
        particles.score,
        trials,
        allowed,
        weights,
        **plant_flags(run),
    )
    return followed_by(particles, scored(Position(*position), score))


def _moves(run: Run) -> list[Move]:
    hot, cold = run.parameters["hot"], run.parameters["cold"]
    if run.sizes.rules.makespan:
        # A long order has too few moves for each job to recover from melting.
        scale = jnp.minimum(1, 200 / run.arrays.count.astype(jnp.float32))
        hot, cold = 0.16 * scale * hot, 0.06 * scale * cold
    return [Move("sweep", _sweep, (hot, cold))]


def export(run: Run, position: Position) -> Any:
    """A plain line's order says it all; elsewhere the general decoder gives the times."""
    if run.sizes.plain:
        return position.order
    pin, rules = position.choices[:, :-1].T, run.sizes.rules
    hold = holds_of(run.arrays.floor, jnp) * (position.choices[:, -1] <= 0) * rules.retime
    plan = Plan(
        jnp.broadcast_to(inverse(position.order), pin.shape),
        pin,
        hold,
        jnp.int32(len(pin)),
        jnp.int32(0),
    )
    flags = rules._replace(retime=False)._asdict()
    return only(decode(run.arrays.floor, jax.tree.map(lambda array: array[None], plan), **flags))


def _search_and_polish(search: Search) -> None:
    rules, share = search.sizes.rules, search.parameters["order_share"]
    polishes = share < 1 and search.sizes.size <= (
        LARGEST_RETIMED if rules.retime else LARGEST_POLISHED * (not rules.one_order)
    )
    if not polishes or search.lead.left() < 2:
        return search.swarm(search.lead.left())
    switch = search.hand_over(operations.ENGINE, operations.POLISH)
    search.swarm(share * search.lead.left(), cooling=True)
    switch()
    search.swarm(search.lead.left(), cooling=True)


def _work(sizes: Sizes, shop: Shop, parameters: Mapping[str, Number]) -> float:
    """Holds, and breaks that are no mere change of clock, have to be minded at every operation."""
    minded = sizes.rules.retime or any(
        not each.pause or each.stage is not None for each in shop.downtime + shop.shifts
    )
    fixed, each = (7e-6, 2.4e-9) if sizes.plain else (1.3e-5, 4.5e-8 if minded else 1.3e-8)
    return STEPS * parameters["trials"] * (fixed + each * shop.times.size)


ENGINE = engine_of(
    "plant",
    "plant",
    Encoding(_start, _evaluate, _moves),
    PARAMETERS,
    particles=lambda sizes: 1,
    export=export,
    schedule=schedule_of,
    prepare=prepare,
    solution_of=lambda arrays, order: Position._make(
        (order.astype(np.int32), np.zeros((len(order), len(arrays.machines) + 1), np.int32))
    ),
    direct=_search_and_polish,
    footprint=4,
    work=_work,
)
