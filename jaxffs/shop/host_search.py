"""A search without JAX, for a tiny shop whose time may run out before the real one has
compiled.

It is a plain annealer. A plan is a list of the chains with a machine for each
operation, and a trial moves one chain or one job in the list, or gives an operation
another machine.
"""

import math
import random
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from jaxffs.shop.chains import chains_of, in_feasible_order
from jaxffs.shop.checker import violations
from jaxffs.shop.dispatch import first_things_first
from jaxffs.shop.errors import InputError
from jaxffs.shop.exact import UNABLE
from jaxffs.shop.frontier import Frontier
from jaxffs.shop.orders import default_order
from jaxffs.shop.problem import Problem
from jaxffs.shop.schedule import Row, Schedule

MOST_OPERATIONS = 32
TRIALS_IN_ROUND = 250  # each round cools anew
HOT = 0.02  # of the best value
MACHINE_SHARE, WHOLE_JOB_SHARE = 0.3, 0.7
SETUP_BIAS = 1


class _Plan(NamedTuple):
    chains: list[list[int]]
    machines: dict[
        int, list[int]
    ]  # by operation; the others take whichever suit them best


def is_tiny(problem: Problem) -> bool:
    """And free of the rules that placing a list in turn cannot keep."""
    shop = problem.shop
    is_plain = not (
        problem.kept or problem.uncertainty or problem.function or shop.no_idle
    )
    return (
        is_plain and 0 < shop.operation_count - len(problem.settled) <= MOST_OPERATIONS
    )


def _schedule(problem: Problem, plan: _Plan) -> Schedule:
    front = Frontier(problem)

    def place(operation: int, ready: int) -> Row:
        return front.place(operation, ready, plan.machines.get(operation), SETUP_BIAS)

    for chain in plan.chains:
        for row in front.place_chain(chain, place):
            front.commit(row)
    return Schedule.from_rows(front.rows)


def _neighbour(problem: Problem, plan: _Plan, dice: random.Random) -> _Plan:
    shop = problem.shop
    job_of = shop.operations.job
    picked = dice.choice(plan.chains)
    operation = dice.choice(picked)
    able = [k for k, time in enumerate(shop.durations(operation)) if time != UNABLE]
    has_choice = len(able) > 1 and shop.operations.size[operation] == 1
    if has_choice and dice.random() < MACHINE_SHARE:
        return plan._replace(machines=plan.machines | {operation: [dice.choice(able)]})

    movers = [picked]
    if dice.random() < WHOLE_JOB_SHARE:
        movers = [
            chain for chain in plan.chains if job_of[chain[0]] == job_of[operation]
        ]
    others = [chain for chain in plan.chains if chain not in movers]
    place = dice.randint(0, len(others))
    chains = in_feasible_order(shop, [*others[:place], *movers, *others[place:]])
    moved = {at for chain in movers for at in chain}
    return _Plan(
        chains, {at: own for at, own in plan.machines.items() if at not in moved}
    )


def trials(problem: Problem, seed: int) -> Iterator[Schedule | None]:
    """Without end: after each trial its schedule if that is a new best, and otherwise
    None.
    """
    shop = problem.shop
    dice = random.Random(seed)
    turn = np.argsort(first_things_first(problem, default_order(problem).tolist()))
    chains = chains_of(shop, Frontier(problem).open)
    chains.sort(key=lambda chain: turn[shop.operations.job[chain[0]]])
    plan = _Plan(in_feasible_order(shop, chains), {})
    value = best = math.inf
    while True:
        for left in range(TRIALS_IN_ROUND, 0, -1):
            tried = _neighbour(problem, plan, dice)
            found = None
            with suppress(InputError):  # it never fits between the breaks
                schedule = _schedule(problem, tried)
                tried_value = float(problem.value(schedule))
                allowance = (
                    HOT
                    * min(best, value)
                    * left
                    / TRIALS_IN_ROUND
                    * dice.expovariate(1)
                )
                is_accepted = tried_value <= value + allowance
                # In a replan, a list can put work ahead of what has to lead.
                if is_accepted and not (
                    problem.replan and violations(problem, schedule)
                ):
                    plan, value = tried, tried_value
                    found = schedule if value < best else None
                    best = min(best, value)
            yield found
