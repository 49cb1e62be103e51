"""The plan that a problem has before any search."""

from jaxffs.shop import plain
from jaxffs.shop.dispatch import follow_order
from jaxffs.shop.orders import default_order, grouped_order, usual_windows
from jaxffs.shop.problem import Problem
from jaxffs.shop.schedule import Schedule
from jaxffs.shop.shifting import shift_right

# In the choice of a machine, a tick of setup counts as this many more.
USUAL_SETUP_BIAS = 3
OF_PLAIN_TASKS = {"parallel machines", "multiprocessor tasks"}


def plain_schedule(problem: Problem) -> Schedule:
    """The old plan shifted right, or the default order on the first free machines."""
    if problem.old_plan:
        return shift_right(problem, problem.old_plan)
    if problem.shop.features - {"release dates"} == OF_PLAIN_TASKS:
        return plain.first_free_tasks(problem.shop, [default_order(problem)])
    return follow_order(problem, default_order(problem))


def constructive_schedule(problem: Problem) -> Schedule:
    """Like `plain_schedule`, but it keeps families together where that saves setups."""
    windows = usual_windows(problem.shop)
    if problem.old_plan or not windows:
        return plain_schedule(problem)
    order = grouped_order(problem, windows)
    by_arrival = not problem.shop.on_grid
    return follow_order(problem, order, by_arrival, USUAL_SETUP_BIAS)
