"""A user's method, and the engine that runs it."""

import functools
import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxffs.kernels.batches import only
from jaxffs.kernels.native.twins import on_accelerator
from jaxffs.kernels.swarm import random
from jaxffs.methods.keyed.layout import Position, layout_for, position_of
from jaxffs.methods.keyed.outcomes import costs
from jaxffs.methods.keyed.tracing import digest, in_users_terms, results_of, trace
from jaxffs.search.costs import ranked
from jaxffs.search.engine import (
    Algorithm,
    Engine,
    Evaluations,
    Layout,
    Parameter,
    Run,
    in_phase,
)
from jaxffs.shop.errors import InputError, quoted
from jaxffs.shop.numbers import Number
from jaxffs.shop.problem import Problem

USUAL_PARTICLES = 64


class MethodRun(NamedTuple):
    """What a method's `init` and `step` are given."""

    key: Array  # a JAX key, new at every step
    iteration: Array  # from 0
    progress: Array  # the share of the budget that is used, from 0 to 1
    particles: int
    dimension: int
    parameters: Mapping[str, Any]  # whole numbers as Python's, the others as arrays
    cost: Callable[[Array], Array]  # from keys [..., dimension] to float32 [...]
    times: Array  # int32 [jobs, stages], as the kernels take them
    machines: Array  # int32 [stages]
    jobs: Array  # their number; the published methods' arrays also have padding
    stream: Array  # uint32, new at every step
    previous_progress: Array
    phase: int | Array  # how many of the method's `phases` hold

    def draw(self, label: int) -> Array:
        """A stream for each label, of random numbers that cost less than JAX's."""
        return random.fold(self.stream, label)

    def by_phase(self, *branches: Callable[[], Any]) -> Any:
        """What the branch of this phase returns."""
        return in_phase(self.phase, branches)

    @property
    def real(self) -> Array:
        """bool [jobs]: which are not padding."""
        return jnp.arange(len(self.times)) < self.jobs


@dataclass(frozen=True, eq=False)
class Method:
    """A search of your own, as three pure JAX functions.

    `init(run)` returns a state, which is any pytree; `step(run, state)` returns the
    next; and `best(state)` returns the keys of its best particle. `parameters` are the
    defaults for `run.parameters`, and `particles` is the default for `run.particles`.
    `phases(run)` lists conditions on the progress that come to hold one after another,
    for `run.by_phase`.
    """

    name: str
    init: Callable[[MethodRun], Any]
    step: Callable[[MethodRun, Any], Any]
    best: Callable[[Any], Array]
    parameters: Mapping[str, Number] = field(default_factory=dict)
    particles: int = USUAL_PARTICLES
    phases: Callable[[MethodRun], Sequence[Array]] | None = None

    def __post_init__(self) -> None:
        if not (isinstance(self.name, str) and re.fullmatch(r"[^:,]+", self.name)):
            raise InputError(
                f"A method is named {quoted(self.name)}. Give text without : or ,"
            )
        for role in ("init", "step", "best"):
            if not callable(getattr(self, role)):
                raise InputError(
                    f"The {role} of the method {self.name} must be a function."
                )
        for name, value in self.parameters.items():
            if not isinstance(value, Real):
                raise InputError(
                    f"The parameter {name} of the method {self.name} is "
                    f"{quoted(value)}. Give a "
                    "number; anything else can be a constant in your functions."
                )
        if not isinstance(self.particles, Integral) or self.particles < 1:
            raise InputError(
                f"The method {self.name} needs a whole number of particles above 0."
            )


def _described(array: Any) -> str:
    return f"{jnp.result_type(array)}{list(jnp.shape(array))}"


