"""A method on one kind of shop: an algorithm, the layout that it works on, and its
pacing.
"""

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
    # It sets an array size or leaves out code, so each value compiles anew.
    static: bool = False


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
        return random.fold(self.stream, label)

    def by_phase(self, *branches: Callable[[], Any]) -> Any:
        if isinstance(self.phase, int):
            return branches[self.phase]()
        return lax.switch(self.phase, branches)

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
    """

    init: Callable[[Run], Any]
    step: Callable[[Run, Any], Any]
    best: Callable[
        [Any], tuple[Array, Any]
    ]  # a state's least cost or score, and its solution
    # Conditions on the progress and the parameters alone, which come to hold one after
    # another.
    phases: Callable[[Run], Sequence[Array]] = lambda run: ()
    # A stop rule of its own, from the best cost.
    done: Callable[[Run, Array], Array] | None = None
    # Takes in another swarm's solution.
    adopt: Callable[[Run, Any, Any], Any] | None = None


class Layout(NamedTuple):
    """How a problem becomes arrays, and how a solution on them becomes a schedule."""

    kind: str
    # Returns the arrays with their `tables`.
    arrays: Callable[[Source, Arrays], Arrays]
    schedule: Callable[
        [Problem, Any], Schedule
    ]  # on the host, from what `export` returned
    export: Callable[[Run, Any], Any] = lambda run, solution: solution
    solution_of: Callable[[Arrays, Ints], Any] = lambda arrays, order: order.astype(
        np.int32
    )
    footprint: int = 1  # how many numbers a particle holds for each job, at the least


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
        """Counts work, as the time that it takes on the machine where effort was
        measured.
        """

    def offer(self, order: Ints, cost: int) -> None:
        """Hands in an order."""

    def prove(self, bound: int) -> None:
        """Raises the lower bound."""

    def swarm(self) -> None:
        """Runs this worker's swarm for the rest of the round."""


class Search(Protocol):
    """A run, as seen by an engine that shares the budget between its swarms and other
    work.
    """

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
        """Readies another engine.

        Returns a function that makes it go on from the best so far.

        That does nothing, and returns False, while the engine is still compiling.
        """

    def go_on_with(self, parameters: Mapping[str, Number]) -> None:
        """Starts the swarms anew with other parameters, none of which may be static."""

    def seed_from(
        self,
        simpler: Problem,
        seconds: float,
        parameters: Mapping[str, Number],
    ) -> None:
        """Solves a problem with the same operations and fewer rules, and goes on from
        its plan.

        If that is the best so far, the swarms start there, with `parameters` over their
        own.
        """


def _only_swarms(search: Search) -> None:
    search.swarm(search.lead.left())


class Pacing(NamedTuple):
    """How an engine of `auto` spends a budget of time or effort."""

    # About the seconds of an iteration for each particle, on the machine where effort
    # was measured.
    work: Callable[[Profile, Shop, Mapping[str, Number]], float]
    direct: Callable[[Search], None] = _only_swarms
    # An accelerator's other work, a pass for each item. Its swarm gets as long after
    # each.
    passes: Callable[[Search, Worker], Iterable[object]] = lambda search, worker: ()
    # Whose twin suits one better than its own does.
    on_accelerator: "Engine | None" = None
    cores_per_swarm: int = 1  # its twin spreads the particles over so many


def _work_of_paper(
    profile: Profile,
    shop: Shop,
    parameters: Mapping[str, Number],
) -> float:
    return 5e-7 + shop.times.size * (1e-7 if profile.kind == "staged" else 1.2e-8)


AS_PUBLISHED = Pacing(_work_of_paper)
"""Just the swarm that was asked for: none for each further core, and no fallback that
it lacks.
"""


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
