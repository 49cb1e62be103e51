"""A search without JAX, for a tiny shop whose time may end while JAX compiles.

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
from jaxffs.shop.frontier import Frontier
from jaxffs.shop.orders import default_order
from jaxffs.shop.problem import Problem
from jaxffs.shop.schedule import Row, Schedule

MOST_OPERATIONS = 32
TRIALS_IN_ROUND = 250  # each round cools anew
HOT = 0.02  # of the best value
MACHINE_SHARE = 0.3  # of the trials
WHOLE_JOB_SHARE = 0.7  # of the others
SETUP_BIAS = 1


class _Plan(NamedTuple):
    chains: list[list[int]]
    # By operation. The others take whichever suit them best.
    machines: dict[int, list[int]]


def is_tiny(problem: Problem) -> bool:
    """And free of the rules that placing a list in turn cannot keep."""
    shop = problem.shop
    if problem.kept or problem.uncertainty or problem.function or shop.no_idle:
        return False
    to_plan = shop.operation_count - len(problem.settled)
    return 0 < to_plan <= MOST_OPERATIONS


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
    picked = dice.choice(plan.chains)
    operation = dice.choice(picked)
    able = shop.able_machines(operation)
    has_choice = len(able) > 1 and shop.operations.size[operation] == 1
    if has_choice and dice.random() < MACHINE_SHARE:
        change = {operation: [dice.choice(able)]}
        return plan._replace(machines=plan.machines | change)

    movers = [picked]
    if dice.random() < WHOLE_JOB_SHARE:
        job = shop.job_of(operation)
        movers = [chain for chain in plan.chains if shop.job_of(chain[0]) == job]
    others = [chain for chain in plan.chains if chain not in movers]
    place = dice.randint(0, len(others))
    rearranged = [*others[:place], *movers, *others[place:]]
    chains = in_feasible_order(shop, rearranged)
    moved = {at for chain in movers for at in chain}
    machines = {at: own for at, own in plan.machines.items() if at not in moved}
    return _Plan(chains, machines)


def trials(problem: Problem, seed: int) -> Iterator[Schedule | None]:
    """Without end: after each trial its schedule if that is a new best, or None."""
    shop = problem.shop
    dice = random.Random(seed)
    turn = np.argsort(first_things_first(problem, default_order(problem).tolist()))
    chains = chains_of(shop, Frontier(problem).open)
    chains.sort(key=lambda chain: turn[shop.operations.job[chain[0]]])
    plan = _Plan(in_feasible_order(shop, chains), {})
    value = math.inf
    best = math.inf
    while True:
        for left in range(TRIALS_IN_ROUND, 0, -1):
            tried = _neighbour(problem, plan, dice)
            found = None
            with suppress(InputError):  # it never fits between the breaks
                schedule = _schedule(problem, tried)
                tried_value = float(problem.value(schedule))
                heat = HOT * min(best, value) * left / TRIALS_IN_ROUND
                is_accepted = tried_value <= value + heat * dice.expovariate(1)
                # In a replan, a list can put work ahead of what has to lead.
                if is_accepted and problem.replan:
                    is_accepted = not violations(problem, schedule)
                if is_accepted:
                    plan = tried
                    value = tried_value
                    found = schedule if value < best else None
                    best = min(best, value)
            yield found