class _Checked(NamedTuple):
    """A method whose functions say what is wrong with them."""

    method: Method

    def _subject(self, role: str) -> str:
        return f"The {role} of the method {self.method.name}"

    def init(self, run: MethodRun) -> Any:
        with in_users_terms(self._subject("init")):
            return jax.tree.map(jnp.asarray, self.method.init(run))

    def step(self, run: MethodRun, state: Any) -> Any:
        subject = self._subject("step")
        with in_users_terms(subject):
            new = jax.tree.map(jnp.asarray, self.method.step(run, state))
        returned = jax.tree.structure(new)
        expected = jax.tree.structure(state)
        if str(returned) != str(expected):
            raise InputError(
                f"{subject} returned {returned}, and {expected} was expected. "
                "Return a state like that of init."
            )
        old_leaves = jax.tree.leaves_with_path(state)
        for (path, old), leaf in zip(old_leaves, jax.tree.leaves(new)):
            if _described(leaf) != _described(old):
                raise InputError(
                    f"{subject} returned {_described(leaf)} as "
                    f"state{jax.tree_util.keystr(path)}, and {_described(old)} was "
                    "expected. Keep the shapes and types of init."
                )
        return new

    def best(self, state: Any, dimension: int) -> Array:
        subject = self._subject("best")
        with in_users_terms(subject):
            keys = jnp.asarray(self.method.best(state), jnp.float32)
        if keys.shape != (dimension,):
            raise InputError(
                f"{subject} returned shape {list(keys.shape)}, and [{dimension}] was "
                "expected. Return the keys of one particle."
            )
        return keys


def checked_keys(keys: Any, dimension: int, taker: str) -> Array:
    keys = jnp.asarray(keys, jnp.float32)
    if keys.shape[-1:] != (dimension,):
        raise InputError(
            f"{taker} was given keys of shape {list(keys.shape)}, and [..., "
            f"{dimension}] was expected. Let the last axis be the dimension."
        )
    return keys


class Decoding(NamedTuple):
    """What keys stand for.

    Each paper has its own; users' methods have `on_any_shop`.
    """

    layout: Layout  # its `export` takes one particle's keys
    dimension: Callable[[Run], int]
    costs: Callable[[Run, Array], Array]  # from [particles, dimension]


def _costs_on_any_shop(run: Run, keys: Array) -> Array:
    position = position_of(run.tables, keys)
    _, values = costs(run.arrays, run.profile, position)
    return values


def _export(export: Callable[[Run, Position], Any], run: Run, keys: Array) -> Any:
    return export(run, only(position_of(run.tables, keys[None])))


@functools.cache
def _decoding_on(layout: Layout) -> Decoding:
    layout = layout._replace(export=functools.partial(_export, layout.export))
    return Decoding(layout, lambda run: len(run.tables.job_of), _costs_on_any_shop)


def on_any_shop(problem: Problem) -> Decoding:
    return _decoding_on(layout_for(problem))


def _costs_of_keys(decoding: Decoding, run: Run, keys: Array) -> Array:
    dimension = decoding.dimension(run)
    keys = checked_keys(keys, dimension, "run.cost")
    values = decoding.costs(run, keys.reshape(-1, dimension))
    return values.reshape(keys.shape[:-1])


def _as_users_see(decoding: Decoding, run: Run) -> MethodRun:
    words = jnp.stack([run.draw(0), run.draw(1)])
    return MethodRun(
        key=jax.random.wrap_key_data(words, impl="threefry2x32"),
        iteration=jnp.maximum(run.iteration - 1, 0),
        progress=jnp.minimum(run.progress, 1),
        particles=run.particles,
        dimension=decoding.dimension(run),
        parameters=run.parameters,
        cost=functools.partial(_costs_of_keys, decoding, run),
        times=run.arrays.times,
        machines=run.arrays.machines,
        jobs=run.arrays.count,
        stream=run.stream,
        previous_progress=run.previous_progress,
        phase=run.phase,
    )


class _State(NamedTuple):
    users: Any
    best_keys: Array
    best_cost: Array


