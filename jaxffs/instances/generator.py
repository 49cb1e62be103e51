"""Seeded random shops of every kind."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from jaxffs.instances.factory import factory
from jaxffs.instances.features import FEATURES, Features
from jaxffs.instances.workshop import job_shop, workshop
from jaxffs.shop import limits
from jaxffs.shop.errors import InputError, choice
from jaxffs.shop.instance import Instance

FAMILIES = ("taillard", "singh", "zeidan", "wang", "factory", "job-shop", "workshop")
USUAL_STAGES = 5
USUAL_TIMES = (1, 99)
# The papers' instances.
TIMES_OF = {
    "singh": (1, 100),
    "zeidan": (1, 30),
    "wang": (25, 52),
}
MACHINES_OF = {"zeidan": [3, 2], "wang": [3, 3, 2]}
SINGH_MACHINES = (2, 6)  # the upper end is left out
FEATURES_OF = {"singh": {"multiprocessor"}, "wang": {"due"}}


def _checked(times: tuple[int, int]) -> tuple[int, int]:
    low, high = times
    if not 0 <= low <= high <= limits.TICKS:
        raise InputError(
            f"Times from {low} to {high} make no range. Give one such as 1-99."
        )
    return times


def _counts(machines: Sequence[int]) -> list[int]:
    """They are checked as any shop's are."""
    return list(Instance([[0] * len(machines)], machines).machines)


def _usual_machines(
    rng: np.random.Generator,
    family: str,
    stages: int | None,
) -> list[int]:
    if known := MACHINES_OF.get(family):
        if stages not in (None, len(known)):
            raise InputError(
                f"The {family} family has {len(known)} stages. Drop --stages, or give "
                "--machines."
            )
        return known
    stages = stages or USUAL_STAGES
    if family == "singh":
        return rng.integers(*SINGH_MACHINES, stages).tolist()
    return [1] * stages


def _flow_shop(
    jobs: int,
    machines: Sequence[int] | None,
    stages: int | None,
    seed: int,
    family: str,
    times: tuple[int, int] | None,
    wanted: set[str],
    no_wait: bool,
) -> dict[str, Any]:
    given_stages = len(machines) if machines else stages
    rng = np.random.default_rng([seed, jobs, given_stages or 0])
    if machines is None:
        machines = _usual_machines(rng, family, stages)
    counts = _counts(machines)
    usual_times = TIMES_OF.get(family, USUAL_TIMES)
    low, high = _checked(times or usual_times)
    wanted = wanted | FEATURES_OF.get(family, set())
    if "unequal" in wanted:
        limits.at_most(limits.TABLE_ENTRIES, jobs * sum(counts), "per-machine times")

    table = rng.integers(low, high + 1, (jobs, len(counts)))
    shop = {
        "name": f"{family}-{jobs}x{len(counts)}-{seed}",
        "no_wait": no_wait,
        "stages": [{"machines": count} for count in counts],
        "jobs": [{"times": row} for row in table.tolist()],
    }
    Features(rng, wanted, np.array(counts), table, high).add_to(shop)
    return shop


def _refuse_odd_size(
    jobs: int,
    machines: Sequence[int] | None,
    stages: int | None,
    seed: int,
    family: str | None,
) -> None:
    has_no_stage = stages is not None and stages < 1
    if jobs < 1 or seed < 0 or has_no_stage:
        raise InputError(
            "Give at least one job and one stage, and a seed of 0 or more."
        )
    if machines is None and family is None and stages is None:
        raise InputError(
            "Give the machines of each stage, such as --machines 3,2, or a --family."
        )
    if machines is not None and stages not in (None, len(machines)):
        raise InputError(
            f"--stages says {stages} and --machines lists {len(machines)}. Drop "
            "--stages."
        )
    stages = len(machines) if machines else stages
    limits.check_size(jobs, stages or USUAL_STAGES)


def generate(
    jobs: int,
    machines: Sequence[int] | None = None,
    *,
    seed: int = 0,
    family: str | None = None,
    stages: int | None = None,
    times: tuple[int, int] | None = None,
    features: Collection[str] = (),
    no_wait: bool = False,
    name: str | None = None,
) -> Instance:
    """A random shop with uniform whole `times`.

    A `family` sets the defaults to those of a paper's instances.
    """
    wanted = {choice("feature", feature, FEATURES) for feature in features}
    family = family and choice("family", family, FAMILIES)
    _refuse_odd_size(jobs, machines, stages, seed, family)
    has_routes = family in ("job-shop", "workshop")
    has_unused_times = times and family == "workshop"
    if has_routes and (wanted or no_wait or has_unused_times):
        raise InputError(
            f"A {family} has its own rules. Drop --features, --no-wait and --times."
        )
    if family == "factory" and (wanted - {"shifts", "pause"} or times):
        raise InputError(
            "A factory has its own features and times. Drop --times, and all "
            "--features but shifts."
        )

    counts = _counts(machines) if machines else None
    if family == "workshop":
        shop = workshop(jobs, counts, stages, seed)
    elif family == "job-shop":
        counts = counts or [1] * (stages or USUAL_STAGES)
        shop = job_shop(jobs, counts, seed, _checked(times or USUAL_TIMES))
    elif family == "factory":
        shop = factory(jobs, counts, stages, seed, nights=bool(wanted))
        shop["no_wait"] = no_wait
    else:
        family = family or "random"
        shop = _flow_shop(jobs, machines, stages, seed, family, times, wanted, no_wait)
    return Instance.from_dict(shop | {"name": name or shop["name"]})
