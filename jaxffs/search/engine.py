"""What a method is: a pure init/step pair, and the few facts the driver needs about it."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxffs.kernels.swarm import random
from jaxffs.search.arrays import Arrays, Sizes
from jaxffs.shop.exact import Shop
from jaxffs.shop.numbers import Ints, Number
from jaxffs.shop.problem import Problem
from jaxffs.shop.schedule import Schedule


class Parameter(NamedTuple):
    """A number that `--param` can change. One whose default is an int must be whole."""

    default: Number
    low: Number
    high: Number
    static: bool = False  # it sets an array size or leaves out code, so each value compiles anew


class Run(NamedTuple):
    """All that `init` and `step` may read.

    `sizes`, `particles` and static parameters are Python values.
    """

    arrays: Arrays
    sizes: Sizes
    particles: int
    parameters: Mapping[str, Any]
    swarm: Array  # numbers the swarms of one run, so that they can divide the work
    stream: Array  # fresh for each iteration
    iteration: Array  # from 1; 0 in `init`
    # The share of the budget used once this iteration ends; under a clock it passes 1 a little
    # early.
    progress: Array
    previous_progress: Array
    phase: int | Array = 0  # how many of `Engine.phases` hold in this step

    def draw(self, label: int | Array) -> Array:
        return random.fold(self.stream, label)

    def by_phase(self, *branches: Callable[[], Any]) -> Any:
        return (
            branches[self.phase]()
            if isinstance(self.phase, int)
            else lax.switch(self.phase, branches)
        )

    @property
    def real(self) -> Array:
        """Which jobs, or positions of an order, are not padding."""
        return jnp.arange(len(self.arrays.times)) < self.arrays.count


class Worker(Protocol):
    """One core's part in a round.

    Under a budget of effort, seconds are counted work, and no clock is read.
    """

    number: int
    accelerator: Any  # its device, or None on the CPU

    @property
    def cost(self) -> int:
        """The best so far."""

    @property
    def order(self) -> Ints:
        """The best order so far, with its padding."""

    @property
    def proven(self) -> int:
        """The lower bound."""

    def now(self) -> float:
        """Seconds since the search began."""

    def left(self) -> float:
        """Seconds of the whole budget; 0 once the search should stop for any reason."""

    def going(self) -> bool:
        """Whether the round still lasts."""

    def spend(self, seconds: float) -> None:
        """Counts work, as the time that it takes on the machine where effort was measured."""

    def offer(self, order: Ints, cost: int) -> None:
        """Hands in an order."""

    def prove(self, bound: int) -> None:
        """Raises the lower bound."""

    def swarm(self) -> None:
        """Runs this worker's swarm for the rest of the round."""


class Search(Protocol):
    """A run, as seen by an engine that shares the budget between its swarms and other work."""

    problem: Problem
    arrays: Arrays
    sizes: Sizes
    parameters: Mapping[str, Number]
    seed: int
    workers: int
    counted: bool  # the budget is effort

    @property
    def lead(self) -> Worker:
        """Between rounds, it knows all that was found."""

    def together(self, tasks: Sequence[Callable[[Worker], None]], seconds: float) -> None:
        """A round, in which each task has a worker. On a clock it ends with the first task."""

    def swarm(self, seconds: float, cooling: bool = False) -> None:
        """Runs every worker's swarm.

        With `cooling`, they cool in these seconds rather than over the whole budget.
        """

    def hand_over(self, engine: "Engine", parameters: Mapping[str, Number]) -> Callable[[], None]:
        """Readies another engine, and returns the function that makes it carry on from the best
        schedule.
        """


@dataclass(frozen=True, eq=False)
class Engine:
    """A method at work on one kind of shop."""

    name: str
    kind: str  # which fields `Arrays` carries
    parameters: Mapping[str, Parameter]
    particles: Callable[[Sizes], int]  # the default on a CPU
    init: Callable[[Run], Any]
    step: Callable[[Run, Any], Any]
    best: Callable[[Any], tuple[Array, Any]]  # a state's least cost or score, and its solution
    schedule: Callable[[Problem, Any], Schedule]  # on the host, from what `export` returned
    export: Callable[[Run, Any], Any] = lambda run, solution: solution
    phases: Callable[[Run], Sequence[Array]] = (
        lambda run: ()
    )  # conditions on progress and parameters alone
    done: Callable[[Run, Array], Array] | None = (
        None  # a stop rule of the method's own, given the best cost
    )
    # Runs just as asked: no extra swarm for each core, no idle time or fallback that it lacks.
    published: bool = True
    prepare: Callable[[Problem, Arrays], Arrays] = lambda problem, arrays: arrays
    adopt: Callable[[Run, Any, Any], Any] | None = None  # takes in another swarm's solution
    solution_of: Callable[[Arrays, Ints], Any] = lambda arrays, order: order.astype(np.int32)
    direct: Callable[[Search], None] = lambda search: search.swarm(search.lead.left())
    # An accelerator's other work, a pass for each item. Its swarm gets as long after each.
    passes: Callable[[Search, Worker], Iterable[object]] = lambda search, worker: ()
    footprint: int = 1  # how many copies of its keys a particle holds at once
    # About the seconds that an iteration takes for each particle, on the machine where effort was
    # measured.
    work: Callable[[Sizes, Shop, Mapping[str, Number]], float] = lambda sizes, shop, _: (
        5e-7 + shop.times.size * (1e-7 if sizes.kind == "general" else 1.2e-8)
    )


Method = Callable[[Problem], Engine | None]
"""Gives the engine for a problem, or None if the method cannot handle it."""
