"""What a method is: a pure init/step pair, and the few facts the driver needs about it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import jax.numpy as jnp
from jax import Array

from jaxffs.kernels import random
from jaxffs.methods.shop import Layout, Shop
from jaxffs.model.numbers import Ints, Number
from jaxffs.model.problem import Problem
from jaxffs.model.schedule import Schedule


class Parameter(NamedTuple):
    """A number that `--param` can change. One whose default is an int must be whole."""

    default: Number
    low: Number
    high: Number
    static: bool = False  # it sets an array size or leaves out code, so each value compiles anew


class Run(NamedTuple):
    """Everything that `init` and `step` may read. `layout`, `particles` and static parameters are Python values."""

    shop: Shop
    layout: Layout
    particles: int
    parameters: Mapping[str, Any]
    island: Array  # numbers the swarms of one run, so that they can divide the work
    stream: Array  # fresh for each iteration
    iteration: Array  # from 1; 0 in `init`
    progress: Array  # the share of the budget used once this iteration ends; under a clock it passes 1 a little early
    previous_progress: Array

    def draw(self, label: int | Array) -> Array:
        return random.fold(self.stream, label)

    @property
    def real(self) -> Array:
        """Which jobs, or positions of an order, are not padding."""
        return jnp.arange(len(self.shop.times)) < self.shop.count

    def cooled(self, hot: Array, cold: Array, progress: Array | None = None) -> Array:
        """A temperature that falls geometrically with progress, in `Shop.grain`s."""
        share = jnp.clip(self.progress if progress is None else progress, 0, 1)
        return self.shop.grain * (hot * (cold / hot) ** share)


class Session(Protocol):
    """A timed search, as seen by an engine that shares the time between its swarm and other work."""

    problem: Problem
    shop: Shop
    parameters: Mapping[str, Number]
    platform: str
    seed: int
    cores: int  # how many threads are worth running
    proven: int  # the lower bound

    @property
    def cost(self) -> int:
        """The best so far."""

    @property
    def order(self) -> Ints:
        """The best order so far, with its padding."""

    def left(self) -> float:
        """Seconds; 0 once the search should stop for any reason."""

    def swarm(self, seconds: float, spare_cores: int = 0) -> None:
        """Runs the swarm."""

    def offer(self, order: Ints, cost: int) -> None:
        """Hands in an order found elsewhere. Any thread may call it."""

    def prove(self, bound: int) -> None:
        """Raises the lower bound. Any thread may call it."""


@dataclass(frozen=True, eq=False)
class Engine:
    """A method at work on one kind of shop."""

    kind: str  # which arrays `Shop` carries
    parameters: Mapping[str, Parameter]
    particles: Callable[[Layout], int]  # the default
    init: Callable[[Run], Any]
    step: Callable[[Run, Any], Any]
    best: Callable[[Any], tuple[Array, Any]]  # a state's least cost and its solution; the driver keeps the best ever
    schedule: Callable[[Problem, Any], Schedule]  # on the host, from what `export` returned
    export: Callable[[Run, Any], Any] = lambda run, solution: solution
    done: Callable[[Run, Array], Array] | None = None  # a stop rule of the method's own, given the best cost
    published: bool = True  # runs just as asked: no extra swarm for each core, no idle time or fallback that it lacks
    prepare: Callable[[Problem, Shop], Shop] = lambda problem, shop: shop
    adopt: Callable[[Run, Any, Array, Array], Any] | None = None  # takes in an order and its cost
    direct: Callable[[Session], None] = lambda session: session.swarm(session.left())
    footprint: int = 1  # how many copies of its keys a particle holds at once


Method = Callable[[Problem], Engine | None]
"""Gives the engine for a problem, or None if the method cannot handle it."""
