"""A shop as arrays on which any real keys stand for a schedule.

There is a key for each chain: on a line, that is a job. Chains are placed by ascending
key, each on the machine where it ends first. A job's keys are sorted among themselves
beforehand, and an assembly's are raised above its parts', so that no keys break a
route.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxffs import kernels
from jaxffs.kernels.batches import as_batch, only
from jaxffs.kernels.general.decoding import Decoded, decode
from jaxffs.kernels.general.tables import CHOOSE, NONE, Listing, Tables
from jaxffs.methods.auto.general.layout import schedule_of_columns
from jaxffs.search.arrays import Arrays, Profile, Source
from jaxffs.search.engine import Layout, Run
from jaxffs.search.evaluation import schedule_of
from jaxffs.search.general_tables import OpenWork, tables_of
from jaxffs.search.padding import padded
from jaxffs.search.staged_shop import staged_shop_of
from jaxffs.shop.dispatch import leading_jobs
from jaxffs.shop.measures import Outcome
from jaxffs.shop.orders import candidate_orders
from jaxffs.shop.problem import Problem
from jaxffs.shop.schedule import Schedule, machine_order

STARTS = 8
NUMBERS_PER_KEY = 4  # that decoding holds at once


class Position(NamedTuple):
    """What keys stand for, with particles on the first axis."""

    order: Array  # int32 [dimension]: the chains, in an order that can be placed
    machine: Array  # int32 [operations], as in a `Listing`; empty on a simple line


class GeneralPart(NamedTuple):
    """What a shop needs that only the general decoder can place. All int32."""

    shop: Tables
    parts: Any  # [dimension, most]: the last chain of each part of its job, or NONE
    depth: Any  # of the deepest assembly
    head_place: Any  # [dimension]: negative for a chain that must stay at the head
    machine: Any  # [operations]: CHOOSE, unless pinned
    operations_of: Any  # [jobs, 2]: a job's first and last open operation, or NONE
    settled: Any  # [jobs, 2]: the start and end of its settled work, or NONE
    cell_of: Any  # [durations]: the job and stage of each, as a place in a flat grid


class KeyedTables(NamedTuple):
    """What every shop needs, to go from keys to the value of an outcome."""

    job_of: Any  # int32 [dimension]
    starts: Any  # float32 [STARTS, dimension]: keys to start from
    facts: Outcome  # float32, without the schedule's part
    release: Any  # int32 [jobs], in ticks
    tick: Any  # float32: in the shop's time unit
    cost_unit: Any  # float32: the value of a general decoder's cost of 1
    weights: Any  # float32: of the measures in `Profile.goal`
    factors: Any  # float32 [scenarios, jobs, stages]; there may be none
    part: Any = None  # a `GeneralPart`, or a no-idle line's `StagedShop`


def _job_keys(source: Source) -> np.ndarray:
    """The keys of some good job orders, [STARTS, jobs]."""
    orders = candidate_orders(source.problem, STARTS)
    starts = [orders[at % len(orders)] for at in range(STARTS)]
    return np.argsort(starts).astype(np.float32)


def keys_following(problem: Problem, plan: Schedule) -> np.ndarray:
    """The keys, [dimension], that give the plan's sequences."""
    work = OpenWork(problem)
    if problem.shop.one_order:
        order = machine_order(plan, len(problem.shop.jobs))
        return np.argsort(order)[work.chain_job]
    starts = work.column_of(plan, plan.start)[work.chain_first]
    return np.argsort(np.argsort(starts, kind="stable"))


def _for_line(source: Source, arrays: Arrays) -> Arrays:
    problem = source.problem
    shop = problem.shop
    if source.start is None:
        starts = _job_keys(source)
    else:
        starts = np.argsort([arrays.order] * STARTS)
    no_scenarios = np.zeros((0, *shop.times.shape))
    factors = problem.uncertainty.factors if problem.uncertainty else no_scenarios
    tables = KeyedTables(
        job_of=np.arange(len(shop.jobs), dtype=np.int32),
        starts=starts.astype(np.float32),
        facts=problem.job_facts(np.float32),
        release=shop.release.astype(np.int32),
        tick=np.float32(10.0**-shop.decimals),
        cost_unit=np.float32(source.costs.unit),
        weights=np.array(list(problem.weights.values()), np.float32),
        factors=factors.astype(np.float32),
    )
    return arrays._replace(tables=tables)


def _for_no_idle_line(source: Source, arrays: Arrays) -> Arrays:
    staged = staged_shop_of(source)
    arrays = _for_line(source, arrays)
    return arrays._replace(tables=arrays.tables._replace(part=staged))


def _assemblies(
    work: OpenWork,
    tables: Tables,
    job_of: np.ndarray,
) -> tuple[np.ndarray, int]:
    """`parts` and `depth`."""
    parts = np.asarray(tables.parts)[job_of]
    chain_of = np.append(work.chain, NONE)
    last_chains = np.where(parts == NONE, NONE, chain_of[parts])
    depth: dict[int, int] = {}
    for job in work.shop.assembly_order:
        parts_of_job = work.shop.after.get(job, ())
        depth[job] = max((depth[part] + 1 for part in parts_of_job), default=0)
    return last_chains, max(depth.values(), default=0)


def _head_places(work: OpenWork, dimension: int) -> np.ndarray:
    places = np.zeros(dimension, int)
    leaders = [job for job in leading_jobs(work.problem) if job in work.chain_job]
    first_chains = np.searchsorted(work.chain_job, leaders)
    places[first_chains] = np.arange(-len(leaders), 0)
    return places


