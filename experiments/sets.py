"""The benchmark sets.

Generated ones use seeds from 1000; tuning uses seeds below that.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

from common import read_rows

import jaxffs
from jaxffs.shop.instance import revised
from jaxffs.shop.problem import Problem
from jaxffs.shop.replanning import Changes, replanning_problem
from jaxffs.shop.spec import Period
from jaxffs.studies.records import TAILLARD

FIRST_SEED = 1000
CP_OBJECTIVES = ("makespan", "flow-time", "tardiness", "earliness-tardiness")
NEWER_RECORDS = {"VFR600_40_1": 33322}  # from fontanf/shopschedulingsolver


class Case(NamedTuple):
    problem: Problem
    reference: float | None = None
    extra: dict[str, str] = {}  # noqa: RUF012


def size_of(shop: jaxffs.Instance) -> str:
    return f"{len(shop.jobs)}x{len(shop.stages)}"


def thinned(items: list[Any], every: int) -> list[Any]:
    """Each so many, counted from the last, which is the largest."""
    return items[::-every][::-1]


def taillard(
    numbers: Iterable[int],
    objective: str = "makespan",
    rule: str = "",
) -> list[Case]:
    records = TAILLARD.get((objective, rule))
    rules = {rule: True} if rule else {}
    cases = []
    for number in numbers:
        shop = revised(jaxffs.taillard(number), **rules)
        record = records[number - 1] if records else None
        cases.append(Case(Problem(shop, objective), record))
    return cases


def files(folder: Path, column: str, suffix: str = "") -> list[Case]:
    """`column` has the references, and names the objective."""
    objective = "makespan" if column == "stage_bound" else column
    cases = []
    for row in read_rows(folder / "reference.csv"):
        shop = jaxffs.read(folder / f"{row['instance']}{suffix}.txt")
        reference = NEWER_RECORDS.get(row["instance"], int(row[column]))
        of_peers = {key: value for key, value in row.items() if key.startswith("cp_")}
        cases.append(Case(Problem(shop, objective), reference, of_peers))
    return cases


def hybrid_files(data: Path) -> list[Case]:
    """Eight sizes of six each: 50 to 200 jobs, with 5 and then 10 stages."""
    return files(data / "hybrid", "stage_bound")


def plants(data: Path, objective: str) -> list[Case]:
    folder = data / "factory"
    cases = []
    for row in read_rows(folder / "reference.csv"):
        if row["objective"] == objective:
            shop = jaxffs.read(folder / f"{row['instance']}.json")
            cases.append(Case(Problem(shop, objective), int(row["reference"])))
    return cases


def _factory(jobs: int, number: int) -> jaxffs.Instance:
    return jaxffs.generate(jobs, family="factory", seed=FIRST_SEED + number)


def _factories(sizes: list[int], objectives: Sequence[str]) -> Iterator[Case]:
    """Without nights, across which the CP models cannot pause."""
    for number, (jobs, objective) in enumerate(product(sizes, objectives)):
        shop = revised(_factory(jobs, number), shifts=[])
        yield Case(Problem(shop, objective))


def _late_factories() -> Iterator[Case]:
    """With their nights, without which most due dates are easy to meet."""
    for number, jobs in enumerate((150, 400, 1000)):
        yield Case(Problem(_factory(jobs, number), "tardiness"))


def _multiprocessor(*job_counts: int, each: int) -> Iterator[Case]:
    seeds = range(FIRST_SEED, FIRST_SEED + each)
    for jobs, stages, seed in product(job_counts, (2, 5, 8), seeds):
        shop = jaxffs.generate(jobs, family="singh", stages=stages, seed=seed)
        yield Case(Problem(shop))


def _two_stage() -> Iterator[Case]:
    seeds = range(FIRST_SEED, FIRST_SEED + 10)
    for jobs, seed in product((10, 30, 50, 100, 200), seeds):
        yield Case(Problem(jaxffs.generate(jobs, family="zeidan", seed=seed)))


def _mixed_small() -> Iterator[Case]:
    mixes = [
        ("skips unequal setups release", False, "makespan"),
        ("skips unequal release due downtime shifts", False, "tardiness"),
        ("skips unequal setups due downtime", False, "earliness-tardiness"),
        ("skips unequal release downtime", True, "flow-time"),
        ("skips unequal setups release due", True, "earliness-tardiness"),
    ]
    for number in range(10):
        features, no_wait, objective = mixes[number % len(mixes)]
        shop = jaxffs.generate(
            8 + number % 3,
            [2, 3, 2],
            seed=FIRST_SEED + number,
            features=features.split(),
            no_wait=no_wait,
        )
        yield Case(Problem(shop, objective))


def _breakdowns(sizes: list[int], machines: list[int]) -> Iterator[Case]:
    """A machine fails a quarter of the way through a good plan, for a third of it."""
    for number, jobs in enumerate(sizes):
        shop = jaxffs.generate(jobs, machines, family="wang", seed=FIRST_SEED + number)
        plan = jaxffs.solve(shop, objective="earliness-tardiness", iterations=2000)
        at = int(plan.makespan // 4)
        repaired = at + int(plan.makespan // 3)
        stage = number % len(machines) + 1
        down = Period(stage=stage, machine=1, start=at, end=repaired)
        changes = Changes(at, [down], move_cost=10 * (number % 2))
        yield Case(replanning_problem(plan.problem, plan.schedule, changes))


# Each set that runs beside peers, and those peers.
SETS: dict[str, tuple[Callable[[Path], Iterable[Case]], str]] = {
    "no-wait": (lambda data: taillard(range(1, 121), rule="no_wait"), "lkh"),
    "no-idle": (lambda data: taillard(range(1, 121), rule="no_idle"), "no-idle-greedy"),
    "hybrid-peers": (hybrid_files, "pyjobshop"),
    "carlier-neron": (lambda data: files(data / "carlier-neron", "makespan"), ""),
    "multiprocessor-small": (lambda data: _multiprocessor(10, each=5), "cp-sat-proof"),
    "multiprocessor-large": (lambda data: _multiprocessor(50, 100, each=1), "cp-sat"),
    "two-stage": (lambda data: _two_stage(), "cp-sat-proof"),
    "mixed-small": (lambda data: _mixed_small(), "cp-sat-proof"),
    "factory-small": (lambda data: _factories([8, 10], CP_OBJECTIVES), "cp-sat-proof"),
    "factory-large": (
        lambda data: _factories([60, 1000, 400], ("tardiness", "makespan")),
        "annealer pyjobshop-long",
    ),
    "factory-late": (lambda data: _late_factories(), "annealer"),
    "breakdowns-small": (
        lambda data: _breakdowns([10, 11, 12, 13, 14, 10, 11, 12], [3, 3, 2]),
        "cp-sat-proof",
    ),
    "breakdowns-large": (lambda data: _breakdowns([100] * 3, [3] * 5), "cp-sat"),
}