def _algorithm(method: _Checked, decoding: Decoding) -> Algorithm:
    """It works out the best keys' cost itself, so that no method can misreport it."""

    def init(run: Run) -> _State:
        given = _as_users_see(decoding, run)
        state = method.init(given)
        keys = method.best(state, given.dimension)
        return _State(state, keys, given.cost(keys))

    def step(run: Run, old: _State) -> _State:
        given = _as_users_see(decoding, run)
        state = method.step(given, old.users)
        keys = method.best(state, given.dimension)
        if on_accelerator():  # where a branch would wait for the host
            cost = given.cost(keys)
        else:
            is_new = (keys != old.best_keys).any()
            cost = lax.cond(is_new, given.cost, lambda _: old.best_cost, keys)
        return _State(state, keys, cost)

    def best(state: _State) -> tuple[Array, Array]:
        is_whole = jnp.issubdtype(state.best_cost.dtype, jnp.integer)
        cost = state.best_cost if is_whole else ranked(state.best_cost)
        return cost, state.best_keys

    def phases(run: Run) -> Sequence[Array]:
        conditions = method.method.phases
        return conditions(_as_users_see(decoding, run)) if conditions else ()

    return Algorithm(init, step, best, phases)


@jax.jit
def _stand_in_for_cost(keys: Array) -> Array:
    return keys.sum(axis=-1)


class Traced(NamedTuple):
    """What trying a method showed."""

    code: str  # a digest
    evaluations: Evaluations | None  # None if their number depends on a condition


def traced(
    method: Method,
    shape: tuple[int, int, int],
    particles: int,
    parameters: Mapping[str, Number],
) -> Traced:
    """Tries the method on no shop in particular.

    `shape` is the dimension, jobs and stages.
    """
    dimension, jobs, stages = shape
    checked = _Checked(method)
    whole = {
        name: value for name, value in parameters.items() if isinstance(value, int)
    }
    real = {name: np.float32(0) for name in parameters if name not in whole}

    def cost(keys: Array) -> Array:
        result: Array = _stand_in_for_cost(checked_keys(keys, dimension, "run.cost"))
        return result

    def begin(steps: int, arrays: dict[str, Any]) -> Any:
        key = jax.random.wrap_key_data(arrays["key"], impl="threefry2x32")
        given = arrays | {"key": key, "parameters": whole | arrays["parameters"]}
        run = MethodRun(particles=particles, dimension=dimension, cost=cost, **given)
        state = checked.init(run)
        state = checked.step(run, state) if steps else state
        return state, checked.best(state, dimension)

    arrays: dict[str, Any] = {
        "key": np.zeros(2, np.uint32),
        "stream": np.uint32(0),
        "parameters": real,
        "times": np.zeros((jobs, stages), np.int32),
        "machines": np.zeros(stages, np.int32),
    }
    arrays |= dict.fromkeys(("iteration", "jobs", "phase"), np.int32(0))
    arrays |= dict.fromkeys(("progress", "previous_progress"), np.float32(0))
    of_init = trace(functools.partial(begin, 0), arrays)
    of_both = trace(functools.partial(begin, 1), arrays)
    first = results_of("_stand_in_for_cost", of_init.jaxpr.jaxpr)
    each = results_of("_stand_in_for_cost", of_both.jaxpr.jaxpr) - first
    evaluations = None if math.isnan(each) else Evaluations(int(first), int(each))
    return Traced(digest(of_both), evaluations)


def _parameter(default: Number) -> Parameter:
    """A whole number may set a size, so it is static."""
    if isinstance(default, Integral):
        return Parameter(int(default), -math.inf, math.inf, static=True)
    return Parameter(float(default), -math.inf, math.inf)


def engine_of(method: Method, decoding: Decoding) -> Engine:
    """The engine that runs a method on what its keys stand for."""
    parameters = {name: _parameter(value) for name, value in method.parameters.items()}
    algorithm = _algorithm(_Checked(method), decoding)
    particles = int(method.particles)
    return Engine(
        method.name, algorithm, decoding.layout, parameters, lambda _: particles
    )
