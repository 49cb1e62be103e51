"""From positions to their outcomes, in every scenario, and from those to costs."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxffs import kernels
from jaxffs.kernels.factory.decoder import decode as decode_staged
from jaxffs.kernels.general.decoding import Decoded
from jaxffs.kernels.general.tables import NONE
from jaxffs.kernels.line.makespan import chain
from jaxffs.kernels.swarm.acceptance import COST
from jaxffs.kernels.swarm.keys import inverse
from jaxffs.methods.keyed.layout import LINE, NO_IDLE_LINE, Position, decoded
from jaxffs.search.arrays import Arrays, Goal, Profile
from jaxffs.search.evaluation import plan_of_orders
from jaxffs.shop.measures import MEASURES, Outcome

SETUP_TIME = 2  # its place in a decoder's score


class Timing(NamedTuple):
    """When the jobs run, in ticks."""

    start: Array  # [particles, scenarios, jobs]
    end: Array
    setup_time: Array  # [particles, scenarios]
    is_feasible: Array


def _on_line(arrays: Arrays, orders: Array) -> Timing:
    tables = arrays.tables
    times = jnp.asarray(arrays.times)[..., None]  # [jobs, stages, scenarios]
    if len(tables.factors):
        times = times * jnp.moveaxis(tables.factors, 0, -1)
    release = jnp.asarray(tables.release, times.dtype)

    def add_job(free: Array, jobs: Array) -> tuple[Array, tuple[Array, Array]]:
        start = jnp.maximum(free[0], release[jobs, None])
        ready = free.at[0].set(start)
        by_stage = times[jobs].swapaxes(0, 1)
        ends = chain(ready, by_stage)
        return ends, (start, ends[-1])

    _, stages, scenarios = times.shape
    all_free = jnp.zeros((stages, len(orders), scenarios), times.dtype)
    _, by_place = lax.scan(add_job, all_free, orders.T)
    place = inverse(orders)[:, None]
    places_last = (jnp.moveaxis(each, 0, -1) for each in by_place)
    start, end = (jnp.take_along_axis(each, place, -1) for each in places_last)
    shape = end.shape[:2]
    return Timing(start, end, jnp.zeros(shape), jnp.ones(shape, bool))


def _on_no_idle_line(arrays: Arrays, profile: Profile, orders: Array) -> Timing:
    staged = arrays.tables.part
    plan = plan_of_orders(orders, profile.stages)
    found = decode_staged(staged, plan, **profile.rules._asdict())
    starts = jnp.where(staged.sizes > 0, found.start, kernels.OVERFLOW)
    start = starts.min(axis=1)
    end = found.end.max(axis=1)
    is_valid = jnp.ones(len(orders), bool)
    timing = start, end, found.score[:, SETUP_TIME], is_valid
    return Timing._make(each[:, None] for each in timing)


def _timing_of(arrays: Arrays, found: Decoded) -> Timing:
    """The timing of the general decoder's schedules, without the axis of scenarios."""
    first, last = arrays.tables.part.operations_of.T
    began, ended = arrays.tables.part.settled.T
    return Timing(
        start=jnp.where(began == NONE, found.start[:, first], began),
        end=jnp.where(last == NONE, ended, found.end[:, last]),
        setup_time=found.score[:, SETUP_TIME],
        is_feasible=found.score[:, COST] != kernels.OVERFLOW,
    )


def _in_scenarios(
    arrays: Arrays,
    profile: Profile,
    position: Position,
    found: Decoded,
) -> Timing:
    """Each operation stays on the machine that it took with the shop's own times."""
    part = arrays.tables.part
    shop = part.shop
    first = found.taken[..., 0]
    others = found.taken[..., 1:]
    is_single = (first != NONE) & (others == NONE).all(axis=-1)
    kept = position._replace(machine=jnp.where(is_single, first, position.machine))

    def in_scenario(factors: Array) -> Timing:
        scaled = shop.durations * factors.ravel()[part.cell_of]
        scaled = jnp.round(scaled).astype(jnp.int32)
        durations = jnp.where(shop.durations < 0, shop.durations, scaled)
        found = decoded(profile, shop._replace(durations=durations), kept)
        return _timing_of(arrays, found)

    by_scenario = lax.map(in_scenario, arrays.tables.factors)
    return Timing._make(each.swapaxes(0, 1) for each in by_scenario)


