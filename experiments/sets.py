"""The benchmark sets.

Generated ones use seeds from 1000; tuning uses seeds below that.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import product
from pathlib import Path
from typing import NamedTuple

from common import read_rows

import jaxffs
from jaxffs.shop.instance import revised
from jaxffs.shop.objectives import OBJECTIVES
from jaxffs.shop.problem import Problem
from jaxffs.shop.replanning import Changes, replanning_problem
from jaxffs.shop.spec import Period
from jaxffs.studies.records import TAILLARD

FIRST_SEED = 1000
NEWER_RECORDS = {"VFR600_40_1": 33322}  # from fontanf/shopschedulingsolver


class Case(NamedTuple):
    problem: Problem
    reference: float | None = None
    extra: dict[str, str] = {}  # noqa: RUF012


def size_of(shop: jaxffs.Instance) -> str:
    return f"{len(shop.jobs)}x{len(shop.stages)}"


def taillard(
    numbers: Iterable[int],
    objective: str = "makespan",
    rule: str = "",
) -> list[Case]:
    records = TAILLARD.get((objective, rule), [None] * 120)
    rules = {rule: True} if rule else {}
    return [
        Case(Problem(revised(jaxffs.taillard(n), **rules), objective), records[n - 1])
        for n in numbers
    ]


def files(folder: Path, column: str, suffix: str = "") -> list[Case]:
    return [
        Case(
            Problem(
                jaxffs.read(folder / f"{row['instance']}{suffix}.txt"),
                column.replace("stage_bound", "makespan"),
            ),
            NEWER_RECORDS.get(row["instance"], int(row[column])),
            {key: value for key, value in row.items() if key.startswith("cp_")},
        )
        for row in read_rows(folder / "reference.csv")
    ]


def plants(data: Path, objective: str) -> list[Case]:
    return [
        Case(
            Problem(
                jaxffs.read(data / "factory" / f"{row['instance']}.json"), objective
            ),
            int(row["reference"]),
        )
        for row in read_rows(data / "factory" / "reference.csv")
        if row["objective"] == objective
    ]


def _factories(sizes: list[int], objectives: Sequence[str]) -> Iterator[Case]:
    """Without nights, across which the CP models cannot pause."""
    for number, (jobs, objective) in enumerate(product(sizes, objectives)):
        shop = jaxffs.generate(
            jobs, family="factory", seed=FIRST_SEED + number
        ).to_dict() | {"shifts": []}
        yield Case(Problem(jaxffs.Instance.from_dict(shop), objective))


def _late_factories() -> Iterator[Case]:
    """With their nights, without which most due dates are easy to meet."""
    for number, jobs in enumerate((150, 400, 1000)):
        yield Case(
            Problem(
                jaxffs.generate(jobs, family="factory", seed=FIRST_SEED + number),
                "tardiness",
            )
        )


def _multiprocessor(*job_counts: int, each: int) -> Iterator[Case]:
    for jobs in job_counts:
        for stages in (2, 5, 8):
            for seed in range(FIRST_SEED, FIRST_SEED + each):
                yield Case(
                    Problem(
                        jaxffs.generate(jobs, family="singh", stages=stages, seed=seed)
                    )
                )


def _two_stage() -> Iterator[Case]:
    for jobs in (10, 30, 50, 100, 200):
        for seed in range(FIRST_SEED, FIRST_SEED + 10):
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
        features, no_wait, objective = mixes[number % 5]
        shop = jaxffs.generate(
            8 + number % 3,
            [2, 3, 2],
            seed=FIRST_SEED + number,
            features=features.split(),
            no_wait=no_wait,
        )
        yield Case(Problem(shop, objective))


def _breakdowns(sizes: list[int], machines: list[int]) -> Iterator[Case]:
    """A machine fails a quarter of the way through a good plan, for a third of its
    length.
    """
    for number, jobs in enumerate(sizes):
        shop = jaxffs.generate(jobs, machines, family="wang", seed=FIRST_SEED + number)
        plan = jaxffs.solve(shop, objective="earliness-tardiness", iterations=2000)
        at = int(plan.makespan // 4)
        stage = number % len(machines)
        down = Period(
            stage=stage + 1, machine=1, start=at, end=at + int(plan.makespan // 3)
        )
        changes = Changes(at, [down], move_cost=10 * (number % 2))
        yield Case(replanning_problem(plan.problem, plan.schedule, changes))


# Each set that runs beside peers, and those peers.
SETS: dict[str, tuple[Callable[[Path], Iterable[Case]], str]] = {
    "no-wait": (lambda data: taillard(range(1, 121), rule="no_wait"), "lkh"),
    "no-idle": (lambda data: taillard(range(1, 121), rule="no_idle"), "no-idle-greedy"),
    "hybrid-peers": (lambda data: files(data / "hybrid", "stage_bound"), "pyjobshop"),
    "carlier-neron": (lambda data: files(data / "carlier-neron", "makespan"), ""),
    "multiprocessor-small": (lambda data: _multiprocessor(10, each=5), "cp-sat-proof"),
    "multiprocessor-large": (lambda data: _multiprocessor(50, 100, each=1), "cp-sat"),
    "two-stage": (lambda data: _two_stage(), "cp-sat-proof"),
    "mixed-small": (lambda data: _mixed_small(), "cp-sat-proof"),
    "factory-small": (lambda data: _factories([8, 10], OBJECTIVES), "cp-sat-proof"),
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
