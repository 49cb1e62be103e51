"""Ovens: machines that take several jobs in one load, which start and end together."""

import numpy as np

from jaxffs.shop import limits, spec
from jaxffs.shop.errors import InputError, quoted
from jaxffs.shop.exact import Shop
from jaxffs.shop.numbers import Ints


def capacities(given: spec.Given) -> Ints:
    """[stages]."""
    for stage in given.stages:
        if not 1 <= stage.capacity <= limits.JOBS:
            raise InputError(
                f"stage {quoted(stage.name)}: its capacity is {stage.capacity}. Give "
                f"the jobs that one load holds, from 1 to {limits.JOBS:,}."
            )
    return np.array([stage.capacity for stage in given.stages])


def load_families(given: spec.Given, setup_family: Ints | None) -> Ints:
    """[jobs].

    Those without a family may share a load, unless an oven's setups tell them apart.
    """
    ovens = (stage for stage in given.stages if stage.capacity > 1)
    has_setups = any(oven.setups or oven.machine_setups for oven in ovens)
    if setup_family is not None and has_setups:
        return setup_family
    known: dict[str | None, int] = {}
    numbers = [known.setdefault(job.family, len(known)) for job in given.jobs]
    return np.array(numbers)


def refuse_unsupported_ovens(shop: Shop) -> None:
    table = shop.operations
    for stage in np.flatnonzero(shop.capacity > 1).tolist():
        here = table.stage == stage
        clashes = {
            "blocking": table.blocks[here].any(),
            "tasks of several machines": (table.size[here] > 1).any(),
            "a time of 0": (table.time[here] == 0).any(),
            "a setup from a family to itself": any(
                each.between.diagonal().any() for each in shop.distinct_setups(stage)
            ),
        }
        for name, is_there in clashes.items():
            if is_there:
                raise InputError(
                    f"stage {quoted(shop.stages[stage])}: a capacity above 1 cannot be "
                    f"combined with {name} there. Drop one of the two."
                )
