"""Plants: annealing on one job order and every operation's machine.

One order for all stages keeps the families together, which single operations would find
only slowly. The general engine then polishes that plan, and lets jobs overtake each
other.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxffs.kernels.batches import as_batch, only
from jaxffs.kernels.factory.decoder import decode
from jaxffs.kernels.factory.plant import dispatch
from jaxffs.kernels.factory.staged_plan import StagedPlan
from jaxffs.kernels.factory.sweep import TRIALS, sweep
from jaxffs.kernels.factory.trials import CERTAIN, Mix, propose, random_draws
from jaxffs.kernels.swarm.annealing import Particles, followed_by, scored
from jaxffs.kernels.swarm.keys import inverse
from jaxffs.methods.auto.general import engine as general
from jaxffs.search.arrays import Arrays, Profile, Source
from jaxffs.search.core import (
    Encoding,
    Move,
    allowances,
    annealing,
    guided,
    inner_steps,
    swarm_parameters,
)
from jaxffs.search.engine import Engine, Pacing, Parameter, Run, Search
from jaxffs.search.evaluation import dispatched, plant_flags
from jaxffs.search.layouts import PLANT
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
CHANCES = ("kin", "swap", "reassign", "free", "free_between", "follow")
BEYOND = {"multiprocessor tasks", "no-wait", "blocking", "no-idle", OTHER_MEASURES}
MOST_MACHINES = 64
MOST_RECORD_WORDS = 10**7
STEPS = 8  # for each of `trials`
MOST_FOR_OPERATIONS = 16  # on so few jobs, single operations matter from the start
EAGER_CHANCE = 50  # out of CERTAIN

# One order gets only a part of its usual share where it is soon settled, on few jobs;
# and where stages have so many machines that jobs overtake each other all the time.
FEW_JOBS = 160
SHARE_FOR_FEW = 0.75
WIDE_STAGE = 5
SHARE_FOR_WIDE = 0.1
HEAT_FOR_WIDE = {"hot": 0.45, "cold": 0.02}
LEAST_SECONDS_TO_POLISH = 2  # less would be over before the general engine had compiled
SECONDS_BETWEEN_TRIES = 0.1

# The makespan moves by less than a sum over jobs does, so these scale the parameters.
# They were tuned on generated factories.
HOT_FOR_MAKESPAN = 0.16
COLD_FOR_MAKESPAN = 0.06
SETUPS_FOR_MAKESPAN = 2
ENDS_FOR_MAKESPAN = 0.3
LONG_ORDER = 200

# The seconds of a step, and more for each operation, where effort was measured.
WORK_ON_LINE = (7e-6, 2.4e-9)
WORK_IN_PLANT = (1.3e-5, 1.3e-8)
WORK_WITH_BREAKS = (1.3e-5, 4.5e-8)


class PlantOrder(NamedTuple):
    """The particles' positions."""

    order: Array  # int32 [particles, jobs]
    choices: Array  # int32 [particles, jobs, stages + 1], as `dispatch` takes them


def handles(problem: Problem) -> bool:
    """Whether the plant's kernels can take the problem at all."""
    shop = problem.shop
    record_words = len(shop.jobs) * shop.machines.sum()
    if shop.machines.max() > MOST_MACHINES or record_words > MOST_RECORD_WORDS:
        return False
    return shop.on_grid and not problem.features & BEYOND and not problem.pinned


def suits(problem: Problem) -> bool:
    may_hold_back = problem.old_plan or "earliness" in problem.weights
    order_says_all = problem.shop.one_order and not may_hold_back
    has_many_jobs = len(problem.shop.jobs) > MOST_FOR_OPERATIONS
    return handles(problem) and (order_says_all or has_many_jobs)


def _settled_first(staged: Any, order: Ints) -> Ints:
    """Work that must lead, or else that is over, is out of the moves' way."""
    is_over = ~np.any(staged.sizes, axis=0)
    rank = staged.locked if np.any(staged.locked) else -is_over.astype(int)
    return order[np.argsort(rank[order], kind="stable")]


def _arrays(source: Source, arrays: Arrays) -> Arrays:
    """Adds first orders that group the families within windows of several lengths."""
    arrays = PLANT.arrays(source, arrays)
    starts = np.tile(arrays.order, (len(WINDOW_SCALES) * 2, 1))
    count = int(arrays.count)
    if arrays.seeded:
        starts[:, :count] = _settled_first(arrays.tables.staged, arrays.order[:count])
    else:
        for at, order in enumerate(candidate_orders(source.problem, len(starts))):
            starts[at, :count] = order
    return arrays._replace(tables=arrays.tables._replace(starts=starts))


def _guide(run: Run) -> list[Any]:
    """The weights of the cost, the makespan, the setup time and the sum of ends."""
    staged = run.tables.staged
    setups = run.parameters["setup_weight"]
    ends = run.parameters["end_weight"] * (1 << staged.end_shift)
    if run.profile.rules.makespan:
        machines = run.arrays.machines.sum().astype(jnp.float32)
        of_setups = setups * SETUPS_FOR_MAKESPAN / machines
        return [1, 0, of_setups, ENDS_FOR_MAKESPAN * ends / machines]
    jobs = run.arrays.count.astype(jnp.float32)
    sooner_is_better = (staged.shift_weight == 0) & (not run.profile.rules.retime)
    mean_weight = staged.late.sum() / jobs * sooner_is_better
    return [1, 0, setups * mean_weight, ends / jobs * mean_weight]


