"""The benchmark sets. Generated ones use seeds from 1000; tuning uses seeds below that."""

from collections.abc import Callable, Iterator, Sequence
from itertools import product
from pathlib import Path
from typing import NamedTuple

from common import read_rows

import jaxffs
from jaxffs.shop.problem import OBJECTIVES, Problem
from jaxffs.shop.replanning import Changes, replanning_problem
from jaxffs.shop.spec import Period
from jaxffs.studies.records import TAILLARD

FIRST_SEED = 1000


class Case(NamedTuple):
    problem: Problem
    peers: tuple[str, ...]
    reference: float | None = None
    extra: dict[str, str] = {}  # noqa: RUF012


def _taillard(objective: str, rule: str, *peers: str) -> Iterator[Case]:
    for number in range(1, 121):
        shop = jaxffs.Instance.from_dict(jaxffs.taillard(number).to_dict() | ({rule: True} if rule else {}))
        yield Case(Problem(shop, objective), peers, TAILLARD.get((objective, rule), [None] * 120)[number - 1])


def _files(folder: Path, column: str, *peers: str, suffix: str = "", least_jobs: int = 0) -> Iterator[Case]:
    objective = "tardiness" if column == "tardiness" else "makespan"
    for row in read_rows(folder / "reference.csv"):
        if int(row["jobs"]) >= least_jobs:
            shop = jaxffs.read(folder / f"{row['instance']}{suffix}.txt")
            extra = {key: value for key, value in row.items() if key.startswith("cp_")}
            yield Case(Problem(shop, objective), peers, int(row[column]), extra)


def _plants(folder: Path) -> Iterator[Case]:
    for row in read_rows(folder / "reference.csv"):
        yield Case(
            Problem(jaxffs.read(folder / f"{row['instance']}.json"), row["objective"]), (), int(row["reference"])
        )


def _factories(sizes: list[int], objectives: Sequence[str], *peers: str) -> Iterator[Case]:
    """Without nights, across which the CP models cannot pause."""
    for number, (jobs, objective) in enumerate(product(sizes, objectives)):
        shop = jaxffs.generate(jobs, family="factory", seed=FIRST_SEED + number).to_dict() | {"shifts": []}
        # PyJobShop's setups grow with the square of the jobs.
        able = tuple(peer for peer in peers if jobs <= 150 or "pyjobshop" not in peer)
        yield Case(Problem(jaxffs.Instance.from_dict(shop), objective), able)


def _multiprocessor(*job_counts: int, each: int, peer: str) -> Iterator[Case]:
    for jobs in job_counts:
        for stages in (2, 5, 8):
            for seed in range(FIRST_SEED, FIRST_SEED + each):
                yield Case(Problem(jaxffs.generate(jobs, family="singh", stages=stages, seed=seed)), (peer,))


def _two_stage() -> Iterator[Case]:
    for jobs in (10, 30, 50, 100, 200):
        for seed in range(FIRST_SEED, FIRST_SEED + 10):
            yield Case(Problem(jaxffs.generate(jobs, family="zeidan", seed=seed)), ("cp-sat-proof",))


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
            8 + number % 3, [2, 3, 2], seed=FIRST_SEED + number, features=features.split(), no_wait=no_wait
        )
        yield Case(Problem(shop, objective), ("cp-sat-proof",))


def _breakdowns(sizes: list[int], machines: list[int], peer: str) -> Iterator[Case]:
    """A machine fails a quarter of the way through a good plan, for a third of its length."""
    for number, jobs in enumerate(sizes):
        shop = jaxffs.generate(jobs, machines, family="wang", seed=FIRST_SEED + number)
        plan = jaxffs.solve(shop, objective="earliness-tardiness", iterations=2000)
        at, stage = int(plan.makespan // 4), number % len(machines)
        down = Period(stage=stage + 1, machine=1, start=at, end=at + int(plan.makespan // 3))
        changes = Changes(at, [down], move_cost=10 * (number % 2))
        yield Case(replanning_problem(plan.problem, plan.schedule, changes), (peer,))


SETS: dict[str, Callable[[Path], Iterator[Case]]] = {
    "taillard": lambda data: _taillard("makespan", "", "scalar"),
    "vrf": lambda data: _files(data / "vrf", "makespan", "scalar", suffix="_Gap", least_jobs=100),
    "no-wait": lambda data: _taillard("makespan", "no_wait", "lkh"),
    "hybrid": lambda data: _files(data / "hybrid", "stage_bound", "scalar"),
    "hybrid-peers": lambda data: _files(data / "hybrid", "stage_bound", "pyjobshop"),
    "carlier-neron": lambda data: _files(data / "carlier-neron", "makespan"),
    "multiprocessor-small": lambda data: _multiprocessor(10, each=5, peer="cp-sat-proof"),
    "multiprocessor-large": lambda data: _multiprocessor(50, 100, each=1, peer="cp-sat"),
    "two-stage": lambda data: _two_stage(),
    "mixed-small": lambda data: _mixed_small(),
    "setups": lambda data: _files(data / "setups", "makespan"),
    "flow-time": lambda data: _taillard("flow-time", ""),
    "blocking": lambda data: _taillard("makespan", "blocking"),
    "no-idle": lambda data: _taillard("makespan", "no_idle", "no-idle-greedy"),
    "tardiness": lambda data: _files(data / "tardiness", "tardiness"),
    "factory": lambda data: _plants(data / "factory"),
    "factory-small": lambda data: _factories([8, 10], OBJECTIVES, "cp-sat-proof"),
    "factory-large": lambda data: _factories([60, 1000], ("tardiness", "makespan"), "annealer", "pyjobshop-long"),
    "breakdowns-small": lambda data: _breakdowns([10, 11, 12, 13, 14, 10, 11, 12], [3, 3, 2], "cp-sat-proof"),
    "breakdowns-large": lambda data: _breakdowns([100] * 3, [3] * 5, "cp-sat"),
}
