"""A line's makespan with setups by job, blocking or no-idle.

A forward beam gives the start. Each step then prices a block of jobs at every place,
from the order's heads and tails, and annealing accepts at most one of those insertions.
"""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxffs.kernels.line.rules import BLOCK, BLOCKING, NO_IDLE, SETUPS, Line
from jaxffs.kernels.line.wander import line_makespan, wander
from jaxffs.kernels.swarm import random
from jaxffs.kernels.swarm.annealing import Particles
from jaxffs.methods.auto.line.forward_beams import ForwardGuide, after_beams
from jaxffs.search.arrays import Profile
from jaxffs.search.core import (
    Encoding,
    Move,
    allowances,
    annealing,
    at_first_order,
    inner_steps,
    steps_within,
    swarm_parameters,
    walked,
)
from jaxffs.search.engine import Engine, Pacing, Parameter, Run, Search
from jaxffs.search.layouts import LINE
from jaxffs.shop.exact import Shop
from jaxffs.shop.problem import Problem

PARAMETERS = {
    "beam": Parameter(1, 0, 1),
    **swarm_parameters(social=10, hot=1.0, cold=1.0),
}
MOST_SETUPS = 2**23
BEAMS_SHARE = 0.3
SPREAD = 1024  # of the offsets into the allowances
HEATS = {
    SETUPS: (0.11, 0.018),
    BLOCKING: (0.08, 0.03),
    NO_IDLE: (0.4, 0.008),
}
"""By rule: the first and the last temperature."""
GUIDES = [
    ForwardGuide(idle=1),
    ForwardGuide(idle=1, early_idle=1),
    ForwardGuide(idle=0.5, early_idle=1, work=-0.1),
    ForwardGuide(idle=1, work=-0.1),
]
FEWEST_STEPS = 4
MOST_STEPS = 128
CELLS_PER_ITERATION = 2**19
STEPS_PER_BLOCK = 4  # so that its setups stay in the cache
PARTICLES_WITHOUT_IDLE = 6
SETUPS_WHEN_COLD = 4  # how much more they raise the last temperature than the first

# Seconds, on the machine where effort was measured.
WORK_OF_ITERATION = 1.8e-4
WORK_OF_CELL = 2.5e-8


def suits(problem: Problem) -> bool:
    shop = problem.shop
    jobs = len(shop.jobs)
    if problem.features == {"setups"}:
        are_by_job = len(shop.families) == jobs
        fits = jobs * shop.times.size <= MOST_SETUPS
        return are_by_job and jobs > BLOCK and fits
    if problem.features == {"blocking"}:
        return bool(shop.blocks[:, :-1].all())
    return problem.features == {"no-idle"}


def _steps(profile: Profile) -> int:
    usual = inner_steps(profile, MOST_STEPS)
    return max(FEWEST_STEPS, steps_within(profile, usual, CELLS_PER_ITERATION))


def _insert(run: Run, particles: Particles, temperature: Array) -> Particles:
    """Each particle goes through the blocks of jobs in turn, from a random one on."""
    line = run.tables
    steps = _steps(run.profile)
    first_turn = random.below(run.draw(0), 2**16, (run.particles, 1))
    turns = first_turn + jnp.arange(steps, dtype=jnp.int32) // STEPS_PER_BLOCK
    block_count = (line.count + BLOCK - 1) // BLOCK
    blocks = turns % block_count
    # All steps share one row of allowances, each from its own offset on.
    offsets = random.below(run.draw(1), SPREAD, (run.particles, steps))
    trials = (len(line.times) + 1) * BLOCK
    allowed = allowances(run.draw(2), temperature, (SPREAD + trials,))
    found = wander(
        line,
        particles.position,
        particles.score[:, 0],
        blocks,
        offsets,
        allowed,
        rule=run.profile.line_rule,
    )
    return walked(particles, *found)


def _evaluate(run: Run, orders: Array) -> tuple[Array, Array]:
    makespan_of = partial(line_makespan, run.tables, run.profile.line_rule)
    return orders, jax.vmap(makespan_of)(orders)


def _moves(run: Run) -> list[Move]:
    hot: Any
    cold: Any
    hot, cold = HEATS[run.profile.line_rule]
    line = run.tables
    if line and run.profile.line_rule == SETUPS:
        # Longer setups are higher barriers. Those after the first job stand for all.
        work = line.times.sum().astype(jnp.float32)
        setups = line.between[0].sum().astype(jnp.float32)
        hot = hot * ((work + setups) / work)
        cold = cold * ((work + SETUPS_WHEN_COLD * setups) / work)
    heat = hot * run.parameters["hot"], cold * run.parameters["cold"]
    return [Move("insert", _insert, heat)]


def _beams(search: Search) -> tuple[Line, list[ForwardGuide]] | None:
    line = search.arrays.tables
    return (line, GUIDES) if line and search.profile.line_rule != NO_IDLE else None


def _work(profile: Profile, shop: Shop, _: object) -> float:
    seconds = WORK_OF_ITERATION + _steps(profile) * shop.times.size * WORK_OF_CELL
    return seconds / 2 if profile.line_rule == NO_IDLE else seconds


def _particles(profile: Profile) -> int:
    return PARTICLES_WITHOUT_IDLE if profile.line_rule == NO_IDLE else 1


ENGINE = Engine(
    "insertion",
    annealing(Encoding(at_first_order, _evaluate, _moves)),
    LINE._replace(footprint=4),
    PARAMETERS,
    particles=_particles,
    pacing=after_beams(Pacing(_work), _beams, BEAMS_SHARE),
)
