"""The four papers' experiments, as studies, beside their published figures.

python experiments/reproduce.py singh|bewoor|wang|zeidan

Each study is kept in experiments/studies, where `jaxffs report` gives its plots. Delete
it to run it afresh.
"""

import sys
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from common import HERE, STUDIES, Row, save
from sets import FIRST_SEED

import jaxffs
from jaxffs.shop.bounds import oguz_bound, santos_bound
from jaxffs.studies.gaps import gaps_of
from jaxffs.studies.sources import Sources

# Of Singh and Mahapatra's instances.
SINGH_SIZES = list(product((10, 20, 50, 100), (2, 5, 8)))  # jobs and stages
# Of their figures 5 to 7: the stages, the machines of each, and the particles.
SINGH_FIGURES = (
    (5, 5, 10),
    (5, 5, 15),
    (5, 5, 20),
    (3, 5, 15),
    (4, 5, 15),
    (5, 10, 15),
    (5, 15, 15),
)
CHECKPOINTS = (1000, 3000, 15_000)  # iterations
WANG_METHODS = {
    "ga-pso": {},
    "ga-pso:ga_share=1": {"ga_share": 1},
    "ga-pso:ga_share=0": {"ga_share": 0},
    "auto": {},
}
WANG_SEEDS = 10
WANG_ITERATIONS = 1000


def compared(
    study: jaxffs.Study,
    reference: Any,
    methods: Sequence[str],
    published: Mapping[str, str],
) -> Iterator[Row]:
    """Each method over all instances, tested against the first."""
    report = jaxffs.report(study, reference=reference)
    cells = gaps_of(Sources([study]), reference).cells
    tests = {frozenset((pair["first"], pair["second"])): pair for pair in report.pairs}
    for method in methods:
        gaps = np.array([cell.gaps for cell in cells if cell.method == method])
        test = tests.get(frozenset((method, methods[0])))
        yield {
            "method": method,
            "instances": len(gaps),
            "seeds": gaps.shape[1],
            "iterations": study.settings["iterations"],
            "mean gap %": f"{gaps.mean():.3f}",
            "best seed %": f"{gaps.min(axis=1).mean():.3f}",
            "at reference %": f"{100 * (gaps <= 0).mean():.0f}",
            "p against the first": test and f"{test['p_holm']:.2g}",
            "published": published.get(method, ""),
        }


def singh() -> Iterator[Row]:
    shops = [
        jaxffs.generate(jobs, family="singh", stages=stages, seed=FIRST_SEED + number)
        for jobs, stages in SINGH_SIZES
        for number in range(10)
    ]
    methods = ["chaotic-pso", "chaotic-pso:chaos=0", "chaotic-pso:mutation=0"]
    study = jaxffs.study(
        shops, STUDIES / "singh", methods=methods, seeds=1, iterations=1000
    )
    bounds = {shop.name: oguz_bound(shop.shop) for shop in shops}
    yield from compared(study, bounds, methods, {"chaotic-pso": "mean gap 2.961%"})


def singh_limits() -> Iterator[Row]:
    """How near to the paper's bound a strong search gets, and any schedule can."""
    shops = [
        jaxffs.generate(jobs, family="singh", stages=stages, seed=FIRST_SEED)
        for jobs, stages in SINGH_SIZES
    ]
    papers_bounds = np.array([oguz_bound(shop.shop) for shop in shops])
    swarms = jaxffs.solve_many(shops, method="chaotic-pso", iterations=1000)
    autos = [jaxffs.solve(shop, effort=1) for shop in shops]
    makespans = {
        "`chaotic-pso`, 1,000 iterations": [result.value for result in swarms],
        "`auto`, `--effort 1`": [result.value for result in autos],
        "Our proven lower bound": [result.lower_bound for result in autos],
    }
    for name, values in makespans.items():
        gaps = 100 * (np.array(values) / papers_bounds - 1)
        yield {"what": name, "instances": len(shops), "mean gap": f"{gaps.mean():.1f}%"}


def _best_by(result: jaxffs.Result, iteration: int) -> float:
    return min(value for at, _, value in result.trace if at <= iteration)


def singh_figures() -> Iterator[Row]:
    """Figures 5 to 7: 30 jobs with times from 5 to 50."""
    seeds = 2
    for stages, machines, particles in SINGH_FIGURES:
        shop = jaxffs.generate(30, [machines] * stages, times=(5, 50), seed=FIRST_SEED)
        study = jaxffs.study(
            [shop],
            STUDIES / f"singh-{stages}-{machines}-{particles}",
            methods=["chaotic-pso"],
            seeds=seeds,
            iterations=max(CHECKPOINTS),
            particles=particles,
        )
        runs = [study.result(shop.name, "chaotic-pso", seed) for seed in range(seeds)]
        row: Row = {"stages": stages, "machines": machines, "particles": particles}
        for at in CHECKPOINTS:
            row[f"makespan at {at:,}"] = np.mean([_best_by(run, at) for run in runs])
        yield row


def bewoor() -> Iterator[Row]:
    shops = [jaxffs.taillard(number, no_wait=True) for number in range(1, 121)]
    methods = ["pso-sa", "pso-sa:annealing=0"]
    study = jaxffs.study(
        shops, STUDIES / "bewoor", methods=methods, seeds=2, iterations=300
    )
    yield from compared(study, None, methods, {"pso-sa": "below the optima"})


def zeidan() -> Iterator[Row]:
    shops = [
        jaxffs.generate(jobs, family="zeidan", seed=FIRST_SEED + number)
        for jobs in (10, 30, 50, 100, 200)
        for number in range(10)
    ]
    published = {
        "pso": "mean gap 0.268%, 38% at the bound",
        "lox-pso": "mean gap 0.087%, 72% at the bound",
    }
    study = jaxffs.study(
        shops, STUDIES / "zeidan", methods=list(published), seeds=10, iterations=550
    )
    bounds = {shop.name: santos_bound(shop.shop) for shop in shops}
    yield from compared(study, bounds, list(published), published)


def wang() -> Iterator[Row]:
    """A study holds no breakdowns, so only the old plan comes from one."""
    shop = jaxffs.read(HERE.parent / "examples" / "wang.csv")
    study = jaxffs.study(
        [shop],
        STUDIES / "wang",
        objective="earliness-tardiness",
        seeds=1,
        iterations=5000,
    )
    old = study.result("wang", "auto", 0)
    for deviation, label in product(("shift", "station"), WANG_METHODS):
        method, _, _ = label.partition(":")
        replan = partial(
            jaxffs.reschedule,
            old,
            at=120,
            down=["Forming:3:120-520"],
            deviation=deviation,
            method=method,
            parameters=WANG_METHODS[label],
            iterations=WANG_ITERATIONS,
        )
        runs = [replan(seed=seed) for seed in range(WANG_SEEDS)]
        costs = [run.value for run in runs]
        yield {
            "deviation": deviation,
            "method": label,
            "seeds": WANG_SEEDS,
            "iterations": WANG_ITERATIONS,
            "mean cost": round(np.mean(costs), 1),
            "sd": round(np.std(costs, ddof=1), 1),
            "best": min(costs),
            "right shift": runs[0].right_shift_value,
        }


if __name__ == "__main__":
    papers = {
        "singh": (singh, singh_limits, singh_figures),
        "bewoor": (bewoor,),
        "wang": (wang,),
        "zeidan": (zeidan,),
    }
    for paper in sys.argv[1:] or papers:
        for experiment in papers[paper]:
            save(experiment.__name__.replace("_", "-"), experiment())
