"""Plants: annealing on one job order and every operation's machine, then a polish of single
operations.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxffs.kernels.factory.decoder import StagedPlan, decode
from jaxffs.kernels.factory.plant import dispatch
from jaxffs.kernels.factory.sweep import TRIALS, sweep
from jaxffs.kernels.factory.trials import Mix, propose, random_draws
from jaxffs.kernels.swarm.keys import inverse
from jaxffs.methods.auto.general import engine as general
from jaxffs.search.arrays import Arrays, Profile, Source
from jaxffs.search.core import (
    Encoding,
    Move,
    Particles,
    allowances,
    annealing,
    followed_by,
    guided,
    inner_steps,
    scored,
    swarm_parameters,
)
from jaxffs.search.engine import Engine, Pacing, Parameter, Run, Search
from jaxffs.search.evaluation import dispatched, only, plant_flags
from jaxffs.search.layouts import (
    PLANT,
)
from jaxffs.search.staged_shop import holds_of
from jaxffs.shop.exact import Shop
from jaxffs.shop.numbers import Ints, Number
from jaxffs.shop.orders import WINDOW_SCALES, candidate_orders
from jaxffs.shop.problem import OTHER_MEASURES, Problem

PARAMETERS = {
    "order_share": Parameter(0.87, 0, 1),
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
BEYOND = {"multiprocessor tasks", "no-wait", "blocking", "no-idle", OTHER_MEASURES}
MOST_MACHINES = 64
MOST_RECORD_WORDS = 10**7
STEPS = 8  # for each of `trials`
# One order gets only a part of its usual share where it is soon settled, on few jobs; and where
# stages have so many machines that jobs overtake each other all the time.
FEW_JOBS, SHARE_FOR_FEW = 160, 0.75
WIDE_STAGE, SHARE_FOR_WIDE = 5, 0.1
HEAT_FOR_WIDE = {"hot": 0.45, "cold": 0.02}
SECONDS_TO_COMPILE = 2  # a shorter run would end before the general engine was ready
SECONDS_BETWEEN_TRIES = 0.1
START_SETUP_BIASES = (1, 3, 7, 15)


class Position(NamedTuple):
    order: Array  # int32 [particles, jobs]
    choices: Array  # int32 [particles, jobs, stages + 1], as `dispatch` takes them


def handles(problem: Problem) -> bool:
    shop = problem.shop
    small = (
        shop.machines.max() <= MOST_MACHINES
        and len(shop.jobs) * shop.machines.sum() <= MOST_RECORD_WORDS
    )
    return small and shop.on_grid and not problem.features & BEYOND and not problem.pinned


def suits(problem: Problem) -> bool:
    """On a few jobs, single operations matter from the start; but a line has none to move."""
    exact_on_line = (
        problem.shop.one_order and not problem.old_plan and "earliness" not in problem.weights
    )
    return handles(problem) and (len(problem.shop.jobs) > 16 or exact_on_line)


def _arrays(source: Source, arrays: Arrays) -> Arrays:
    """Adds first orders that group the families within windows of several lengths."""
    problem = source.problem
    arrays = PLANT.arrays(source, arrays)
    starts = np.tile(arrays.order, (len(WINDOW_SCALES) * 2, 1))
    count = int(arrays.count)
    if arrays.seeded:
        # Work that is over, or must lead, is out of the moves' way.
        stays = np.where(
            np.any(arrays.tables.staged.sizes, axis=0),
            arrays.tables.staged.locked,
            arrays.tables.staged.locked - 1,
        )
        stays = np.where(np.any(arrays.tables.staged.locked), arrays.tables.staged.locked, stays)
        starts[:, :count] = arrays.order[np.argsort(stays[arrays.order[:count]], kind="stable")]
    else:
        for at, order in enumerate(candidate_orders(problem, len(starts))):
            starts[at, :count] = order
    return arrays._replace(tables=arrays.tables._replace(starts=starts))


def _guide(run: Run) -> list[Any]:
    arrays = run.arrays
    settings = run.parameters
    jobs = arrays.count.astype(jnp.float32)
    machines = arrays.machines.sum().astype(jnp.float32)
    ends = settings["end_weight"] * (1 << arrays.tables.staged.end_shift)
    if run.profile.rules.makespan:
        return [1, 0, settings["setup_weight"] * 2 / machines, 0.3 * ends / machines]
    weight = (
        arrays.tables.staged.late.sum()
        / jobs
        * (arrays.tables.staged.shift_weight == 0)
        * (not run.profile.rules.retime)
    )
    return [1, 0, settings["setup_weight"] * weight, ends / jobs * weight]


def _evaluate(
    run: Run, position: Position, setup_biases: Array | int = 0
) -> tuple[Position, Array]:
    setup_biases = jnp.broadcast_to(jnp.asarray(setup_biases, jnp.int32), len(position.order))
    scores, listed = dispatch(
        run.tables.staged, run.tables.records, *position, setup_biases, **plant_flags(run)
    )
    choices = jnp.take_along_axis(
        jnp.moveaxis(listed, 2, 0), inverse(position.order)[..., None], axis=1
    )
    return Position(position.order, choices), scores.T


def _start(run: Run) -> Position:
    """The best of the first orders, each with several setup biases."""
    arrays = run.arrays
    orders = jnp.repeat(arrays.tables.starts, len(START_SETUP_BIASES), axis=0)
    setup_biases = jnp.tile(jnp.array(START_SETUP_BIASES, jnp.int32), len(arrays.tables.starts))
    best = jnp.argmin(dispatched(run, orders, setup_biases)[:, 0])
    position = _evaluate(
        run,
        Position(
            orders[best][None], jnp.pad(arrays.tables.plan.machine_wish.T, ((0, 0), (0, 1)))[None]
        ),
        setup_biases[best],
    )[0]
    return jax.tree.map(lambda array: jnp.repeat(array, run.particles, axis=0), position)


def _sweep(run: Run, particles: Particles, temperature: Array) -> Particles:
    staged = run.tables.staged
    steps = inner_steps(STEPS) * run.parameters["trials"]
    weights, temperature = guided(run, particles, temperature, _guide(run))
    stays = run.real & jnp.where(staged.locked.any(), staged.locked < 0, ~staged.sizes.any(axis=0))
    settings = run.parameters
    rules = run.profile.rules
    chances = [
        settings[name] for name in ("kin", "swap", "reassign", "free", "free_between", "follow")
    ]
    chances[2] *= not rules.one_order or rules.retime
    extents = stays.sum(), run.arrays.count, (staged.machines > 0).sum(), settings["reach"]
    mix = Mix(
        *(
            jnp.asarray(each).astype(jnp.int32)
            for each in (*extents, *(128 * c for c in chances), 50 * rules.retime)
        )
    )
    families = jnp.where(
        staged.setup_table.max() >= 0, staged.family, jnp.arange(len(run.real), dtype=jnp.int32)
    )
    trials = propose(
        particles.position.order, families, random_draws(run.draw(0), run.particles, steps), mix
    )
    allowed = allowances(run.draw(1), temperature, (run.particles, steps, TRIALS))
    *position, score = sweep(
        staged,
        run.tables.records,
        *particles.position,
        particles.score,
        trials,
        allowed,
        weights,
        **plant_flags(run),
    )
    return followed_by(particles, scored(Position(*position), score))


def _moves(run: Run) -> list[Move]:
    hot = run.parameters["hot"]
    cold = run.parameters["cold"]
    if run.profile.rules.makespan:
        # A long order has too few moves for each job to recover from melting.
        scale = jnp.minimum(1, 200 / run.arrays.count.astype(jnp.float32))
        hot = 0.16 * scale * hot
        cold = 0.06 * scale * cold
    return [Move("sweep", _sweep, (hot, cold))]


def export(run: Run, position: Position) -> Any:
    """A plain line's order says it all; elsewhere the general decoder gives the times."""
    if run.profile.plain:
        return position.order
    machine_wish = position.choices[:, :-1].T
    rules = run.profile.rules
    hold = holds_of(run.tables.staged, jnp) * (position.choices[:, -1] <= 0) * rules.retime
    plan = StagedPlan(
        jnp.broadcast_to(inverse(position.order), machine_wish.shape),
        machine_wish,
        hold,
        jnp.int32(len(machine_wish)),
        jnp.int32(0),
    )
    flags = rules._replace(retime=False)._asdict()
    return only(decode(run.tables.staged, jax.tree.map(lambda array: array[None], plan), **flags))


