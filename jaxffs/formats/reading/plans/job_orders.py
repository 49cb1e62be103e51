"""A plan from nothing but an order of jobs."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import msgspec

from jaxffs.shop.dispatch import follow_order
from jaxffs.shop.errors import InputError, quoted, suggestion
from jaxffs.shop.instance import Instance
from jaxffs.shop.problem import Problem


def job_indexes(instance: Instance, names: Sequence[str | int]) -> list[int]:
    index = {name: job for job, name in enumerate(instance.jobs)}
    for name, times in Counter(map(str, names)).items():
        if name not in index:
            raise InputError(
                f"The order names job {quoted(name)}. {suggestion(name, index)}"
            )
        if times > 1:
            raise InputError(
                f"The order has job {quoted(name)} {times} times. List each job once."
            )
    return [index[str(name)] for name in names]


def plan_of_order(instance: Instance, names: Sequence[str | int]) -> dict[str, Any]:
    """A result's data that starts the jobs in that order, each as soon as it can."""
    order = job_indexes(instance, names)
    if left_out := set(range(len(instance.jobs))) - set(order):
        name = quoted(instance.jobs[min(left_out)])
        raise InputError(f"The order leaves out job {name}. List every job.")
    operations = follow_order(Problem(instance), order).operations(instance.shop)
    return {
        "instance": instance.to_dict(),
        "operations": msgspec.to_builtins(operations),
    }
