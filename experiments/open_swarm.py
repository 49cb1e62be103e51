"""Measures what a researcher's own method, objective and protocol cost and give.

python experiments/open_swarm.py [PART ...]
"""

import argparse
import sys
import time
from collections.abc import Callable, Iterator
from itertools import chain
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from common import HERE, Row, best_times, save
from sets import FIRST_SEED, taillard

import jaxffs
from jaxffs import kernels

SECONDS = 10
PARTICLES = 256
REACH = 0.05
SMALL_SHOPS = 1000
# Iterated greedy, with the settings of Ruiz and Stützle.
GREEDY_ITERATIONS = 100
REMOVED = 4
TEMPERATURE = 0.04  # in mean times
KNOWN_SCENARIOS = 100
UNKNOWN_SCENARIOS = 10_000


def _row(what: str, ours: float, against: str, theirs: float) -> Row:
    return {"what": what, "jaxffs": ours, "against": against, "that": theirs}


def _climb(cost: Callable[[Any], Any], key: Any, state: Any) -> Any:
    keys, costs = state
    tried = keys + REACH * jax.random.normal(key, keys.shape)
    tried_costs = cost(tried)
    better = tried_costs <= costs
    return jnp.where(better[:, None], tried, keys), jnp.minimum(tried_costs, costs)


def _first(cost: Callable[[Any], Any], key: Any, jobs: int) -> Any:
    keys = jax.random.uniform(key, (PARTICLES, jobs))
    return keys, cost(keys)


def _best(state: Any) -> Any:
    keys, costs = state
    return keys[costs.argmin()]


def overhead(steps: int) -> Iterator[Row]:
    """A method through `Method`, against the same loop by hand on the kernels."""
    method = jaxffs.Method(
        "climb",
        init=lambda run: _first(run.cost, run.key, run.dimension),
        step=lambda run, state: _climb(run.cost, run.key, state),
        best=_best,
        particles=PARTICLES,
    )
    shop = jaxffs.taillard(51)

    @jax.jit
    def by_hand(times: Any, key: Any) -> Any:
        def cost(keys: Any) -> Any:
            return kernels.permutation_makespan(times, kernels.spv(keys))

        def step(at: Any, state: Any) -> Any:
            return _climb(cost, jax.random.fold_in(key, at), state)

        return jax.lax.fori_loop(0, steps, step, _first(cost, key, len(times)))

    ours, theirs = best_times(
        lambda: jaxffs.solve(shop, method=method, iterations=steps).value,
        lambda: by_hand(np.array(shop.times), jax.random.key(0)),
        rounds=2,
    )
    work = f"{steps:,} steps of {PARTICLES} particles on ta051, in seconds"
    yield _row(work, round(ours, 2), "by hand", round(theirs, 2))


def _plain_greedy(times: Any, key: Any) -> Any:
    """One particle of iterated greedy, on the public kernels."""
    jobs = len(times)
    lengths = jnp.minimum(jobs - REMOVED + jnp.arange(REMOVED + jobs), jobs - 1)

    def iterate(state: Any, key: Any) -> Any:
        order, span = state
        shuffling, accepting = jax.random.split(key)
        shuffled = jax.random.permutation(shuffling, jobs)
        removed = shuffled[:REMOVED]
        # The removed jobs go to the end, and are put back. Then every job is moved.
        places = jnp.argsort(order).at[removed].set(jobs + jnp.arange(REMOVED))
        start = jnp.argsort(places)
        moved = jnp.append(removed, shuffled[::-1])
        (tried,), (tried_span,) = kernels.reinsert(
            times, start[None], moved[None], lengths
        )
        allowance = TEMPERATURE * times.mean() * jax.random.exponential(accepting)
        accepts = tried_span - span <= allowance
        order = jnp.where(accepts, tried, order)
        span = jnp.where(accepts, tried_span, span)
        return (order, span), tried_span

    keys = jax.random.split(key, GREEDY_ITERATIONS)
    _, spans = jax.lax.scan(iterate, kernels.neh(times), keys)
    return spans.min()


def _cpu_seconds(work: Callable[[], Any]) -> tuple[float, float]:
    """Of a second call, and the mean of what it returns."""
    jax.block_until_ready(work())
    began = time.process_time()
    mean = float(np.mean(work()))
    return round(time.process_time() - began, 2), round(mean, 2)


