"""Slow, obvious evaluators that share nothing with jaxffs."""

from oracles.brute_force import best_plant_value
from oracles.feasibility import assert_feasible
from oracles.orders import (
    best_order,
    blocking_makespan,
    hybrid_makespan,
    hybrid_stages,
    idle_at_ends,
    line_ends,
    no_idle_makespan,
    no_wait_makespan,
    permutation_makespan,
    sequences_makespan,
    shortest_tour,
    tasks_makespan,
)
from oracles.values import value

__all__ = [
    "assert_feasible",
    "best_order",
    "best_plant_value",
    "blocking_makespan",
    "hybrid_makespan",
    "hybrid_stages",
    "idle_at_ends",
    "line_ends",
    "no_idle_makespan",
    "no_wait_makespan",
    "permutation_makespan",
    "sequences_makespan",
    "shortest_tour",
    "tasks_makespan",
    "value",
]
