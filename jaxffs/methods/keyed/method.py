"""A user's method, and the engine that runs it."""

import functools
import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxffs.kernels.native.twins import on_accelerator
from jaxffs.methods.keyed.layout import Position, layout_for, position_of
from jaxffs.methods.keyed.outcomes import costs
from jaxffs.methods.keyed.tracing import digest, in_users_terms, results_of, trace
from jaxffs.search.costs import ranked
from jaxffs.search.engine import Algorithm, Engine, Evaluations, Parameter, Run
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
    cost: Callable[[Array], Array]  # from keys [..., dimension] to float32 [...]; lower is better
    times: Array  # int32 [jobs, stages], as the kernels take them


@dataclass(frozen=True, eq=False)
class Method:
    """A search of your own, as three pure JAX functions.

    `init(run)` returns a state, which is any pytree; `step(run, state)` returns the next; and
    `best(state)` returns the keys of its best particle. `parameters` are the defaults for
    `run.parameters`, and `particles` is the default for `run.particles`.
    """

    name: str
    init: Callable[[MethodRun], Any]
    step: Callable[[MethodRun, Any], Any]
    best: Callable[[Any], Array]
    parameters: Mapping[str, Number] = field(default_factory=dict)
    particles: int = USUAL_PARTICLES

    def __post_init__(self) -> None:
        if not (isinstance(self.name, str) and re.fullmatch(r"[^:,]+", self.name)):
            raise InputError(f"A method is named {quoted(self.name)}. Give text without : or ,")
        for role in ("init", "step", "best"):
            if not callable(getattr(self, role)):
                raise InputError(f"The {role} of the method {self.name} must be a function.")
        for name, value in self.parameters.items():
            if not isinstance(value, Real):
                raise InputError(
                    f"The parameter {name} of the method {self.name} is {quoted(value)}. Give a "
                    "number; anything else can be a constant in your functions."
                )
        if not isinstance(self.particles, Integral) or self.particles < 1:
            raise InputError(f"The method {self.name} needs a whole number of particles above 0.")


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
        if str(jax.tree.structure(new)) != str(jax.tree.structure(state)):
            raise InputError(
                f"{subject} returned {jax.tree.structure(new)}, and {jax.tree.structure(state)} "
                "was expected. Return a state like that of init."
            )
        for (path, old), leaf in zip(jax.tree.leaves_with_path(state), jax.tree.leaves(new)):
            if _described(leaf) != _described(old):
                raise InputError(
                    f"{subject} returned {_described(leaf)} as state{jax.tree_util.keystr(path)}, "
                    f"and {_described(old)} was expected. Keep the shapes and types of init."
                )
        return new

    def best(self, state: Any, dimension: int) -> Array:
        subject = self._subject("best")
        with in_users_terms(subject):
            keys = jnp.asarray(self.method.best(state), jnp.float32)
        if keys.shape != (dimension,):
            raise InputError(
                f"{subject} returned shape {list(keys.shape)}, and [{dimension}] was expected. "
                "Return the keys of one particle."
            )
        return keys


def checked_keys(keys: Any, dimension: int, taker: str) -> Array:
    keys = jnp.asarray(keys, jnp.float32)
    if keys.shape[-1:] != (dimension,):
        raise InputError(
            f"{taker} was given keys of shape {list(keys.shape)}, and [..., {dimension}] was "
            "expected. Let the last axis be the dimension."
        )
    return keys


def _costs_of_keys(run: Run, keys: Array) -> Array:
    dimension = len(run.tables.job_of)
    keys = checked_keys(keys, dimension, "run.cost")
    position = position_of(run.tables, keys.reshape(-1, dimension))
    return costs(run.arrays, run.profile, position)[1].reshape(keys.shape[:-1])


def _as_users_see(run: Run) -> MethodRun:
    words = jnp.stack([run.draw(0), run.draw(1)])
    return MethodRun(
        key=jax.random.wrap_key_data(words, impl="threefry2x32"),
        iteration=jnp.maximum(run.iteration - 1, 0),
        progress=jnp.minimum(run.progress, 1),
        particles=run.particles,
        dimension=len(run.tables.job_of),
        parameters=run.parameters,
        cost=functools.partial(_costs_of_keys, run),
        times=run.arrays.times,
    )


class _State(NamedTuple):
    users: Any
    best_keys: Array
    best_cost: Array


def _algorithm(method: _Checked) -> Algorithm:
    """The cost of the best keys is worked out here, so that a method cannot be wrong about it."""

    def init(run: Run) -> _State:
        given = _as_users_see(run)
        state = method.init(given)
        keys = method.best(state, given.dimension)
        return _State(state, keys, given.cost(keys))

    def step(run: Run, old: _State) -> _State:
        given = _as_users_see(run)
        state = method.step(given, old.users)
        keys = method.best(state, given.dimension)
        if on_accelerator():
            return _State(state, keys, given.cost(keys))  # a branch would wait for the host
        is_new = (keys != old.best_keys).any()
        return _State(state, keys, lax.cond(is_new, given.cost, lambda _: old.best_cost, keys))

    return Algorithm(init, step, lambda state: (ranked(state.best_cost), state.best_keys))


@jax.jit
def _stand_in_for_cost(keys: Array) -> Array:
    return keys.sum(axis=-1)


class Traced(NamedTuple):
    code: str  # a digest
    evaluations: Evaluations | None  # None if their number depends on a condition


def traced(
    method: Method, shape: tuple[int, int, int], particles: int, parameters: Mapping[str, Number]
) -> Traced:
    """Tries the method on no shop in particular. `shape` is the dimension, jobs and stages."""
    dimension, jobs, stages = shape
    checked = _Checked(method)
    whole = {name: value for name, value in parameters.items() if isinstance(value, int)}
    real = {name: np.float32(0) for name in parameters if name not in whole}

    def cost(keys: Array) -> Array:
        result: Array = _stand_in_for_cost(checked_keys(keys, dimension, "run.cost"))
        return result

    def begin(
        steps: int, words: Array, moment: tuple[Array, Array], real: Any, times: Array
    ) -> Any:
        key = jax.random.wrap_key_data(words, impl="threefry2x32")
        run = MethodRun(key, *moment, particles, dimension, whole | real, cost, times)
        state = checked.init(run)
        state = checked.step(run, state) if steps else state
        return state, checked.best(state, dimension)

    moment = np.int32(0), np.float32(0)
    arguments = np.zeros(2, np.uint32), moment, real, np.zeros((jobs, stages), np.int32)
    of_init, of_both = (trace(functools.partial(begin, steps), *arguments) for steps in (0, 1))
    first = results_of("_stand_in_for_cost", of_init.jaxpr.jaxpr)
    each = results_of("_stand_in_for_cost", of_both.jaxpr.jaxpr) - first
    return Traced(digest(of_both), None if math.isnan(each) else Evaluations(int(first), int(each)))


def _export(export: Callable[[Run, Position], Any], run: Run, keys: Array) -> Any:
    position = position_of(run.tables, keys[None])
    return export(run, Position._make(array[0] for array in position))


def engine_of(method: Method, problem: Problem) -> Engine:
    """A whole number may set a size, so it is static."""
    parameters = {
        name: Parameter(int(value), -math.inf, math.inf, static=True)
        if isinstance(value, Integral)
        else Parameter(float(value), -math.inf, math.inf)
        for name, value in method.parameters.items()
    }
    layout = layout_for(problem)
    layout = layout._replace(export=functools.partial(_export, layout.export))
    algorithm = _algorithm(_Checked(method))
    return Engine(method.name, algorithm, layout, parameters, lambda _: int(method.particles))