def _outcomes(arrays: Arrays, timing: Timing) -> Outcome:
    """Every job of a schedule that does not fit ends at infinity."""
    facts = arrays.tables.facts
    tick = arrays.tables.tick
    is_feasible = timing.is_feasible[..., None]
    end = jnp.where(is_feasible, timing.end * tick, jnp.inf)
    for_each = jax.tree.map(lambda fact: jnp.broadcast_to(fact, end.shape), facts)
    return for_each._replace(
        end=end,
        start=timing.start * tick,
        setup_time=timing.setup_time * tick,
    )


class Evaluated(NamedTuple):
    """Where there are no scenarios, the shop's own times count as one."""

    position: Position  # with the machines that were chosen
    outcomes: Outcome  # [particles, scenarios, ...]
    decoder_cost: Array | None = None


def evaluated(
    arrays: Arrays,
    profile: Profile,
    position: Position,
    setup_bias: int = 0,
) -> Evaluated:
    """The outcomes of the positions, by the fastest decoder that the shop allows."""
    if profile.kind == LINE.kind:
        return Evaluated(position, _outcomes(arrays, _on_line(arrays, position.order)))
    if profile.kind == NO_IDLE_LINE.kind:
        timing = _on_no_idle_line(arrays, profile, position.order)
        return Evaluated(position, _outcomes(arrays, timing))
    found = decoded(profile, arrays.tables.part.shop, position, setup_bias)
    position = position._replace(machine=found.machine)
    if len(arrays.tables.factors):
        timing = _in_scenarios(arrays, profile, position, found)
        return Evaluated(position, _outcomes(arrays, timing))
    timing = Timing._make(each[:, None] for each in _timing_of(arrays, found))
    return Evaluated(position, _outcomes(arrays, timing), found.score[:, COST])


def values_of(goal: Goal, weights: Array, outcomes: Outcome) -> Array:
    """The objective's value of each outcome, float32 [particles, scenarios]."""
    if goal.function:
        values = jax.vmap(jax.vmap(goal.function))(outcomes)
    else:
        values = sum(
            weights[at] * MEASURES[name](outcomes)
            for at, name in enumerate(goal.measures)
        )
    fits = jnp.isfinite(outcomes.end[..., 0])
    is_usable = fits & ~jnp.isnan(values)
    return jnp.where(is_usable, values, jnp.inf).astype(jnp.float32)


def costs(
    arrays: Arrays,
    profile: Profile,
    position: Position,
    setup_bias: int = 0,
) -> tuple[Position, Array]:
    """The positions with their machines, and their values, float32 [particles]."""
    goal = profile.goal
    tables = arrays.tables
    assert goal
    if profile.kind == LINE.kind and profile.rules.makespan and goal.risk is None:
        spans = kernels.permutation_makespan(arrays.times, position.order)
        return position, tables.tick * spans
    position, outcomes, decoder_cost = evaluated(arrays, profile, position, setup_bias)
    if decoder_cost is not None and not goal.function:
        is_feasible = decoder_cost != kernels.OVERFLOW
        values = decoder_cost * tables.cost_unit
        return position, jnp.where(is_feasible, values, jnp.inf)
    values = values_of(goal, tables.weights, outcomes)
    if not isinstance(goal.risk, float):
        return position, values.mean(axis=1)
    quantiles = jnp.quantile(values, goal.risk, axis=1)
    return position, jnp.nan_to_num(quantiles, nan=jnp.inf)
