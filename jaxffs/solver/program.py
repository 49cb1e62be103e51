"""Compiles a method's init and step into chunks that advance many swarms at once, on every local device."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.sharding import Mesh, PartitionSpec

from jaxffs.kernels import random, twins
from jaxffs.methods.base import Engine, Run
from jaxffs.methods.shop import Layout, Shop
from jaxffs.model.numbers import Number

LONGEST_CHUNK = 512


class Flight(NamedTuple):
    """One swarm and the best that it ever held. Once `done`, that best no longer changes."""

    state: Any
    cost: Array
    solution: Any
    found_at: Array
    done: Array
    iterations: Array


class Clock(NamedTuple):
    """The same for all swarms. After iteration i, progress is `base + (i - origin) / span`."""

    iteration: Any
    progress: Any
    until: Any
    base: Any
    origin: Any
    span: Any


class Report(NamedTuple):
    """What the host reads after a chunk, with swarms on the first axis."""

    cost: Any
    found_at: Any
    done: Any
    iterations: Any
    progress: Any
    history: Any  # [swarms, LONGEST_CHUNK]: the cost after each iteration of the chunk
    exported: Any


class Shape(NamedTuple):
    """Everything static about a program except its arrays' shapes."""

    engine: Engine
    layout: Layout
    particles: int
    statics: tuple[tuple[str, Number], ...]
    shared: bool  # all swarms search one shop
    devices: tuple[Any, ...]
    platform: str | None  # None lowers for any
    kernels: str


class Program(NamedTuple):
    """Each takes the shop, the traced parameters and uint32 [swarms, 3] seeds: low word, high word, island."""

    init: Callable[..., Flight]
    advance: Callable[..., tuple[Flight, Report]]  # also takes the flights and a clock
    adopt: Callable[..., Flight]  # also takes the flights, an order and its cost


def _run(shape: Shape, shop: Shop, parameters: dict[str, Array], seed: Array, *clock: Array) -> Run:
    stream = random.fold(random.fold(random.fold(random.fold(0, seed[0]), seed[1]), seed[2]), clock[0])
    return Run(shop, shape.layout, shape.particles, parameters | dict(shape.statics), seed[2], stream, *clock)


def _observed(engine: Engine, run: Run, state: Any, old: Flight | None) -> Flight:
    cost, solution = engine.best(state)
    done, found_at, iterations = jnp.asarray(False), run.iteration, run.iteration
    if old is not None:
        better, done = (cost < old.cost) & ~old.done, old.done
        cost, solution = jax.tree.map(lambda a, b: jnp.where(better, a, b), (cost, solution), (old.cost, old.solution))
        found_at, iterations = jnp.where(better, found_at, old.found_at), jnp.where(done, old.iterations, iterations)
    done |= (cost <= run.shop.bound) | (engine.done(run, cost) if engine.done else False)
    return Flight(state, cost, solution, found_at, done, iterations)


@functools.lru_cache(maxsize=128)
def program(shape: Shape) -> Program:
    engine, zero = shape.engine, (np.int32(0), np.float32(0), np.float32(0))

    def each(function: Callable[..., Any], shop: Shop, parameters: Any, seeds: Array, clock: Any, *rest: Any) -> Any:
        def one(shop: Shop, seed: Array, *rest: Any) -> Any:
            return function(_run(shape, shop, parameters, seed, *map(jnp.asarray, clock)), *rest)

        if len(seeds) > 1:
            return jax.vmap(one, (None if shape.shared else 0, 0, *[0] * len(rest)))(shop, seeds, *rest)
        # Without vmap, loops and branches need no masks.
        own, first = jax.tree.map(lambda array: array[0], (None if shape.shared else shop, (seeds, *rest)))
        return jax.tree.map(lambda array: array[None], one(shop if shape.shared else own, *first))

    def init(*given: Any) -> Flight:
        return each(lambda run: _observed(engine, run, engine.init(run), None), *given, zero)

    def advance(shop: Shop, parameters: Any, seeds: Array, flights: Flight, clock: Clock) -> tuple[Flight, Report]:
        def step(run: Run, flight: Flight) -> Flight:
            return _observed(engine, run, engine.step(run, flight.state), flight)

        def iterate(carry: tuple[Array, Array, Flight, Array]) -> tuple[Array, Array, Flight, Array]:
            done, previous, flights, history = carry
            progress = clock.base + (done + 1 - clock.origin).astype(jnp.float32) / clock.span
            flights = each(step, shop, parameters, seeds, (done + 1, progress, previous), flights)
            return done + 1, progress, flights, history.at[done - clock.iteration].set(flights.cost)

        first = (
            clock.iteration,
            clock.progress,
            flights,
            jnp.full((LONGEST_CHUNK, len(seeds)), np.iinfo(np.int32).max, jnp.int32),
        )
        _, progress, flights, history = lax.while_loop(
            lambda c: (c[0] < clock.until) & ~c[2].done.all(), iterate, first
        )
        exported = each(engine.export, shop, parameters, seeds, zero, flights.solution)
        return flights, Report(
            flights.cost,
            flights.found_at,
            flights.done,
            flights.iterations,
            jnp.full(len(seeds), progress),
            history.T,
            exported,
        )

    def adopt(shop: Shop, parameters: Any, seeds: Array, flights: Flight, offer: tuple[Array, Array]) -> Flight:
        take = engine.adopt
        assert take is not None
        state = each(lambda run, state: take(run, state, *offer), shop, parameters, seeds, zero, flights.state)
        return flights._replace(state=state)

    def compiled(function: Callable[..., Any], arity: int) -> Callable[..., Any]:
        @functools.wraps(function)
        def traced(*arguments: Any) -> Any:
            with twins.tracing_for(shape.platform):
                if len(shape.devices) == 1:
                    return function(*arguments)
                split, whole = PartitionSpec("swarms"), PartitionSpec()
                specs = (whole if shape.shared else split, whole, split, split, whole)[:arity]
                mesh = Mesh(np.array(shape.devices), "swarms")
                return jax.shard_map(function, mesh=mesh, in_specs=specs, out_specs=split, check_vma=False)(*arguments)

        return jax.jit(traced, donate_argnums=(3,) if arity > 3 else ())

    return Program(compiled(init, 3), compiled(advance, 5), compiled(adopt, 5))
