"""The one order in which the routes of a table of operations pass the stages."""

from collections.abc import Sequence
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

from jaxffs.formats.reading.cells.values import key
from jaxffs.formats.reading.options import Options
from jaxffs.formats.reading.roles.job_columns import is_whole_number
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


def _as_listed(stages: Sequence[str], spelling: dict[str, str]) -> list[str]:
    order = [key(name) for name in stages]
    if differing := set(order) ^ set(spelling):
        stage = min(differing)
        raise InputError(
            f"--stages and the table differ on {quoted(spelling.get(stage, stage))}. "
            f"{suggestion(stage, spelling.values())}"
        )
    return order


def _refuse_job_shop(
    routes: dict[str, list[str]],
    spelling: dict[str, str],
    before: str,
    after: str,
) -> None:
    """`before` and `after` are two stages of a circle."""
    for job, route in routes.items():
        if (before, after) in pairwise(route):
            raise InputError(
                f"Job {quoted(job)} goes to {quoted(spelling[after])} at step "
                f"{route.index(after) + 1}, after {quoted(spelling[before])}, and "
                "others go the other way, so this is a job shop. Number its steps, or "
                "if the rows are just out of order, list the stages with --stages."
            ) from None


def stage_order(
    routes: dict[str, list[str]],
    spelling: dict[str, str],
    options: Options,
    numbered: bool,
) -> list[str]:
    """With `numbered`, the routes come from step numbers, not just from the rows."""
    if options.stages:
        return _as_listed(options.stages, spelling)
    are_numbers = all(map(is_whole_number, spelling))
    if are_numbers and not numbered:
        return sorted(spelling, key=int)

    sorter: TopologicalSorter[str] = TopologicalSorter(dict.fromkeys(spelling, ()))
    follows = {pair for route in routes.values() for pair in pairwise(route)}
    for before, after in sorted(follows):  # the same order in every process
        sorter.add(after, before)
    order = list(spelling)
    try:
        order = list(sorter.static_order())
        unclear = next((pair for pair in pairwise(order) if pair not in follows), None)
    except CycleError as error:
        _, circle = error.args
        unclear = circle[0], circle[1]
        _refuse_job_shop(routes, spelling, *unclear)
    if not unclear:
        return order

    if are_numbers:
        ascend = all(int(before) < int(after) for before, after in follows)
        return sorted(spelling, key=int) if ascend else order
    first, second = (quoted(spelling[stage]) for stage in unclear)
    listed = quoted(",".join(spelling[stage] for stage in order))
    raise InputError(
        f"The rows do not say whether {first} or {second} comes first. List the stages "
        f"in order, as with --stages {listed}."
    )
