"""Takes back the changes of a replan that gain nothing.

Without a price on deviation, the search ends on any one of many plans that are equally
good. This tries the old plan's machines and places again: all at once, job by job, and
then each machine by itself. Whatever costs nothing stays.
"""

from collections.abc import Iterator
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxffs.kernels.general.decoding import decode
from jaxffs.kernels.general.tables import CHOOSE, Listing
from jaxffs.kernels.native import twins
from jaxffs.methods.auto.general.layout import schedule_of_columns
from jaxffs.methods.auto.general.starts import feasible
from jaxffs.runs.request import Request
from jaxffs.search.devices import plain_jax, processor
from jaxffs.search.general_tables import OpenWork, extent_of, tables_of
from jaxffs.search.padding import padded, padded_count
from jaxffs.shop.checker import violations
from jaxffs.shop.numbers import Ints
from jaxffs.shop.schedule import Schedule, machine_order

PASSES = 2
MOST_PLACINGS = 4_000_000  # of operations, in all tries together
SECONDS_OF_TRY, SECONDS_OF_PLACING, SECONDS_TO_COMPILE = 1e-4, 2e-7, 0.15


class _Choices(NamedTuple):
    """Both by open operation."""

    turn: Ints  # chains are placed by that of their first operation
    machine: Ints


def is_wanted(request: Request) -> bool:
    replan = request.problem.replan
    is_too_slow = twins.active() == "jax" and request.settings.on_clock
    is_free = (
        replan is not None and not replan.stability and not request.engine.published
    )
    return is_free and not (is_too_slow or request.problem.shop.no_idle)


def _most_tries(request: Request) -> int:
    operations = request.problem.shop.operation_count
    return min(2 * PASSES * operations, MOST_PLACINGS // operations)


def seconds_needed(request: Request) -> float:
    each = SECONDS_OF_TRY + SECONDS_OF_PLACING * request.problem.shop.operation_count
    return (SECONDS_TO_COMPILE + _most_tries(request) * each) * is_wanted(request)


def _choices_in(work: OpenWork, plan: Schedule) -> _Choices:
    turn = work.column_of(plan, plan.start)
    if work.shop.one_order:
        turn = np.argsort(machine_order(plan, len(work.shop.jobs)))[work.table.job]
    machine = work.column_of(plan, plan.machines[:, 0])
    is_chosen_anew = work.always_chooses | ((work.table.size > 1) & ~work.is_pinned)
    return _Choices(turn, np.where(is_chosen_anew, CHOOSE, machine))


def _tries(work: OpenWork, old: _Choices) -> Iterator[tuple[Any, Any]]:
    """The operations that would get back their turn, and those that would their
    machine.
    """
    was_planned = work.old_start >= 0
    by_turn = np.flatnonzero(was_planned)[
        np.argsort(old.turn[was_planned], kind="stable")
    ]
    yield was_planned, was_planned
    for _ in range(PASSES):
        for job in dict.fromkeys(work.table.job[by_turn].tolist()):
            own = was_planned & (work.table.job == job)
            yield own, own
        for operation in by_turn:
            yield False, np.arange(len(was_planned)) == operation


class _Decoder:
    def __init__(self, request: Request, work: OpenWork) -> None:
        self._work = work
        self._holds = work.aims(request.costs)[0]
        tables = tables_of(work, request.costs, padded_count(len(work.shop.jobs)))
        self._count = len(tables.operations)
        self._decode = partial(
            decode, jax.device_put(tables), **extent_of(work.shop)._asdict()
        )

    def __call__(self, choices: _Choices) -> Any:
        work = self._work
        chains = feasible(work, choices.turn[work.chain_first])
        order = np.append(chains, np.arange(len(chains), self._count))
        columns = (
            padded(each, self._count)[None]
            for each in (order, choices.machine, self._holds)
        )
        return self._decode(Listing._make(columns), np.zeros(1, np.int32))

    def cost(self, choices: _Choices) -> int:
        return int(np.asarray(self(choices).score)[0, 0])

    def schedule(self, choices: _Choices) -> Schedule:
        found = jax.tree.map(lambda array: np.asarray(array)[0], self(choices))
        return schedule_of_columns(
            self._work.problem, (found.taken, found.start, found.end)
        )


def _taken_back(request: Request, work: OpenWork, plan: Schedule) -> Schedule:
    decoder = _Decoder(request, work)
    old = _choices_in(work, request.fallback)
    kept = _choices_in(work, plan)
    cost = decoder.cost(kept)

    def is_change(places: tuple[Any, Any]) -> bool:
        return any((chosen & (a != b)).any() for chosen, a, b in zip(places, old, kept))

    for places in islice(filter(is_change, _tries(work, old)), _most_tries(request)):
        tried = _Choices._make(map(np.where, places, old, kept))
        tried_cost = decoder.cost(tried)
        if tried_cost <= cost:
            kept, cost = tried, tried_cost
    return decoder.schedule(kept)


def calmed(request: Request, plan: Schedule) -> Schedule:
    """It is never worse than `plan`."""
    problem = request.problem
    value = problem.value(plan)
    work = OpenWork(problem)
    has_new_work = (work.old_start < 0).any()
    if plan is request.fallback or (
        not has_new_work and problem.value(request.fallback) <= value
    ):
        return request.fallback
    with (
        plain_jax(),
        jax.default_device(processor()),
        twins.tracing_for(processor().platform),
    ):
        found = _taken_back(request, work, plan)
    return (
        found
        if problem.value(found) <= value and not violations(problem, found)
        else plan
    )
