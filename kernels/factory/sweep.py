"""Anneals a plant's job order and machines, with many trials at each step."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxffs.kernels.factory.plant import follow, plant_words
from jaxffs.kernels.factory.staged_shop import StagedShop
from jaxffs.kernels.native.twins import ints, twin
from jaxffs.kernels.swarm.acceptance import excess

TRIALS = 16


class Trials(NamedTuple):
    """All int32 [particles, steps, TRIALS]. The jobs in [a, b) and those in [c, d) trade places."""

    a: Array
    b: Array
    c: Array
    d: Array
    # Bits 0 to 2: which of [a, b), [b, c) and [c, d) choose anew; bit 3: they ignore their holds.
    freed: Array
    stages: Array  # a bit for each stage, modulo 32, at which they do
    leader: Array  # a job whose machines they take, or -1 to choose by setup bias
    setup_bias: Array


def _tried(order: Array, choices: Array, trial: Trials) -> tuple[Array, Array]:
    a, b, c, d = trial[:4]
    at = jnp.arange(len(order), dtype=jnp.int32)
    source = jnp.where(
        at < a + d - c, at + c - a, jnp.where(at < a + d - b, at + b + c - a - d, at + b - d)
    )
    part = (at >= b).astype(jnp.int32) + (at >= c)
    freed = (
        jnp.zeros(len(order), bool)
        .at[order]
        .set((at >= a) & (at < d) & (trial.freed >> part & 1 == 1))
    )
    stage = jnp.arange(choices.shape[1], dtype=jnp.int32)
    new = jnp.where(trial.leader >= 0, choices[trial.leader], -1).at[-1].set(trial.freed >> 3)
    anew = freed[:, None] & ((trial.stages >> stage % 32 & 1 == 1) | (stage == stage[-1]))
    return order[jnp.where((at >= a) & (at < d), source, at)], jnp.where(anew, new, choices)


@twin(
    "sweep",
    lambda staged, _, orders, choices, scores, *rest: (
        ints(*orders.shape),
        ints(*choices.shape),
        ints(*scores.shape),
    ),
    threads=lambda staged, records, orders, *_: (
        len(orders),
        4 * plant_words(staged, records) + (3 * len(staged.free) + 1) * orders.shape[1],
    ),
    returns=("orders", "choices", "scores"),
)
def sweep(
    staged: StagedShop,
    records: Array,
    orders: Array,
    choices: Array,
    scores: Array,
    trials: Trials,
    allowances: Array,
    weights: Array,
    *,
    holds: bool,
    makespan: bool,
    plain: bool,
    station: bool,
) -> tuple[Array, Array, Array]:
    """Each particle takes, at each step, the best trial that it accepts.

    Returns the orders, choices and scores.

    `choices` must name a machine for every operation. Steps that run along the order let the twin
    evaluate from the first change.
    """
    flags = {"holds": holds, "makespan": makespan, "plain": plain, "station": station}

    def particle(
        order: Array, choices: Array, score: Array, trials: Trials, allowances: Array
    ) -> tuple[Array, ...]:
        def step(state: Any, drawn: tuple[Trials, Array]) -> tuple[Any, None]:
            def evaluate(trial: Trials) -> tuple[Array, ...]:
                order, choices = _tried(state[0], state[1], trial)
                score, machines = follow(staged, records, order, choices, trial.setup_bias, **flags)
                return order, state[1] if plain else choices.at[order, :-1].set(machines), score

            tried = jax.vmap(evaluate)(drawn[0])
            over = excess(state[2], tried[2], weights, drawn[1])
            return tuple(
                jnp.where(over.min() <= 0, new[over.argmin()], old)
                for new, old in zip(tried, state)
            ), None

        return lax.scan(step, (order, choices, score), (trials, allowances))[0]

    return jax.vmap(particle)(orders, choices, scores, trials, allowances)  # type: ignore[return-value]
