"""Any shop: each particle anneals a list of operations, with their machines and holds.

An iteration sorts a particle's list by start, so that neighbours in it are neighbours
in time, and then sweeps it from head to end. Where a faster engine could take the shop
but for a few rare rules, its plan for the shop without them is the start.
"""

from collections.abc import Mapping
from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxffs.kernels.batches import picked
from jaxffs.kernels.general.annealing import sweep
from jaxffs.kernels.general.tables import Constants, Listing
from jaxffs.kernels.native.records import unpacked
from jaxffs.kernels.swarm.acceptance import better
from jaxffs.kernels.swarm.annealing import Particles, either
from jaxffs.methods.auto.general.layout import LAYOUT, decoded, extent
from jaxffs.methods.auto.general.trials import draw_trials
from jaxffs.methods.auto.seeding import seed_from_simpler_shop
from jaxffs.search.arrays import Profile
from jaxffs.search.core import (
    Encoding,
    Move,
    annealing,
    guided,
    swarm_parameters,
    walked,
)
from jaxffs.search.engine import Engine, Pacing, Parameter, Run, Search
from jaxffs.shop.exact import Shop
from jaxffs.shop.numbers import Number

PARAMETERS = {
    "order_share": Parameter(0.8, 0, 1),
    "trials": Parameter(3, 1, 1024, static=True),
    "reach": Parameter(70, 1, 10**5),
    "kin": Parameter(0.3, 0, 1),
    "swap": Parameter(0.25, 0, 1),
    "reassign": Parameter(0.03, 0, 1),
    "follow": Parameter(0.78, 0, 1),
    "setup_weight": Parameter(0.35, 0, 1000),
    "end_weight": Parameter(0.7, 0, 1000),
    **swarm_parameters(social=10, hot=1.4, cold=0.02),
}
POLISH = {"hot": 0.3, "cold": 0.02}
"""The temperatures for a plan that another engine has already searched."""
START_SETUP_BIASES = (1, 3, 7, 15)

# The makespan moves by less than a sum over jobs does, so these scale the parameters.
HOT_FOR_MAKESPAN = 0.26
COLD_FOR_MAKESPAN = 0.05
SETUPS_FOR_MAKESPAN = 4.5
ENDS_FOR_MAKESPAN = 0.25

# The steps of a sweep.
FEWEST_STEPS = 32
MOST_STEPS = 256
STEPS_OF_WIDE_SWARM = 32
CELLS_PER_ITERATION = 2**22  # keeps an iteration of a huge shop short
FEWEST_STEPS_OF_HUGE_SHOP = 4

# Seconds, on the machine where effort was measured.
WORK_OF_STEP = 1e-5
WORK_OF_OPERATION = 6e-9
WORK_OF_CHAINED = 7e-8
WORK_OF_RULE = {"downtime": 4e-9, "resources": 6e-9, "ovens": 1e-8}


def _evaluate(run: Run, listing: Listing) -> tuple[Listing, Array]:
    found = decoded(run, listing)
    return listing._replace(machine=found.machine), found.score


def _start(run: Run) -> Listing:
    """The best of the first listings, each with several setup biases."""
    starts = run.tables.starts
    biases = jnp.array(START_SETUP_BIASES, jnp.int32)
    repeated = (jnp.repeat(array, len(biases), axis=0) for array in starts)
    tried = Listing._make(repeated)
    found = decoded(run, tried, jnp.tile(biases, len(starts.order)))
    with_machines = tried._replace(machine=found.machine)
    best = picked(with_machines, jnp.argmin(found.score[:, 0]))
    for_each_particle = (run.particles, 1)
    return Listing._make(jnp.tile(array, for_each_particle) for array in best)


def steps_per_sweep(profile: Profile, trials: Any) -> int:
    """One for every two chains, at the default of `trials`, which scales that."""
    assert profile.extent
    operations = profile.size * profile.extent.longest_route
    chains = operations // profile.extent.longest_chain
    steps = min(max(chains // 2, FEWEST_STEPS), MOST_STEPS)
    steps = min(steps, CELLS_PER_ITERATION // operations)
    steps = steps * trials // PARAMETERS["trials"].default
    if profile.wide:
        steps = min(steps, STEPS_OF_WIDE_SWARM)
    return int(max(FEWEST_STEPS_OF_HUGE_SHOP, steps))


def _guide(run: Run, constants: Constants) -> list[Any]:
    """The weights of the cost, the makespan, the setup time and the sum of ends."""
    settings = run.parameters
    jobs = run.arrays.count.astype(jnp.float32)
    setups = settings["setup_weight"]
    mean_end = settings["end_weight"] * (1 << constants.end_shift) / jobs
    if run.profile.rules.makespan:
        by_machine = SETUPS_FOR_MAKESPAN * setups / constants.machines
        return [1, 0, by_machine, ENDS_FOR_MAKESPAN * mean_end]
    if run.profile.rules.retime:
        return [1, 0, 0, 0]  # sooner is not always better
    mean_weight = run.arrays.temperature_unit / run.tables.mean_time
    return [1, 0, setups * mean_weight, mean_end * mean_weight]


def _sorted_by_start(run: Run, listing: Listing, score: Array) -> tuple[Listing, Array]:
    """Sorts the lists, unless that is worse, as it can be with chains of several."""
    by_start = listing._replace(order=decoded(run, listing).by_start)
    by_start, new_score = _evaluate(run, by_start)
    is_worse = better(score, new_score)
    return either(is_worse, (listing, score), (by_start, new_score))


def _cursors(chains: Array, steps: int) -> Array:
    """step * chains // steps for each step, worked out so that nothing overflows."""
    step = jnp.arange(steps, dtype=jnp.int32)
    return step * (chains // steps) + step * (chains % steps) // steps


def _sweep(run: Run, particles: Particles, temperature: Array) -> Particles:
    shop = run.tables.shop
    constants = unpacked(Constants, shop.constants)
    weights, temperature = guided(run, particles, temperature, _guide(run, constants))
    steps = steps_per_sweep(run.profile, run.parameters["trials"])
    cursors = _cursors(constants.chains, steps)
    trials = draw_trials(run, constants, steps, temperature)
    listing, score = _sorted_by_start(run, particles.position, particles.score)
    swept = sweep(shop, listing, score, cursors, trials, weights, **extent(run))
    return walked(particles, *swept)


def _moves(run: Run) -> list[Move]:
    hot = run.parameters["hot"]
    cold = run.parameters["cold"]
    if run.profile.rules.makespan:
        hot = HOT_FOR_MAKESPAN * hot
        cold = COLD_FOR_MAKESPAN * cold
    return [Move("sweep", _sweep, (hot, cold))]


def _seed_and_search(search: Search) -> None:
    seed_from_simpler_shop(search, POLISH)
    search.swarm(search.lead.left(), cooling=True)


def _work(profile: Profile, shop: Shop, parameters: Mapping[str, Number]) -> float:
    assert profile.extent
    each = WORK_OF_OPERATION + sum(WORK_OF_RULE.get(name, 0) for name in shop.features)
    if profile.extent.longest_chain > 1 or "multiprocessor tasks" in shop.features:
        each = WORK_OF_CHAINED
    steps = steps_per_sweep(profile, parameters["trials"])
    return steps * (WORK_OF_STEP + each * shop.operation_count)


ENGINE = Engine(
    "general",
    annealing(Encoding(_start, _evaluate, _moves)),
    LAYOUT,
    PARAMETERS,
    particles=lambda profile: 1,
    pacing=Pacing(_work, _seed_and_search),
)
