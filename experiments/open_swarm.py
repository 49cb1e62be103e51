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
PARTICLES, REACH = 256, 0.05
SMALL_SHOPS, GREEDY_ITERATIONS, REMOVED = 1000, 100, 4


def _climb(cost: Callable[[Any], Any], key: Any, state: Any) -> Any:
    keys, costs = state
    tried = keys + REACH * jax.random.normal(key, keys.shape)
    tried_costs = cost(tried)
    better = tried_costs <= costs
    return jnp.where(better[:, None], tried, keys), jnp.minimum(tried_costs, costs)


def _first(cost: Callable[[Any], Any], key: Any, jobs: int) -> Any:
    keys = jax.random.uniform(key, (PARTICLES, jobs))
    return keys, cost(keys)


def overhead(steps: int) -> Iterator[Row]:
    """A method through `Method`, against the same loop by hand on the kernels."""
    method = jaxffs.Method(
        "climb",
        init=lambda run: _first(run.cost, run.key, run.dimension),
        step=lambda run, state: _climb(run.cost, run.key, state),
        best=lambda state: state[0][state[1].argmin()],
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
    yield {
        "what": work,
        "jaxffs": round(ours, 2),
        "against": "by hand",
        "that": round(theirs, 2),
    }


def _plain_greedy(times: Any, key: Any) -> Any:
    """One particle of iterated greedy, on the public kernels."""
    jobs = len(times)
    lengths = jnp.minimum(jobs - REMOVED + jnp.arange(REMOVED + jobs), jobs - 1)

    def iterate(state: Any, key: Any) -> Any:
        order, span = state
        shuffling, accepting = jax.random.split(key)
        shuffled = jax.random.permutation(shuffling, jobs)
        places = (
            jnp.argsort(order).at[shuffled[:REMOVED]].set(jobs + jnp.arange(REMOVED))
        )
        moved = jnp.append(shuffled[:REMOVED], shuffled[::-1])
        (tried,), (tried_span,) = kernels.reinsert(
            times, jnp.argsort(places)[None], moved[None], lengths
        )
        accepts = tried_span - span <= 0.04 * times.mean() * jax.random.exponential(
            accepting
        )
        return (
            jnp.where(accepts, tried, order),
            jnp.where(accepts, tried_span, span),
        ), tried_span

    return jax.lax.scan(
        iterate, kernels.neh(times), jax.random.split(key, GREEDY_ITERATIONS)
    )[1].min()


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
    in_array = jax.jit(
        jax.vmap(lambda *own: jaxffs.solve_array(*own, iterations=20)[1])
    )
    theirs = _cpu_seconds(lambda: plain(times, keys))
    contenders = {
        "`solve_array`, 20 iterations": lambda: in_array(times, keys),
        "`solve_many`, 5 iterations": lambda: [
            each.value for each in jaxffs.solve_many(shops, iterations=5)
        ],
    }
    for name, work in contenders.items():
        for unit, ours, that in zip(
            ("CPU seconds", "mean makespan"), _cpu_seconds(work), theirs
        ):
            what = f"{name}, on 1,000 shops of 20 × 5: {unit}"
            yield {
                "what": what,
                "jaxffs": ours,
                "against": "a plain iterated greedy",
                "that": that,
            }


def own_objective() -> Iterator[Row]:
    values = []
    for objective in (lambda outcome: outcome.end.sum(), "flow-time"):
        jaxffs.solve("ta041", objective=objective, effort=0.05)
        values.append(
            jaxffs.solve("ta041", objective=objective, time_limit=SECONDS).value
        )
    what = "Flow time as a user's function, on ta041"
    yield {
        "what": what,
        "jaxffs": values[0],
        "against": "the built-in one",
        "that": values[1],
    }


def scenarios() -> Iterator[Row]:
    shop = jaxffs.taillard(21)
    factors = np.random.default_rng(FIRST_SEED).uniform(0.5, 1.5, (10_100, 20, 20))
    known, unknown = np.split(factors * shop.times, [100])
    plans = (
        jaxffs.solve(shop, scenarios=each, time_limit=SECONDS) for each in (known, None)
    )
    ours, that = (
        round(float(jaxffs.simulate(plan, unknown).mean()), 1) for plan in plans
    )
    what = "100 scenarios of ±50% on ta021: the mean makespan in 10,000 others"
    yield {
        "what": what,
        "jaxffs": ours,
        "against": "the best order for its own times",
        "that": that,
    }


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
        theirs = minimize(
            Shop(name), NSGA2(pop_size=100), TimeBasedTermination(peer_seconds), seed=0
        ).F
        both = np.vstack([ours, theirs])
        volume = HV(both.max(axis=0) + np.ptp(both, axis=0) / 10)
        volumes = [round(volume(points)) for points in (ours, theirs)]
        peer = f"pymoo's NSGA-II, {peer_seconds:g} s"
        yield {
            "what": f"The front of {name}: hypervolume",
            "jaxffs": volumes[0],
            "against": peer,
            "that": volumes[1],
        }
        for objective, least in zip(("makespan", "flow-time"), ours.min(axis=0)):
            record = taillard([number], objective)[0].reference
            yield {
                "what": f"Its least {objective}",
                "jaxffs": round(least),
                "against": "the record",
                "that": record,
            }


def iterated_greedy(sizes: int) -> Iterator[Row]:
    """`ig` at n·m·30 ms, on the first instance of the smallest `sizes` of Taillard's
    twelve.
    """
    for case in taillard(range(1, 10 * sizes, 10)):
        shop = case.problem.instance
        jaxffs.solve(shop, method="ig", iterations=0)
        value = jaxffs.solve(shop, method="ig", time_limit="n*m*30ms").value
        yield {
            "what": f"`ig` on {shop.name}",
            "jaxffs": value,
            "against": "the record",
            "that": case.reference,
        }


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
