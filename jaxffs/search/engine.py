"""A method on one kind of shop: an algorithm, its layout and its pacing."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxffs.kernels.swarm import random
from jaxffs.search.arrays import Arrays, Profile, Source
from jaxffs.shop.exact import Shop
from jaxffs.shop.numbers import Ints, Number
from jaxffs.shop.problem import Problem
from jaxffs.shop.schedule import Schedule


class Parameter(NamedTuple):
    """A number that `--param` can change. One whose default is an int must be whole."""

    default: Number
    low: Number
    high: Number
    static: bool = False  # it sets a size or leaves out code, so each value compiles


def in_phase(phase: int | Array, branches: Sequence[Callable[[], Any]]) -> Any:
    """What the branch of that phase returns. One that is known needs no switch."""
    if isinstance(phase, int):
        return branches[phase]()
    return lax.switch(phase, branches)


class Run(NamedTuple):
    """All that `init` and `step` may read.

    `profile`, `particles` and the static parameters are Python values. The rest is
    traced.
    """

    arrays: Arrays
    profile: Profile
    particles: int
    parameters: Mapping[str, Any]
    swarm: Array  # numbers the swarms of one run, so that they can divide the work
    stream: Array  # of random numbers, fresh for each iteration
    iteration: Array  # from 1; 0 in `init`
    # The share of the budget used once this iteration ends. On a clock it passes 1 a
    # little early.
    progress: Array
    previous_progress: Array
    phase: int | Array = 0  # how many of `Algorithm.phases` hold in this step

    def draw(self, label: int | Array) -> Array:
        """A stream of random numbers for each label."""
        return random.fold(self.stream, label)

    @property
    def tables(self) -> Any:
        return self.arrays.tables

    @property
    def real(self) -> Array:
        """Which jobs, or positions of an order, are not padding."""
        return jnp.arange(len(self.arrays.times)) < self.arrays.count


class Algorithm(NamedTuple):
    """Pure functions of a `Run` and a state, which is any pytree.

    The first three are enough.

    best: gives a state's least cost or score, and its solution.
    phases: lists conditions on the progress and the parameters alone, which come to
      hold one after another.
    done: is a stop rule of its own, from the best cost.
    adopt: takes in another swarm's solution.
    """

    init: Callable[[Run], Any]
    step: Callable[[Run, Any], Any]
    best: Callable[[Any], tuple[Array, Any]]
    phases: Callable[[Run], Sequence[Array]] = lambda run: ()
    done: Callable[[Run, Array], Array] | None = None
    adopt: Callable[[Run, Any, Any], Any] | None = None


def _as_it_is(arrays: Arrays, order: Ints) -> Any:
    return order.astype(np.int32)


class Layout(NamedTuple):
    """How a problem becomes arrays, and how a solution on them becomes a schedule.

    arrays: returns the arrays with their `tables`.
    schedule: makes a schedule, on the host, of what `export` returned.
    export: gives what that needs of a solution, on the device.
    solution_of: makes a solution of a job order.
    footprint: is how many numbers a particle holds for each job, at the least.
    """

    kind: str
    arrays: Callable[[Source, Arrays], Arrays]
    schedule: Callable[[Problem, Any], Schedule]
    export: Callable[[Run, Any], Any] = lambda run, solution: solution
    solution_of: Callable[[Arrays, Ints], Any] = _as_it_is
    footprint: int = 1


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
        """Counts work, as its time on the machine where effort was measured."""

    def offer(self, order: Ints, cost: int) -> None:
        """Hands in an order."""

    def prove(self, bound: int) -> None:
        """Raises the lower bound."""

    def swarm(self) -> None:
        """Runs this worker's swarm for the rest of the round."""


class Search(Protocol):
    """A run, as it looks to an engine that has other work besides its swarms."""

    problem: Problem
    arrays: Arrays
    profile: Profile
    parameters: Mapping[str, Number]
    seed: int
    workers: int
    counted: bool  # the budget is effort

    @property
    def lead(self) -> Worker:
        """Between rounds, it knows all that was found."""

    def together(
        self,
        tasks: Sequence[Callable[[Worker], None]],
        seconds: float,
    ) -> None:
        """A round, in which each task has a worker.

        On a clock it ends with the first task.
        """

    def swarm(self, seconds: float, cooling: bool = False) -> None:
        """Runs every worker's swarm.

        With `cooling`, they cool in these seconds rather than over the whole budget.
        """

    def hand_over(
        self,
        engine: "Engine",
        parameters: Mapping[str, Number],
    ) -> Callable[[], bool]:
        """Readies another engine, and returns a function that switches to it.

        That goes on from the best so far. While the engine is still compiling, it does
        nothing and returns False.
        """

    def go_on_with(self, parameters: Mapping[str, Number]) -> None:
        """Starts the swarms anew with other parameters, none of which may be static."""

    def seed_from(
        self,
        simpler: Problem,
        seconds: float,
        parameters: Mapping[str, Number],
    ) -> None:
        """Solves the same operations under fewer rules, and goes on from that plan.

        If it is the best so far, the swarms start there, with `parameters` over their
        own.
        """


def _only_swarms(search: Search) -> None:
    search.swarm(search.lead.left())


class Pacing(NamedTuple):
    """How an engine of `auto` spends a budget of time or effort.

    work: gives about the seconds of an iteration for each particle, on the machine
      where effort was measured.
    direct: leads the CPU's workers through the whole budget.
    passes: does an accelerator's other work, a pass for each item. Its swarm gets as
      long after each.
    on_accelerator: is an engine whose twin suits an accelerator better.
    cores_per_swarm: is over how many its twin spreads the particles.
    """

    work: Callable[[Profile, Shop, Mapping[str, Number]], float]
    direct: Callable[[Search], None] = _only_swarms
    passes: Callable[[Search, Worker], Iterable[object]] = lambda search, worker: ()
    on_accelerator: "Engine | None" = None
    cores_per_swarm: int = 1


# The seconds of a published method's step, on the machine where effort was measured.
WORK_OF_PARTICLE = 5e-7
WORK_OF_OPERATION = 1.2e-8
WORK_OF_STAGED_OPERATION = 1e-7


def _work_of_paper(profile: Profile, shop: Shop, _: object) -> float:
    each = WORK_OF_STAGED_OPERATION if profile.kind == "staged" else WORK_OF_OPERATION
    return WORK_OF_PARTICLE + shop.times.size * each


AS_PUBLISHED = Pacing(_work_of_paper)
"""Just the swarm that was asked for: none for further cores, and no fallback."""


class Evaluations(NamedTuple):
    """How many schedules one swarm evaluates."""

    first: int  # in `init`
    each: int  # in a step


def once_a_particle(
    jobs: int,
    particles: int,
    parameters: Mapping[str, Number],
) -> Evaluations:
    return Evaluations(particles, particles)


@dataclass(frozen=True, eq=False)
class Engine:
    """All that it takes to run a method on one kind of shop."""

    name: str
    algorithm: Algorithm
    layout: Layout
    parameters: Mapping[str, Parameter]
    particles: Callable[[Profile], int]  # the default on a CPU
    pacing: Pacing = AS_PUBLISHED
    # From the jobs, the particles and the parameters, where the count is fixed.
    evaluations: Callable[[int, int, Mapping[str, Number]], Evaluations] | None = None

    @property
    def published(self) -> bool:
        return self.pacing is AS_PUBLISHED


EngineChoice = Callable[[Problem], Engine | None]
"""Gives the engine for a problem, or None if the method cannot handle it."""
