"""Drives a shop from evosax: CMA-ES on the makespan of a Taillard line."""

import jax
import jax.numpy as jnp
from evosax.algorithms import CMA_ES

import jaxffs

POPULATION, GENERATIONS = 64, 300

evaluate = jaxffs.evaluator("ta011")
strategy = CMA_ES(population_size=POPULATION, solution=jnp.zeros(evaluate.dimension))
settings = strategy.default_params


def generation(state, key):
    asking, telling = jax.random.split(key)
    keys, state = strategy.ask(asking, state, settings)
    makespans = evaluate(keys).end.max(axis=-1)
    return strategy.tell(telling, keys, makespans, state, settings)


first, *others = jax.random.split(jax.random.key(0), GENERATIONS + 1)
state = strategy.init(first, jnp.zeros(evaluate.dimension), settings)
state, _ = jax.lax.scan(generation, state, jnp.stack(others))
print(evaluate.result(state.best_solution))
