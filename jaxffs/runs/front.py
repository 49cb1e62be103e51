"""The Pareto front of several objectives.

`auto` first finds each end of the front. Then one swarm spreads between them: each
particle anneals its own weighted sum. Whatever the particles pass goes to an archive
that keeps what is not dominated, and now and then each particle returns to the
archive's best for its weights.
"""

import math
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxffs.formats.result import Result
from jaxffs.kernels.batches import picked
from jaxffs.kernels.native.twins import tracing_for
from jaxffs.kernels.swarm import random
from jaxffs.kernels.swarm.annealing import either
from jaxffs.methods.keyed import engine as keyed
from jaxffs.methods.keyed import walk
from jaxffs.methods.keyed.layout import Position, keys_following, position_of
from jaxffs.methods.keyed.outcomes import evaluated, values_of
from jaxffs.runs import driver
from jaxffs.runs.evaluator import plan_of
from jaxffs.runs.request import Request
from jaxffs.runs.results import Account, result_of_plan
from jaxffs.runs.settings import LEAST_BUDGET, Settings
from jaxffs.search.arrays import goal_of
from jaxffs.search.devices import plain_jax
from jaxffs.shop.dominance import undominated
from jaxffs.shop.numbers import plain
from jaxffs.shop.problem import Problem

ENDS_SHARE = 0.5  # of the time or effort
PARTICLES = 32
TRIALS = 8  # of a particle in a step
STEPS = 16  # in a chunk
CHUNKS_PER_COOLING = 48
# Temperatures, in typical changes.
HOT = 0.12
COLD = 0.01
MOST_KEPT = 256
SECONDS_PER_RESULT = 2e-3
LEAST_WEIGHT = 1e-3
LEAST_RELATIVE_SPREAD = 1e-3
LEAST_SPREAD = 1e-9
ACCEPTANCE_STREAM = -1


class Archive:
    """Positions that no other one dominates, on the host."""

    def __init__(self, position: Position, values: np.ndarray) -> None:
        self.position = jax.tree.map(lambda array: np.asarray(array)[:0], position)
        self.values = np.asarray(values)[:0]
        self.add(position, values)

    def add(self, position: Position, values: Any) -> None:
        values = np.asarray(values)
        is_no_better = (self.values[None] <= values[:, None]).all(axis=2)
        is_covered = is_no_better.any(axis=1)
        news = np.flatnonzero(~is_covered & np.isfinite(values).all(axis=1))
        values = np.vstack([self.values, values[news]])
        kept = undominated(values)
        if len(kept) > MOST_KEPT:
            evenly = np.linspace(0, len(kept) - 1, MOST_KEPT)
            kept = kept[evenly.round().astype(int)]
        added = Position._make(np.asarray(array)[news] for array in position)
        joined = (np.vstack(pair) for pair in zip(self.position, added))
        self.position = Position._make(array[kept] for array in joined)
        self.values = values[kept]

    def spread(self) -> np.ndarray:
        """[objectives]: from the least value to the largest, and above 0."""
        largest = np.abs(self.values).max(axis=0)
        least = np.maximum(largest * LEAST_RELATIVE_SPREAD, LEAST_SPREAD)
        return np.maximum(np.ptp(self.values, axis=0), least)

    def best_for(self, weights: np.ndarray) -> tuple[Position, np.ndarray]:
        """weights: [particles, objectives]."""
        rows = np.argmin(weights @ self.values.T, axis=1)
        return Position._make(array[rows] for array in self.position), self.values[rows]


class _FrontSwarm:
    def __init__(self, problems: Sequence[Problem], settings: Settings) -> None:
        plain_problem = Problem(problems[0].instance)
        engine = keyed.engine_for(plain_problem)
        self.request = Request(plain_problem, Settings(), engine=engine)
        self.arrays = self.request.arrays(self.request.jobs)
        self.particles = (settings.particles or PARTICLES) * settings.restarts
        self._problems = problems
        self.evaluate = jax.jit(self._evaluate)
        self.advance = jax.jit(self._advance)

    def _evaluate(self, arrays: Any, position: Position) -> tuple[Position, Array]:
        """The values are [particles, objectives]."""
        with tracing_for(jax.default_backend()):
            found = evaluated(arrays, self.request.profile, position, walk.SETUP_BIAS)
        columns = []
        for problem in self._problems:
            weights = jnp.array([float(weight) for weight in problem.weights.values()])
            columns.append(values_of(goal_of(problem), weights, found.outcomes)[:, 0])
        return found.position, jnp.stack(columns, axis=1)

    def _advance(
        self,
        arrays: Any,
        state: Any,
        weights: Array,
        heat: Array,
        stream: Array,
    ) -> Any:
        """The last state, and each step's positions and values in one row."""

        def step(state: tuple[Position, Array], stream: Array) -> tuple[Any, Any]:
            position, values = state
            with tracing_for(jax.default_backend()):
                copies = walk.repeated(position, TRIALS)
                tried = walk.neighbours(stream, arrays.tables, copies)
            tried, tried_values = self._evaluate(arrays, tried)

            by_particle = tried_values.reshape(len(values), TRIALS, -1)
            sums = (by_particle * weights[:, None]).sum(axis=2)
            changes = sums - (values * weights).sum(axis=1, keepdims=True)
            temperature = heat * jax.vmap(walk.typical_change)(changes)[:, None]
            no_change = 0 * sums[:, 0]
            dice = random.fold(stream, ACCEPTANCE_STREAM)
            moves, chosen = walk.accepted(dice, no_change, changes, temperature)
            best_trials = picked((tried, tried_values), chosen)
            return either(moves, best_trials, state), best_trials

        state, passed = lax.scan(step, state, random.bits(stream, (STEPS,)))
        return state, jax.tree.map(jnp.concatenate, passed)

    def weights(self, rng: np.random.Generator, archive: Archive) -> np.ndarray:
        """[particles, objectives], drawn evenly."""
        shares = rng.dirichlet(np.ones(len(self._problems)), self.particles)
        return (shares.clip(LEAST_WEIGHT) / archive.spread()).astype(np.float32)


