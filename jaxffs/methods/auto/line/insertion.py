"""A line's makespan with setups by job, blocking or no-idle: a forward beam, then annealing by
insertion.
"""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxffs.kernels.line.rules import BLOCK, BLOCKING, NO_IDLE, SETUPS, Line
from jaxffs.kernels.line.wander import line_makespan, wander
from jaxffs.kernels.swarm import random
from jaxffs.kernels.swarm.annealing import Particles
from jaxffs.methods.auto.line.forward_beams import Guide, after_beams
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
from jaxffs.search.layouts import (
    LINE,
)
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
GUIDES: list[Guide] = [(1, 0, 0), (1, 1, 0), (0.5, 1, -0.1), (1, 0, -0.1)]


def suits(problem: Problem) -> bool:
    shop = problem.shop
    jobs = len(problem.shop.jobs)
    if problem.features == {"setups"}:
        return len(shop.families) == jobs > BLOCK and jobs * shop.times.size <= MOST_SETUPS
    return problem.features == {"no-idle"} or (
        problem.features == {"blocking"} and bool(shop.blocks[:, :-1].all())
    )


def _steps(profile: Profile) -> int:
    return max(4, min(inner_steps(profile, 128), 2**19 // (profile.size * profile.stages)))


def _insert(run: Run, particles: Particles, temperature: Array) -> Particles:
    line = run.tables
    shape = (run.particles, _steps(run.profile))
    # A block's setups stay in the cache for a few steps.
    turn = jnp.arange(shape[1], dtype=jnp.int32) // 4 + random.below(
        run.draw(0), 2**16, (run.particles, 1)
    )
    blocks = turn % -(-line.count // BLOCK)
    offsets = random.below(run.draw(1), SPREAD, shape)
    allowed = allowances(run.draw(2), temperature, (SPREAD + (len(line.times) + 1) * BLOCK,))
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
    return orders, jax.vmap(lambda order: line_makespan(line, run.profile.line_rule, order))(orders)


def _moves(run: Run) -> list[Move]:
    hot: Any
    cold: Any
    hot, cold = HEATS[run.profile.line_rule]
    line = run.tables
    if line and run.profile.line_rule == SETUPS:
        # Longer setups are higher barriers. Those after the first job stand for all.
        work, setups = (table.sum().astype(jnp.float32) for table in (line.times, line.between[0]))
        hot = hot * ((work + setups) / work)
        cold = cold * ((work + 4 * setups) / work)
    return [Move("insert", _insert, (hot * run.parameters["hot"], cold * run.parameters["cold"]))]


def _beams(search: Search) -> tuple[Line, list[Guide]] | None:
    line = search.arrays.tables
    return (line, GUIDES) if line and search.profile.line_rule != NO_IDLE else None


def _work(profile: Profile, shop: Shop, _: object) -> float:
    return (1.8e-4 + _steps(profile) * shop.times.size * 2.5e-8) * (
        0.5 if profile.line_rule == NO_IDLE else 1
    )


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