def _ends_of_jobs(work: OpenWork) -> tuple[np.ndarray, np.ndarray]:
    """`operations_of` and `settled`."""
    operations_of, settled = np.full((2, len(work.shop.jobs), 2), NONE)
    numbers = np.arange(len(work.operations))
    operations_of[work.table.job[::-1], 0] = numbers[::-1]
    operations_of[work.table.job, 1] = numbers
    for row in sorted(work.front.rows, reverse=True):
        end = max(row.end, settled[row.job, 1])
        settled[row.job] = row.start, end
    return operations_of, settled


def _cells_of_durations(work: OpenWork) -> np.ndarray:
    """In the order of `Tables.durations`."""
    cell = work.table.job * len(work.shop.stages) + work.table.stage
    by_machine = [
        np.repeat(cell[work.table.stage == stage], times.shape[1])
        for stage, times in work.shop.machine_times.items()
    ]
    return np.concatenate([cell, *by_machine])


def _for_any_shop(source: Source, arrays: Arrays) -> Arrays:
    work = OpenWork(source.problem)
    tables = tables_of(work, source.costs, source.jobs)
    job_of = padded(work.chain_job, max(1, len(work.chain_job)))
    parts, depth = _assemblies(work, tables, job_of)
    operations_of, settled = _ends_of_jobs(work)
    machine = np.where(work.is_pinned, work.old_machines[:, 0], CHOOSE)
    part = GeneralPart(
        shop=tables,
        parts=parts.astype(np.int32),
        depth=np.int32(depth),
        head_place=_head_places(work, len(job_of)).astype(np.int32),
        machine=padded(machine, len(tables.operations)),
        operations_of=operations_of.astype(np.int32),
        settled=settled.astype(np.int32),
        cell_of=padded(_cells_of_durations(work), len(tables.durations)),
    )
    by_job = _for_line(source, arrays).tables
    starts = by_job.starts[:, job_of]
    if source.start is not None and len(work.chain_job):
        starts[0] = keys_following(source.problem, source.start)
    keyed = by_job._replace(job_of=job_of, starts=starts, part=part)
    return arrays._replace(tables=keyed)


def feasible_order(tables: KeyedTables, keys: Array) -> Array:
    """The int32 orders that float [particles, dimension] keys stand for."""
    order = kernels.spv(keys)
    part = tables.part
    if not isinstance(part, GeneralPart):
        return order
    # Chains are numbered job by job, so each job's places go to its chains in turn.
    place = kernels.spv(jnp.asarray(tables.job_of)[order])
    spaced = place * (part.depth + 1)
    key = jnp.where(part.head_place < 0, part.head_place, spaced)

    def behind_parts(_: Array, key: Array) -> Array:
        just_behind = key[:, part.parts] + 1
        of_parts = jnp.where(part.parts == NONE, key.min(), just_behind)
        return jnp.maximum(key, of_parts.max(axis=-1))

    if not part.parts.shape[1]:
        return kernels.spv(key)
    key = lax.fori_loop(0, part.depth, behind_parts, key)
    return jnp.argsort(key, stable=True).astype(jnp.int32)


def position_of(tables: KeyedTables, keys: Array) -> Position:
    """What float [particles, dimension] keys stand for."""
    is_general = isinstance(tables.part, GeneralPart)
    machine = tables.part.machine if is_general else jnp.zeros(0, jnp.int32)
    machines = jnp.tile(machine, (len(keys), 1))
    return Position(feasible_order(tables, keys), machines)


def decoded(
    profile: Profile,
    shop: Tables,
    position: Position,
    setup_bias: int = 0,
) -> Decoded:
    """The general decoder's schedules of the positions."""
    assert profile.extent
    particles, dimension = position.order.shape
    padding = jnp.arange(dimension, len(shop.operations), dtype=jnp.int32)
    padding = jnp.tile(padding, (particles, 1))
    order = jnp.hstack([position.order, padding])
    listing = Listing(order, position.machine, jnp.zeros_like(order))
    biases = jnp.full(particles, setup_bias, jnp.int32)
    found: Decoded = decode(shop, listing, biases, **profile.extent._asdict())
    return found


def exported(arrays: Arrays, profile: Profile, position: Position) -> Any:
    """What the layout's `schedule` needs of one particle's position."""
    if not isinstance(arrays.tables.part, GeneralPart):
        return position.order
    found = only(decoded(profile, arrays.tables.part.shop, as_batch(position)))
    return found.taken, found.start, found.end


def _export(run: Run, position: Position) -> Any:
    return exported(run.arrays, run.profile, position)


def _layout(kind: str, arrays: Any, schedule: Any) -> Layout:
    return Layout(kind, arrays, schedule, _export, footprint=NUMBERS_PER_KEY)


LINE = _layout("keyed-line", _for_line, schedule_of)
NO_IDLE_LINE = _layout("keyed-no-idle", _for_no_idle_line, schedule_of)
ANY_SHOP = _layout("keyed", _for_any_shop, schedule_of_columns)


def layout_for(problem: Problem) -> Layout:
    if problem.shop.no_idle:
        return NO_IDLE_LINE
    is_simple = problem.shop.features <= {"release dates"} and problem.old_plan is None
    return LINE if is_simple else ANY_SHOP