def _chunks_allowed(swarm: _FrontSwarm, settings: Settings) -> float:
    request = swarm.request
    allowed = math.inf
    if settings.iterations is not None:
        allowed = settings.iterations / STEPS
    if settings.effort:
        of_trial = keyed.work_of_trial(request.profile, request.problem.shop)
        work = STEPS * swarm.particles * TRIALS * of_trial
        allowed = min(allowed, (1 - ENDS_SHARE) * settings.effort / work)
    return allowed


def _ends(
    problems: Sequence[Problem],
    settings: Settings,
    seed: int,
    until: float,
) -> list[Result]:
    ends: list[Result] = []
    for done, problem in enumerate(problems):
        began = time.monotonic()
        share = (until - began) / (len(problems) - done)
        seconds = max(LEAST_BUDGET, share) if until < math.inf else None
        effort = settings.effort and settings.effort * ENDS_SHARE / len(problems)
        own = replace(
            settings, time_limit=seconds, effort=effort, particles=None, restarts=1
        )
        ends.append(driver.run(Request(problem, own), seed, began))
        if ends[-1].interrupted:
            break
    return ends


def _spread(
    swarm: _FrontSwarm,
    archive: Archive,
    settings: Settings,
    seed: int,
    until: float,
) -> int:
    """Returns the steps that were made."""
    rng = np.random.default_rng(seed)
    most = _chunks_allowed(swarm, settings)
    cooling = int(min(CHUNKS_PER_COOLING, most + 1))
    chunk = 0
    improved_at = time.monotonic()
    with suppress(KeyboardInterrupt):
        while chunk < most:
            to_finish = SECONDS_PER_RESULT * len(archive.values)
            if time.monotonic() >= until - to_finish:
                break
            if chunk % cooling == 0:
                weights = swarm.weights(rng, archive)
                state = archive.best_for(weights)
            progress = chunk % cooling / cooling
            heat = np.float32(HOT * (COLD / HOT) ** progress)
            stream = rng.integers(2**32, dtype=np.uint32)
            state, passed = swarm.advance(swarm.arrays, state, weights, heat, stream)
            before = archive.values
            archive.add(*passed)
            chunk += 1
            if not np.array_equal(before, archive.values):
                improved_at = time.monotonic()
            if time.monotonic() - improved_at > (settings.stall or math.inf):
                break
    return chunk * STEPS


def front_of(
    problems: Sequence[Problem],
    settings: Settings,
    seed: int,
    began: float,
) -> list[Result]:
    """By the first objective, which is also each result's own."""
    settings = settings.for_size(*problems[0].shop.times.shape)
    ends = _ends(problems, settings, seed, began + ENDS_SHARE * settings.seconds)
    plans = [end.schedule for end in ends]
    steps = 0
    if not ends[-1].interrupted:
        swarm = _FrontSwarm(problems, settings)
        keys = [keys_following(problems[0], plan) for plan in plans]
        keys += list(swarm.arrays.tables.starts)
        with plain_jax():
            all_keys = np.array(keys, np.float32)
            first = jax.jit(position_of)(swarm.arrays.tables, all_keys)
            archive = Archive(*swarm.evaluate(swarm.arrays, first))
            if len(archive.values):
                until = began + settings.seconds
                steps = _spread(swarm, archive, settings, seed, until)
            for row in zip(*archive.position):
                plans.append(plan_of(swarm.request, swarm.arrays, Position._make(row)))

    exact = np.array([[problem.value(plan) for problem in problems] for plan in plans])
    request = Request(problems[0], Settings())
    account = Account(seed, time.monotonic() - began, iterations=steps)
    names = [problem.objective for problem in problems]
    return [
        replace(
            result_of_plan(request, plans[at], account, "pareto"),
            objectives=dict(zip(names, map(plain, exact[at]))),
            interrupted=ends[-1].interrupted,
        )
        for at in undominated(exact.astype(np.float64))
    ]
