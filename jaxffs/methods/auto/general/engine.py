"""Any shop: each particle anneals a list of the operations, with their machines and holds."""

from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxffs.kernels.general.annealing import sweep
from jaxffs.kernels.general.decoding import Decoded, decode
from jaxffs.kernels.general.tables import Constants, Listing
from jaxffs.kernels.native.records import unpacked
from jaxffs.kernels.native.twins import on_accelerator
from jaxffs.kernels.swarm.acceptance import better
from jaxffs.kernels.swarm.flight import rows_where
from jaxffs.methods.auto.general.starts import first_listings
from jaxffs.methods.auto.general.trials import draw_trials
from jaxffs.search.arrays import Arrays, Sizes
from jaxffs.search.core import Encoding, Move, Particles, engine_of, guided, swarm_parameters, walked
from jaxffs.search.engine import Parameter, Run
from jaxffs.search.evaluation import only
from jaxffs.search.general_tables import OpenWork, tables_of
from jaxffs.shop.exact import Shop
from jaxffs.shop.frontier import Frontier
from jaxffs.shop.numbers import Number
from jaxffs.shop.problem import Problem
from jaxffs.shop.schedule import Schedule

PARAMETERS = {
    "order_share": Parameter(0.8, 0, 1),
    "trials": Parameter(3, 1, 1024, static=True),
    "reach": Parameter(64, 1, 10**5),
    "kin": Parameter(0.4, 0, 1),
    "swap": Parameter(0.2, 0, 1),
    "reassign": Parameter(0.05, 0, 1),
    "follow": Parameter(0.5, 0, 1),
    "setup_weight": Parameter(1.0, 0, 1000),
    "end_weight": Parameter(1.0, 0, 1000),
    **{k: Parameter(v, 0, 100) for k, v in dict(onm=.3,anyc=.05,part=.5,runs=.3,kcopy=.7,copy=.3,kbest=.2,best=.4,scopy=.7,ocopy=.3,kover=.3,fullrun=.6,sort=1.0).items()},
    **swarm_parameters(social=10, hot=3.0, cold=0.2),
}
START_SETUP_WEIGHTS = (1, 3, 7, 15)


def suits(problem: Problem) -> bool:
    return not problem.shop.no_idle


def _decoded(run: Run, listing: Listing, setup_weights: Array | None = None) -> Decoded:
    if setup_weights is None:
        setup_weights = jnp.zeros(len(listing.order), jnp.int32)
    return decode(run.arrays.tables, listing, setup_weights, **run.sizes.extent._asdict())


def _evaluate(run: Run, listing: Listing) -> tuple[Listing, Array]:
    decoded = _decoded(run, listing)
    return listing._replace(machine=decoded.machine), decoded.score


def _start(run: Run) -> Listing:
    """The best of the first listings, each with several weights of setups."""
    starts = run.arrays.listings
    tried = jax.tree.map(lambda array: jnp.repeat(array, len(START_SETUP_WEIGHTS), axis=0), starts)
    decoded = _decoded(run, tried, jnp.tile(jnp.array(START_SETUP_WEIGHTS, jnp.int32), len(starts.order)))
    best = jnp.argmin(decoded.score[:, 0])
    chosen = tried._replace(machine=decoded.machine)
    return jax.tree.map(lambda array: jnp.tile(array[best], (run.particles, 1)), chosen)


def _steps(sizes: Sizes, trials: Any) -> int:
    chains = sizes.size * sizes.extent.longest_route // sizes.extent.longest_chain
    steps = max(8, min(max(chains // 2, 32), 256, 2**22 // (sizes.size * sizes.stages))) * trials // 3
    return int(max(1, min(steps, 32) if on_accelerator() else steps))


def _guide(run: Run, constants: Constants) -> list[Any]:
    settings, jobs = run.parameters, run.arrays.count.astype(jnp.float32)
    ends = settings["end_weight"] * (1 << constants.end_shift) / jobs
    if run.sizes.rules.makespan:
        return [1, 0, settings["setup_weight"] * 2 / constants.machines, ends]
    weight = run.arrays.grain / run.arrays.mean_time * (not run.sizes.rules.retime)
    return [1, 0, settings["setup_weight"] * weight, ends * weight]


def _sorted_by_start(run: Run, listing: Listing, score: Array) -> tuple[Listing, Array]:
    by_start, new_score = _evaluate(run, listing._replace(order=_decoded(run, listing).by_start))
    is_worse = better(score, new_score) | (run.parameters["sort"] < run.progress)
    return jax.tree.map(lambda old, new: rows_where(is_worse, old, new), (listing, score), (by_start, new_score))


def _sweep(run: Run, particles: Particles, temperature: Array) -> Particles:
    tables, steps = run.arrays.tables, _steps(run.sizes, run.parameters["trials"])
    constants = unpacked(Constants, tables.constants)
    weights, temperature = guided(run, particles, temperature, _guide(run, constants))
    turn = jnp.arange(steps, dtype=jnp.int32)
    cursors = turn * (constants.chains // steps) + turn * (constants.chains % steps) // steps
    trials = draw_trials(run, steps, constants.chains, temperature)
    listing, score = _sorted_by_start(run, particles.position, particles.score)
    swept = sweep(tables, listing, score, cursors, trials, weights, **run.sizes.extent._asdict())
    return walked(particles, *swept)


def _moves(run: Run) -> list[Move]:
    hot, cold = run.parameters["hot"], run.parameters["cold"]
    if run.sizes.rules.makespan:
        hot, cold = 0.1 * hot, 0.05 * cold
    return [Move("sweep", _sweep, (hot, cold))]


def _export(run: Run, listing: Listing) -> Decoded:
    return only(_decoded(run, jax.tree.map(lambda array: array[None], listing)))


def _schedule(problem: Problem, decoded: Decoded) -> Schedule:
    front = Frontier(problem)
    operations = np.flatnonzero(front.open)
    taken, start, end = (array[: len(operations)] for array in (decoded.taken, decoded.start, decoded.end))
    planned = Schedule.from_columns(problem.shop, operations, taken[:, : problem.shop.operations.size.max()], start, end)
    return Schedule.from_rows(front.rows + planned.rows()) if front.rows else planned


def _work(sizes: Sizes, shop: Shop, parameters: Mapping[str, Number]) -> float:
    return _steps(sizes, parameters["trials"]) * (2e-6 + 3e-9 * shop.operation_count)


ENGINE = engine_of(
    "general",
    "listing",
    Encoding(_start, _evaluate, _moves),
    PARAMETERS,
    particles=lambda sizes: 1,
    export=_export,
    schedule=_schedule,
    footprint=8,
    work=_work,
)
