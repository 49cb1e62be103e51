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
from jaxffs.kernels.swarm.acceptance import COST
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
SECONDS_OF_TRY = 1e-4
SECONDS_OF_PLACING = 2e-7
SECONDS_OF_DECODER = 0.15  # to compile it


class _Choices(NamedTuple):
    """Both by open operation."""

    turn: Ints  # chains are placed by that of their first operation
    machine: Ints


class _Restoration(NamedTuple):
    """The open operations that would get back their turn, and their machine."""

    turn: Any
    machine: Any


def is_wanted(request: Request) -> bool:
    replan = request.problem.replan
    if replan is None or replan.stability or request.engine.published:
        return False
    is_too_slow = twins.active() == "jax" and request.settings.on_clock
    return not (is_too_slow or request.problem.shop.no_idle)


def _most_tries(request: Request) -> int:
    operations = request.problem.shop.operation_count
    return min(2 * PASSES * operations, MOST_PLACINGS // operations)


def seconds_needed(request: Request) -> float:
    if not is_wanted(request):
        return 0
    each = SECONDS_OF_TRY + SECONDS_OF_PLACING * request.problem.shop.operation_count
    return SECONDS_OF_DECODER + _most_tries(request) * each


def _choices_in(work: OpenWork, plan: Schedule) -> _Choices:
    turn = work.column_of(plan, plan.start)
    if work.shop.one_order:
        order = machine_order(plan, len(work.shop.jobs))
        turn = np.argsort(order)[work.table.job]
    machine = work.column_of(plan, plan.machines[:, 0])
    is_chosen_anew = work.always_chooses | ((work.table.size > 1) & ~work.is_pinned)
    return _Choices(turn, np.where(is_chosen_anew, CHOOSE, machine))


def _tries(work: OpenWork, old: _Choices) -> Iterator[_Restoration]:
    was_planned = work.old_start >= 0
    planned = np.flatnonzero(was_planned)
    by_turn = planned[np.argsort(old.turn[planned], kind="stable")]
    yield _Restoration(turn=was_planned, machine=was_planned)
    for _ in range(PASSES):
        for job in dict.fromkeys(work.table.job[by_turn].tolist()):
            own = was_planned & (work.table.job == job)
            yield _Restoration(turn=own, machine=own)
        for operation in by_turn:
            yield _Restoration(
                turn=False, machine=np.arange(len(was_planned)) == operation
            )


class _Decoder:
    def __init__(self, request: Request, work: OpenWork) -> None:
        self._work = work
        self._holds, _ = work.aims(request.costs)
        tables = tables_of(work, request.costs, padded_count(len(work.shop.jobs)))
        self._count = len(tables.operations)
        extent = extent_of(work.shop)._asdict()
        self._decode = partial(decode, jax.device_put(tables), **extent)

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
        return int(np.asarray(self(choices).score)[0, COST])

    def schedule(self, choices: _Choices) -> Schedule:
        found = jax.tree.map(lambda array: np.asarray(array)[0], self(choices))
        columns = found.taken, found.start, found.end
        return schedule_of_columns(self._work.problem, columns)


def _taken_back(request: Request, work: OpenWork, plan: Schedule) -> Schedule:
    decoder = _Decoder(request, work)
    old = _choices_in(work, request.fallback)
    kept = _choices_in(work, plan)
    cost = decoder.cost(kept)

    def is_change(back: _Restoration) -> bool:
        moves = back.turn & (old.turn != kept.turn)
        changes_machine = back.machine & (old.machine != kept.machine)
        return bool(moves.any() or changes_machine.any())

    for back in islice(filter(is_change, _tries(work, old)), _most_tries(request)):
        tried = _Choices(
            turn=np.where(back.turn, old.turn, kept.turn),
            machine=np.where(back.machine, old.machine, kept.machine),
        )
        tried_cost = decoder.cost(tried)
        if tried_cost <= cost:
            kept = tried
            cost = tried_cost
    return decoder.schedule(kept)


def calmed(request: Request, plan: Schedule) -> Schedule:
    """It is never worse than `plan`."""
    problem = request.problem
    value = problem.value(plan)
    work = OpenWork(problem)
    has_new_work = (work.old_start < 0).any()
    old_will_do = not has_new_work and problem.value(request.fallback) <= value
    if plan is request.fallback or old_will_do:
        return request.fallback
    with (
        plain_jax(),
        jax.default_device(processor()),
        twins.tracing_for(processor().platform),
    ):
        found = _taken_back(request, work, plan)
    if problem.value(found) > value or violations(problem, found):
        return plan
    return found
