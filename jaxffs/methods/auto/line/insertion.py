"""A line's makespan with setups by job, blocking or no-idle.

A forward beam gives the start. Each step then prices a block of jobs at every place,
from the order's heads and tails, and annealing accepts at most one of those insertions.
"""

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
    inner_steps,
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
HEATS = {SETUPS: (0.11, 0.018), BLOCKING: (0.08, 0.03), NO_IDLE: (0.4, 0.008)}
GUIDES = [
    ForwardGuide(idle=1),
    ForwardGuide(idle=1, early_idle=1),
    ForwardGuide(idle=0.5, early_idle=1, work=-0.1),
    ForwardGuide(idle=1, work=-0.1),
]
FEWEST_STEPS, MOST_STEPS, CELLS_PER_ITERATION = 4, 128, 2**19
STEPS_PER_BLOCK = 4  # so that its setups stay in the cache
# Seconds, on the machine where effort was measured.
WORK_OF_ITERATION, WORK_OF_CELL = 1.8e-4, 2.5e-8


def suits(problem: Problem) -> bool:
    shop = problem.shop
    jobs = len(shop.jobs)
    if problem.features == {"setups"}:
        return (
            len(shop.families) == jobs > BLOCK and jobs * shop.times.size <= MOST_SETUPS
        )
    if problem.features == {"blocking"}:
        return bool(shop.blocks[:, :-1].all())
    return problem.features == {"no-idle"}


def _steps(profile: Profile) -> int:
    affordable = CELLS_PER_ITERATION // (profile.size * profile.stages)
    return max(FEWEST_STEPS, min(inner_steps(profile, MOST_STEPS), affordable))


def _insert(run: Run, particles: Particles, temperature: Array) -> Particles:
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
    line = run.tables
    return orders, jax.vmap(
        lambda order: line_makespan(line, run.profile.line_rule, order)
    )(orders)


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
        cold = cold * ((work + 4 * setups) / work)
    return [
        Move(
            "insert",
            _insert,
            (hot * run.parameters["hot"], cold * run.parameters["cold"]),
        )
    ]


def _beams(search: Search) -> tuple[Line, list[ForwardGuide]] | None:
    line = search.arrays.tables
    return (line, GUIDES) if line and search.profile.line_rule != NO_IDLE else None


def _work(profile: Profile, shop: Shop, _: object) -> float:
    seconds = WORK_OF_ITERATION + _steps(profile) * shop.times.size * WORK_OF_CELL
    return seconds / 2 if profile.line_rule == NO_IDLE else seconds


def _start(run: Run) -> Array:
    return jnp.tile(run.arrays.order, (run.particles, 1))


ENGINE = Engine(
    "insertion",
    annealing(Encoding(_start, _evaluate, _moves)),
    LINE._replace(footprint=4),
    PARAMETERS,
    particles=lambda profile: 6 if profile.line_rule == NO_IDLE else 1,
    pacing=after_beams(Pacing(_work), _beams, BEAMS_SHARE),
)
