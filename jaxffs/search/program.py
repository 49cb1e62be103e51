"""Compiles a method's init and step into chunks of iterations.

A chunk advances many swarms at once, on every local device.
"""

import functools
import threading
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.sharding import Mesh, PartitionSpec

from jaxffs.kernels.batches import as_batch, only
from jaxffs.kernels.native import twins
from jaxffs.kernels.ranges import OVERFLOW
from jaxffs.kernels.swarm import random
from jaxffs.kernels.swarm.acceptance import better
from jaxffs.search.arrays import Arrays, Profile
from jaxffs.search.cache import Compiled
from jaxffs.search.engine import Algorithm, Engine, Run
from jaxffs.shop.numbers import Number

LONGEST_CHUNK = 512
ENDED = -1
TIE_ITERATIONS = 1000  # that go to breaking ties, once the cost has met the bound
Moment = tuple[Any, Any, Any]
"""The iteration, the progress after it, and the progress before."""
AT_START: Moment = np.int32(0), np.float32(0), np.float32(0)


class Standing(NamedTuple):
    """One swarm and the best that it ever held.

    Once `done`, that best no longer changes.
    """

    state: Any
    score: Array
    solution: Any
    found_at: Array  # when its cost last fell
    done: Array
    iterations: Array


class Stretch(NamedTuple):
    """The iterations of a chunk, which are the same for all swarms.

    After iteration i, progress is `base + (i - origin) / span`.
    """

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

    @property
    def moment(self) -> Moment:
        return self.iteration, self.progress, self.previous_progress


class Snapshot(NamedTuple):
    """What the host reads after a chunk, with swarms on the first axis."""

    score: Any
    solution: Any
    found_at: Any
    done: Any
    iterations: Any
    progress: Any
    history: Any  # [swarms, LONGEST_CHUNK]: the cost after each iteration of the chunk
    exported: Any


class Program(NamedTuple):
    """Everything static about a compiled search, except its arrays' shapes.

    Its functions take the shop's arrays, the traced parameters, and uint32 [swarms, 3]
    seeds: the low word, the high word and the swarm's number.
    """

    engine: Engine
    profile: Profile
    particles: int
    statics: tuple[tuple[str, Number], ...]
    shared: bool  # all swarms search one shop
    devices: tuple[Any, ...]
    platform: str | None  # None lowers for any
    kernels: str
    code: str = ""  # a digest of any user's functions in it

    @property
    def init(self) -> Compiled:
        return _compiled(self, _init)

    @property
    def advance(self) -> Compiled:
        """It also takes the standings and a `Stretch`."""
        return _compiled(self, _advance)

    @property
    def adopt(self) -> Compiled:
        """It also takes the standings and a solution."""
        return _compiled(self, _adopt)


class _BoundProgram(NamedTuple):
    """A program with its traced arguments."""

    program: Program
    arrays: Arrays
    parameters: dict[str, Array]
    seeds: Array

    def _run(self, arrays: Arrays, seed: Array, moment: Moment) -> Run:
        program = self.program
        stream = jnp.uint32(0)
        iteration, progress, previous_progress = map(jnp.asarray, moment)
        for label in (*seed, iteration):
            stream = random.fold(stream, label)
        return Run(
            arrays=arrays,
            profile=program.profile,
            particles=program.particles,
            parameters=self.parameters | dict(program.statics),
            swarm=seed[2],
            stream=stream,
            iteration=iteration,
            progress=progress,
            previous_progress=previous_progress,
        )

    def each(self, function: Callable[..., Any], moment: Moment, *by_swarm: Any) -> Any:
        """`function` of each swarm's `Run`, and of its part of the other arguments."""

        def one(arrays: Arrays, seed: Array, *own: Any) -> Any:
            return function(self._run(arrays, seed, moment), *own)

        shared = self.program.shared
        if len(self.seeds) > 1:
            axes = None if shared else 0, 0, *[0] * len(by_swarm)
            return jax.vmap(one, axes)(self.arrays, self.seeds, *by_swarm)
        # Without vmap, loops and branches need no masks.
        arrays = self.arrays if shared else only(self.arrays)
        return as_batch(one(arrays, only(self.seeds), *only(by_swarm)))


def _is_settled(run: Run, score: Array, found_at: Array) -> Array:
    """Whether it has met the bound, and has no tie left that is worth breaking."""
    settled = score[0] <= run.arrays.bound
    if run.profile.ties and len(score) > 1:
        _, span, setup_time, *_ = score
        untied = (span <= run.arrays.span_bound) & (setup_time == 0)
        settled &= untied | (run.iteration - found_at >= TIE_ITERATIONS)
    return settled


def _observed(
    algorithm: Algorithm,
    run: Run,
    state: Any,
    old: Standing | None,
) -> Standing:
    """A swarm's standing in a new state. `old` is None for its first."""
    score, solution = algorithm.best(state)
    score = jnp.atleast_1d(score)
    done = jnp.asarray(False)
    found_at = iterations = run.iteration
    if old is not None:
        is_new = better(score, old.score) & ~old.done
        done = old.done
        score, solution = jax.tree.map(
            partial(jnp.where, is_new),
            (score, solution),
            (old.score, old.solution),
        )
        is_cheaper = score[0] < old.score[0]
        found_at = jnp.where(is_cheaper, found_at, old.found_at)
        iterations = jnp.where(done, old.iterations, iterations)
    done |= _is_settled(run, score, found_at)
    if algorithm.done:
        done |= algorithm.done(run, score[0])
    return Standing(state, score, solution, found_at, done, iterations)