def _evaluate(
    run: Run,
    position: PlantOrder,
    setup_bias: Array | int = 0,
) -> tuple[PlantOrder, Array]:
    """The positions with every machine chosen, and their scores."""
    staged, _, records, _ = run.tables
    biases = jnp.full(len(position.order), setup_bias, jnp.int32)
    scores, listed = dispatch(staged, records, *position, biases, **plant_flags(run))
    by_position = jnp.moveaxis(listed, 2, 0)
    position_of = inverse(position.order)[..., None]
    by_job = jnp.take_along_axis(by_position, position_of, axis=1)
    return PlantOrder(position.order, by_job), scores.T


def _start(run: Run) -> PlantOrder:
    """The best of the first orders, each with several setup biases."""
    starts = run.tables.starts
    each_bias = jnp.array(general.START_SETUP_BIASES, jnp.int32)
    orders = jnp.repeat(starts, len(each_bias), axis=0)
    biases = jnp.tile(each_bias, len(starts))
    best = jnp.argmin(dispatched(run, orders, biases)[:, 0])
    one_more_column = ((0, 0), (0, 1))
    wishes = jnp.pad(run.tables.plan.machine_wish.T, one_more_column)
    wished = as_batch(PlantOrder(orders[best], wishes))
    (order, choices), _ = _evaluate(run, wished, biases[best])
    return PlantOrder(
        order=jnp.repeat(order, run.particles, axis=0),
        choices=jnp.repeat(choices, run.particles, axis=0),
    )


def _mix(run: Run) -> Mix:
    """The parameters as the kernel takes them."""
    staged = run.tables.staged
    rules = run.profile.rules
    is_over = ~staged.sizes.any(axis=0)
    is_settled = jnp.where(staged.locked.any(), staged.locked < 0, is_over)
    stays = run.real & is_settled
    chance = {name: CERTAIN * run.parameters[name] for name in CHANCES}
    chance["reassign"] *= not rules.one_order or rules.retime
    mix = Mix(
        first=stays.sum(),
        count=run.arrays.count,
        stages=(staged.machines > 0).sum(),
        reach=run.parameters["reach"],
        eager=jnp.int32(EAGER_CHANCE * rules.retime),
        **chance,
    )
    return Mix._make(jnp.asarray(each).astype(jnp.int32) for each in mix)


def _sweep(run: Run, particles: Particles, temperature: Array) -> Particles:
    staged, _, records, _ = run.tables
    steps = inner_steps(run.profile, STEPS) * run.parameters["trials"]
    weights, temperature = guided(run, particles, temperature, _guide(run))
    has_setups = staged.setup_table.max() >= 0
    each_its_own = jnp.arange(len(run.real), dtype=jnp.int32)
    families = jnp.where(has_setups, staged.family, each_its_own)
    draws = random_draws(run.draw(0), run.particles, steps)
    trials = propose(particles.position.order, families, draws, _mix(run))
    shape = (run.particles, steps, TRIALS)
    allowed = allowances(run.draw(1), temperature, shape)
    before = *particles.position, particles.score
    order, choices, score = sweep(
        staged, records, *before, trials, allowed, weights, **plant_flags(run)
    )
    return followed_by(particles, scored(PlantOrder(order, choices), score))


def _moves(run: Run) -> list[Move]:
    hot = run.parameters["hot"]
    cold = run.parameters["cold"]
    if run.profile.rules.makespan:
        # A long order has too few moves for each job to recover from melting.
        jobs = run.arrays.count.astype(jnp.float32)
        scale = jnp.minimum(1, LONG_ORDER / jobs)
        hot = HOT_FOR_MAKESPAN * scale * hot
        cold = COLD_FOR_MAKESPAN * scale * cold
    return [Move("sweep", _sweep, (hot, cold))]


def export(run: Run, position: PlantOrder) -> Any:
    """The staged decoder's schedule, or on a plain line just the order."""
    if run.profile.plain:
        return position.order
    staged = run.tables.staged
    rules = run.profile.rules
    machines = position.choices[:, :-1].T
    keeps_holds = (position.choices[:, -1] <= 0) & rules.retime
    plan = StagedPlan(
        priority=jnp.broadcast_to(inverse(position.order), machines.shape),
        machine_wish=machines,
        hold=holds_of(staged, jnp) * keeps_holds,
        by_arrival=jnp.int32(len(machines)),
        fill=jnp.int32(0),
    )
    flags = rules._replace(retime=False)._asdict()
    return only(decode(staged, as_batch(plan), **flags))


def _search_and_polish(search: Search) -> None:
    share = search.parameters["order_share"]
    is_short = search.lead.left() < LEAST_SECONDS_TO_POLISH and not search.counted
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
    # Holds, and breaks that are no mere change of clock, are minded at every operation.
    periods = shop.downtime + shop.shifts
    has_own_breaks = any(not each.pause or each.stage is not None for each in periods)
    if profile.plain:
        fixed, each = WORK_ON_LINE
    elif profile.rules.retime or has_own_breaks:
        fixed, each = WORK_WITH_BREAKS
    else:
        fixed, each = WORK_IN_PLANT
    return STEPS * parameters["trials"] * (fixed + each * shop.times.size)


def _solution_of(arrays: Arrays, order: Ints) -> PlantOrder:
    stages = len(arrays.machines)
    choices = np.zeros((len(order), stages + 1), np.int32)
    return PlantOrder._make((order.astype(np.int32), choices))


ENGINE = Engine(
    "plant",
    annealing(Encoding(_start, _evaluate, _moves)),
    PLANT._replace(
        arrays=_arrays,
        export=export,
        solution_of=_solution_of,
        footprint=4,
    ),
    PARAMETERS,
    particles=lambda profile: 1,
    pacing=Pacing(_work, _search_and_polish, on_accelerator=general.ENGINE),
)