def _search_and_polish(search: Search) -> None:
    share = search.parameters["order_share"]
    is_short = search.lead.left() < SECONDS_TO_COMPILE and not search.counted
    if share == 1 or is_short or search.profile.plain:
        return search.swarm(search.lead.left())
    polish = general.POLISH
    if search.problem.shop.machines.mean() >= WIDE_STAGE:
        share *= SHARE_FOR_WIDE
        polish = HEAT_FOR_WIDE
    elif len(search.problem.shop.jobs) <= FEW_JOBS:
        share *= SHARE_FOR_FEW
    switch = search.hand_over(general.ENGINE, polish)
    search.swarm(share * search.lead.left(), cooling=True)
    while not switch():
        search.swarm(SECONDS_BETWEEN_TRIES)
    search.swarm(search.lead.left(), cooling=True)


def _work(profile: Profile, shop: Shop, parameters: Mapping[str, Number]) -> float:
    """Holds, and breaks that are no mere change of clock, have to be minded at every operation."""
    minded = profile.rules.retime or any(
        not each.pause or each.stage is not None for each in shop.downtime + shop.shifts
    )
    fixed, each = (7e-6, 2.4e-9) if profile.plain else (1.3e-5, 4.5e-8 if minded else 1.3e-8)
    return STEPS * parameters["trials"] * (fixed + each * shop.times.size)


def _solution_of(arrays: Arrays, order: Ints) -> Position:
    choices = np.zeros((len(order), len(arrays.machines) + 1), np.int32)
    return Position._make((order.astype(np.int32), choices))


ENGINE = Engine(
    "plant",
    annealing(Encoding(_start, _evaluate, _moves)),
    PLANT._replace(arrays=_arrays, export=export, solution_of=_solution_of, footprint=4),
    PARAMETERS,
    particles=lambda profile: 1,
    pacing=Pacing(_work, _search_and_polish),
)