def _init(swarms: _BoundProgram) -> Standing:
    algorithm = swarms.program.engine.algorithm

    def start(run: Run) -> Standing:
        return _observed(algorithm, run, algorithm.init(run), old=None)

    return swarms.each(start, AT_START)


def _advance(
    swarms: _BoundProgram,
    standings: Standing,
    stretch: Stretch,
) -> tuple[Standing, Snapshot]:
    """Runs one chunk, or less if all swarms are done."""
    engine = swarms.program.engine
    algorithm = engine.algorithm

    def phases_of(run: Run) -> Array:
        return jnp.array(algorithm.phases(run), jnp.int32)

    def conditions(moment: Moment) -> Array:
        return only(swarms.each(phases_of, moment))

    def following(
        done: Array,
        previous: Array,
        standings: Standing,
        history: Array,
    ) -> Turn:
        """The turn after `done` iterations, which left the progress at `previous`."""
        iteration = done + 1
        since_origin = (iteration - stretch.origin).astype(jnp.float32)
        progress = stretch.base + since_origin / stretch.span
        goes_on = (done < stretch.until) & ~standings.done.all()
        phase = conditions((iteration, progress, previous)).sum()
        phase = jnp.where(goes_on, phase, ENDED)
        return Turn(iteration, progress, previous, phase, standings, history)

    def iterate(turn: Turn, phase: int | Array) -> Turn:
        def step(run: Run, standing: Standing) -> Standing:
            state = algorithm.step(run._replace(phase=phase), standing.state)
            return _observed(algorithm, run, state, standing)

        standings = swarms.each(step, turn.moment, turn.standings)
        row = turn.iteration - 1 - stretch.iteration
        history = turn.history.at[row].set(standings.score[:, 0])
        return following(turn.iteration, turn.progress, standings, history)

    def through_phase(turn: Turn, phase: int) -> Turn:
        with jax.named_scope("steps"):
            return lax.while_loop(
                lambda turn: turn.phase == phase,
                partial(iterate, phase=phase),
                turn,
            )

    def carry_on(turn: Turn) -> Turn:
        if not twins.on_accelerator():
            return iterate(turn, turn.phase)
        # A GPU waits for the host at a branch, so each phase has its own loop. That
        # takes longer to compile.
        for phase in range(len(conditions(turn.moment)) + 1):
            turn = through_phase(turn, phase)
        return turn

    count = len(swarms.seeds)
    no_history = jnp.full((LONGEST_CHUNK, count), OVERFLOW)
    turn = following(stretch.iteration, stretch.progress, standings, no_history)
    turn = lax.while_loop(lambda turn: turn.phase != ENDED, carry_on, turn)
    standings = turn.standings
    return standings, Snapshot(
        score=standings.score,
        solution=standings.solution,
        found_at=standings.found_at,
        done=standings.done,
        iterations=standings.iterations,
        progress=jnp.full(count, turn.previous_progress),
        history=turn.history.T,
        exported=swarms.each(engine.layout.export, AT_START, standings.solution),
    )


def _adopt(swarms: _BoundProgram, standings: Standing, solution: Any) -> Standing:
    adopt = swarms.program.engine.algorithm.adopt
    assert adopt is not None

    def take_in(run: Run, state: Any) -> Any:
        return adopt(run, state, solution)

    return standings._replace(state=swarms.each(take_in, AT_START, standings.state))


def _jitted(program: Program, function: Callable[..., Any]) -> Compiled:
    def on_one_device(arrays: Arrays, parameters: Any, seeds: Array, *rest: Any) -> Any:
        return function(_BoundProgram(program, arrays, parameters, seeds), *rest)

    def traced(*arguments: Any) -> Any:
        with twins.tracing_for(program.platform, program.kernels):
            if len(program.devices) == 1:
                return on_one_device(*arguments)
            split = PartitionSpec("swarms")
            whole = PartitionSpec()
            of_arrays = whole if program.shared else split
            # Then come the parameters, the seeds, the standings and what all share.
            specs = of_arrays, whole, split, split, whole
            mesh = Mesh(np.array(program.devices), "swarms")
            on_all = jax.shard_map(
                on_one_device,
                mesh=mesh,
                in_specs=specs[: len(arguments)],
                out_specs=split,
                check_vma=False,
            )
            return on_all(*arguments)

    key = function.__name__, program.engine.name, program._replace(devices=())[1:]
    donated = () if function is _init else (3,)  # the standings
    return Compiled(jax.jit(traced, donate_argnums=donated), key, program.devices)


remembered = functools.lru_cache(maxsize=384)(_jitted)
_lock = threading.Lock()


def _compiled(program: Program, function: Callable[..., Any]) -> Compiled:
    """A user's functions are not kept, since what they refer to may change.

    Their executables are.
    """
    with _lock:
        if program.code:
            return _jitted(program, function)
        return remembered(program, function)
