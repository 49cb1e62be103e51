"""Compiles a method's init and step into chunks that advance many swarms at once, on every local
device.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.sharding import Mesh, PartitionSpec

from jaxffs.kernels.native import twins
from jaxffs.kernels.ranges import OVERFLOW
from jaxffs.kernels.swarm import random
from jaxffs.search.arrays import Arrays, Sizes
from jaxffs.search.cache import Compiled
from jaxffs.kernels.swarm.acceptance import better
from jaxffs.search.engine import Engine, Run
from jaxffs.shop.numbers import Number

LONGEST_CHUNK = 512
ENDED = -1
TIE_ITERATIONS = 1000  # that go to breaking ties, once the cost has met the bound


class Standing(NamedTuple):
    """One swarm and the best that it ever held. Once `done`, that best no longer changes."""

    state: Any
    score: Array
    solution: Any
    found_at: Array  # when its cost last fell
    done: Array
    iterations: Array


class Clock(NamedTuple):
    """The same for all swarms. After iteration i, progress is `base + (i - origin) / span`."""

    iteration: Any
    progress: Any
    until: Any
    base: Any
    origin: Any
    span: Any


class Turn(NamedTuple):
    """The iteration that a chunk runs next, and what the earlier ones left."""

    iteration: Array
    progress: Array
    previous_progress: Array
    phase: Array  # or ENDED
    standings: Standing
    history: Array


class Report(NamedTuple):
    """What the host reads after a chunk, with swarms on the first axis."""

    score: Any
    solution: Any
    found_at: Any
    done: Any
    iterations: Any
    progress: Any
    history: Any  # [swarms, LONGEST_CHUNK]: the cost after each iteration of the chunk
    exported: Any


class Shape(NamedTuple):
    """Everything static about a program except its arrays' shapes."""

    engine: Engine
    sizes: Sizes
    particles: int
    statics: tuple[tuple[str, Number], ...]
    shared: bool  # all swarms search one shop
    devices: tuple[Any, ...]
    platform: str | None  # None lowers for any
    kernels: str


class Program(NamedTuple):
    """Each takes the shop, the traced parameters and uint32 [swarms, 3] seeds: low word, high word,
    swarm number.
    """

    init: Compiled
    advance: Compiled  # also takes the standings and a clock
    adopt: Compiled  # also takes the standings and a solution


def _run(
    shape: Shape, arrays: Arrays, parameters: dict[str, Array], seed: Array, *clock: Any
) -> Run:
    stream = random.fold(
        random.fold(random.fold(random.fold(0, seed[0]), seed[1]), seed[2]), clock[0]
    )
    return Run(
        arrays,
        shape.sizes,
        shape.particles,
        parameters | dict(shape.statics),
        seed[2],
        stream,
        *clock,
    )


def _observed(engine: Engine, run: Run, state: Any, old: Standing | None) -> Standing:
    score, solution = engine.best(state)
    score, done, found_at, iterations = (
        jnp.atleast_1d(score),
        jnp.asarray(False),
        run.iteration,
        run.iteration,
    )
    if old is not None:
        new, done = better(score, old.score) & ~old.done, old.done
        score, solution = jax.tree.map(
            lambda a, b: jnp.where(new, a, b), (score, solution), (old.score, old.solution)
        )
        found_at = jnp.where(score[0] < old.score[0], found_at, old.found_at)
        iterations = jnp.where(done, old.iterations, iterations)
    settled = score[0] <= run.arrays.bound
    if run.sizes.ties:
        untied = (score[1] <= run.arrays.span_bound) & (score[2] == 0)
        settled &= untied | (run.iteration - found_at >= TIE_ITERATIONS)
    done |= settled | (engine.done(run, score[0]) if engine.done else False)
    return Standing(state, score, solution, found_at, done, iterations)