def small_shops() -> Iterator[Row]:
    shops = [
        jaxffs.generate(20, stages=5, seed=FIRST_SEED + at) for at in range(SMALL_SHOPS)
    ]
    times = np.array([shop.times for shop in shops])
    keys = jax.random.split(jax.random.key(0), SMALL_SHOPS)
    plain = jax.jit(jax.vmap(_plain_greedy))

    @jax.jit
    @jax.vmap
    def in_array(times: Any, key: Any) -> Any:
        _, makespan = jaxffs.solve_array(times, key, iterations=20)
        return makespan

    def as_results() -> list[float]:
        return [result.value for result in jaxffs.solve_many(shops, iterations=5)]

    their_seconds, their_mean = _cpu_seconds(lambda: plain(times, keys))
    contenders = {
        "`solve_array`, 20 iterations": lambda: in_array(times, keys),
        "`solve_many`, 5 iterations": as_results,
    }
    peer = "a plain iterated greedy"
    for name, work in contenders.items():
        seconds, mean = _cpu_seconds(work)
        what = f"{name}, on 1,000 shops of 20 × 5"
        yield _row(f"{what}: CPU seconds", seconds, peer, their_seconds)
        yield _row(f"{what}: mean makespan", mean, peer, their_mean)


def own_objective() -> Iterator[Row]:
    def value_by(objective: Any) -> float:
        jaxffs.solve("ta041", objective=objective, effort=0.05)
        return jaxffs.solve("ta041", objective=objective, time_limit=SECONDS).value

    own = value_by(lambda outcome: outcome.end.sum())
    what = "Flow time as a user's function, on ta041"
    yield _row(what, own, "the built-in one", value_by("flow-time"))


def scenarios() -> Iterator[Row]:
    shop = jaxffs.taillard(21)
    shape = (KNOWN_SCENARIOS + UNKNOWN_SCENARIOS, *np.shape(shop.times))
    factors = np.random.default_rng(FIRST_SEED).uniform(0.5, 1.5, shape)
    known, unknown = np.split(factors * shop.times, [KNOWN_SCENARIOS])

    def mean_after(given: Any) -> float:
        plan = jaxffs.solve(shop, scenarios=given, time_limit=SECONDS)
        return round(float(jaxffs.simulate(plan, unknown).mean()), 1)

    what = "100 scenarios of ±50% on ta021: the mean makespan in 10,000 others"
    against = "the best order for its own times"
    yield _row(what, mean_after(known), against, mean_after(None))


def fronts(peer_seconds: float) -> Iterator[Row]:
    """The hypervolume is up to a tenth beyond the worst values of the two fronts."""
    sys.path.append(str(HERE.parent / "examples"))
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.indicators.hv import HV
    from pymoo.optimize import minimize
    from pymoo.termination.max_time import TimeBasedTermination
    from with_pymoo import Shop

    for number in (11, 41, 81):
        name = f"ta{number:03}"
        jaxffs.pareto(name, effort=0.1)
        front = jaxffs.pareto(name, time_limit=SECONDS)
        ours = np.array([list(each.objectives.values()) for each in front], float)
        ending = TimeBasedTermination(peer_seconds)
        theirs = minimize(Shop(name), NSGA2(pop_size=100), ending, seed=0).F
        both = np.vstack([ours, theirs])
        volume = HV(both.max(axis=0) + np.ptp(both, axis=0) / 10)
        what = f"The front of {name}: hypervolume"
        peer = f"pymoo's NSGA-II, {peer_seconds:g} s"
        yield _row(what, round(volume(ours)), peer, round(volume(theirs)))
        for objective, least in zip(("makespan", "flow-time"), ours.min(axis=0)):
            (case,) = taillard([number], objective)
            what = f"Its least {objective}"
            yield _row(what, round(least), "the record", case.reference)


def iterated_greedy(sizes: int) -> Iterator[Row]:
    """`ig` at n·m·30 ms, on the first instance of Taillard's smallest `sizes`."""
    for case in taillard(range(1, 10 * sizes, 10)):
        shop = case.problem.instance
        jaxffs.solve(shop, method="ig", iterations=0)
        value = jaxffs.solve(shop, method="ig", time_limit="n*m*30ms").value
        yield _row(f"`ig` on {shop.name}", value, "the record", case.reference)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART")
    parser.add_argument("--peer-seconds", type=float, default=100, help="for pymoo")
    parser.add_argument("--sizes", type=int, default=12, help="of Taillard's, for ig")
    given = parser.parse_args()
    parts = {
        "overhead": lambda: chain(overhead(2000), overhead(20_000)),
        "small-shops": small_shops,
        "own-objective": own_objective,
        "scenarios": scenarios,
        "fronts": lambda: fronts(given.peer_seconds),
        "ig": lambda: iterated_greedy(given.sizes),
    }
    for name in given.parts or parts:
        save(f"open-{name}", parts[name]())
