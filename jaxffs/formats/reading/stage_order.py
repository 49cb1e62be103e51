"""The one order in which the routes of a table of operations pass the stages."""

from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

from jaxffs.formats.reading.cells import key
from jaxffs.formats.reading.options import Options
from jaxffs.shop.errors import InputError, quoted, suggestion


def refuse_other_order(
    routes: dict[str, list[str]],
    order: list[str],
    spelling: dict[str, str],
) -> None:
    """For routes with step numbers, which no list of stages can overrule."""
    place = {stage: at for at, stage in enumerate(order)}
    for job, route in routes.items():
        for before, after in pairwise(route):
            if job and place[before] > place[after]:
                raise InputError(
                    f"By its step numbers, job {quoted(job)} goes to "
                    f"{quoted(spelling[before])} before {quoted(spelling[after])}, "
                    "against the order of the stages. Correct the steps, or --stages."
                )


def stage_order(
    routes: dict[str, list[str]],
    spelling: dict[str, str],
    options: Options,
    numbered: bool,
) -> list[str]:
    """With `numbered`, the routes come from step numbers, and not just from the order
    of the rows.
    """
    if options.stages:
        order = [key(name) for name in options.stages]
        for stage in sorted(set(order) ^ set(spelling)):
            raise InputError(
                "--stages and the table differ on "
                f"{quoted(spelling.get(stage, stage))}. "
                f"{suggestion(stage, spelling.values())}"
            )
        return order
    if (
        all(stage.isdecimal() and len(stage) < 16 for stage in spelling)
        and not numbered
    ):
        return sorted(spelling, key=int)
    sorter: TopologicalSorter[str] = TopologicalSorter(dict.fromkeys(spelling, ()))
    follows = {pair for route in routes.values() for pair in pairwise(route)}
    for before, after in follows:
        sorter.add(after, before)
    order = list(spelling)
    remedy = (
        "Number its steps, or if the rows are just out of order, list the "
        "stages with --stages."
    )
    try:
        order = list(sorter.static_order())
        unclear = next((pair for pair in pairwise(order) if pair not in follows), None)
    except CycleError as cycle:
        unclear = cycle.args[1][:2]
        for job, route in routes.items():
            if (pair := tuple(unclear)) in list(pairwise(route)):
                raise InputError(
                    f"Job {quoted(job)} goes to {quoted(spelling[pair[1]])} at step "
                    f"{route.index(pair[1]) + 1}, after {quoted(spelling[pair[0]])}, "
                    f"and others go the other way, so this is a job shop. {remedy}"
                ) from None
    if unclear and all(stage.isdecimal() and len(stage) < 16 for stage in spelling):
        by_number = sorted(spelling, key=int)
        return by_number if all(int(a) < int(b) for a, b in follows) else order
    if unclear:
        raise InputError(
            f"The rows do not say whether {quoted(spelling[unclear[0]])} or "
            f"{quoted(spelling[unclear[1]])} comes first. List the stages in order, as "
            f"with --stages {quoted(','.join(spelling[stage] for stage in order))}."
        )
    return order