@functools.lru_cache(maxsize=128)
def program(shape: Shape) -> Program:
    engine, zero = shape.engine, (np.int32(0), np.float32(0), np.float32(0))

    def each(
        function: Callable[..., Any],
        arrays: Arrays,
        parameters: Any,
        seeds: Array,
        clock: Any,
        *rest: Any,
    ) -> Any:
        def one(arrays: Arrays, seed: Array, *rest: Any) -> Any:
            return function(_run(shape, arrays, parameters, seed, *map(jnp.asarray, clock)), *rest)

        if len(seeds) > 1:
            return jax.vmap(one, (None if shape.shared else 0, 0, *[0] * len(rest)))(
                arrays, seeds, *rest
            )
        # Without vmap, loops and branches need no masks.
        own, first = jax.tree.map(
            lambda array: array[0], (None if shape.shared else arrays, (seeds, *rest))
        )
        return jax.tree.map(lambda array: array[None], one(arrays if shape.shared else own, *first))

    def init(*given: Any) -> Standing:
        return each(lambda run: _observed(engine, run, engine.init(run), None), *given, zero)

    def advance(
        arrays: Arrays, parameters: Any, seeds: Array, standings: Standing, clock: Clock
    ) -> tuple[Standing, Report]:
        def conditions(iteration: Array, progress: Array, previous: Array) -> Array:
            given = arrays, parameters, seeds, (iteration, progress, previous)
            return each(lambda run: jnp.array(engine.phases(run), jnp.int32), *given)[0]

        def following(done: Array, previous: Array, standings: Standing, history: Array) -> Turn:
            progress = clock.base + (done + 1 - clock.origin).astype(jnp.float32) / clock.span
            going = (done < clock.until) & ~standings.done.all()
            phase = jnp.where(going, conditions(done + 1, progress, previous).sum(), ENDED)
            return Turn(done + 1, progress, previous, phase, standings, history)

        def iterate(turn: Turn, phase: int | Array) -> Turn:
            def step(run: Run, standing: Standing) -> Standing:
                return _observed(
                    engine, run, engine.step(run._replace(phase=phase), standing.state), standing
                )

            standings = each(step, arrays, parameters, seeds, turn[:3], turn.standings)
            history = turn.history.at[turn.iteration - 1 - clock.iteration].set(
                standings.score[:, 0]
            )
            return following(turn.iteration, turn.progress, standings, history)

        def through_phase(turn: Turn, phase: int) -> Turn:
            with jax.named_scope("steps"):
                return lax.while_loop(
                    lambda turn: turn.phase == phase, lambda turn: iterate(turn, phase), turn
                )

        def carry_on(turn: Turn) -> Turn:
            if not twins.on_accelerator():
                return iterate(turn, turn.phase)
            # A GPU waits for the host at a branch, so each phase has its own loop. That takes
            # longer to compile.
            return functools.reduce(through_phase, range(len(conditions(*turn[:3])) + 1), turn)

        turn = following(
            clock.iteration,
            clock.progress,
            standings,
            jnp.full((LONGEST_CHUNK, len(seeds)), OVERFLOW),
        )
        turn = lax.while_loop(lambda turn: turn.phase != ENDED, carry_on, turn)
        standings, progress = turn.standings, jnp.full(len(seeds), turn.previous_progress)
        exported = each(engine.export, arrays, parameters, seeds, zero, standings.solution)
        return standings, Report(*standings[1:], progress, turn.history.T, exported)

    def adopt(
        arrays: Arrays, parameters: Any, seeds: Array, standings: Standing, solution: Any
    ) -> Standing:
        take = engine.adopt
        assert take is not None
        state = each(
            lambda run, state: take(run, state, solution),
            arrays,
            parameters,
            seeds,
            zero,
            standings.state,
        )
        return standings._replace(state=state)

    def compiled(function: Callable[..., Any], arity: int) -> Compiled:
        @functools.wraps(function)
        def traced(*arguments: Any) -> Any:
            with twins.tracing_for(shape.platform, shape.kernels):
                if len(shape.devices) == 1:
                    return function(*arguments)
                split, whole = PartitionSpec("swarms"), PartitionSpec()
                specs = (whole if shape.shared else split, whole, split, split, whole)[:arity]
                mesh = Mesh(np.array(shape.devices), "swarms")
                return jax.shard_map(
                    function, mesh=mesh, in_specs=specs, out_specs=split, check_vma=False
                )(*arguments)

        key = function.__name__, shape._replace(engine=engine.name, devices=())  # type: ignore[arg-type]
        return Compiled(
            jax.jit(traced, donate_argnums=(3,) if arity > 3 else ()), key, shape.devices
        )

    return Program(compiled(init, 3), compiled(advance, 5), compiled(adopt, 5))
