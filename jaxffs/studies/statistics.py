"""Summaries and tests.

The instance is the unit: seeds are averaged first, as they are no independent problems.
"""

from collections import defaultdict
from itertools import combinations
from typing import Any

import numpy as np
from scipy import stats

from jaxffs.shop.errors import choice
from jaxffs.shop.numbers import Floats
from jaxffs.studies.gaps import Cell

Table = list[dict[str, Any]]
UPPER_QUANTILE = 0.975  # of a two-sided 95% interval
# Rounding lets equal results tie, whatever order their seeds were added in.
TIE_DECIMALS = 10


def _margin(sample: Floats) -> float | None:
    """Half of the t interval of its mean."""
    count = len(sample)
    if count < 2:
        return None
    deviations = stats.t.ppf(UPPER_QUANTILE, count - 1)
    return deviations * sample.std(ddof=1) / count**0.5


def _summary(group: str, method: str, cells: list[Cell]) -> dict[str, Any]:
    means = np.array([cell.gaps.mean() for cell in cells])
    runs = np.concatenate([cell.gaps for cell in cells])
    margin = _margin(means if len(cells) > 1 else runs)
    seconds = sum(cell.seconds for cell in cells) / len(runs)
    return {
        "group": group,
        "method": method,
        "gap_to": " / ".join(dict.fromkeys(cell.against for cell in cells)),
        "instances": len(cells),
        "runs": len(runs),
        "best": float(np.mean([cell.gaps.min() for cell in cells])),
        "mean": float(means.mean()),
        "sd": float(runs.std(ddof=1)) if len(runs) > 1 else None,
        "low": None if margin is None else float(means.mean() - margin),
        "high": None if margin is None else float(means.mean() + margin),
        "at_bound": 100 * sum(cell.at_bound for cell in cells) / len(runs),
        "seconds": None if np.isnan(seconds) else seconds,
    }


def summaries(cells: list[Cell]) -> Table:
    """A row for each size group and method, then for all groups together."""
    grouped = defaultdict(list)
    for cell in cells:
        grouped[cell.group, cell.method].append(cell)
    if len({cell.group for cell in cells}) > 1:
        for cell in cells:
            grouped["all", cell.method].append(cell)
    return [_summary(*label, members) for label, members in grouped.items()]


def holm(p_values: list[float]) -> list[float]:
    """Each p, times the number of those that are no smaller, and kept in order."""
    order = np.argsort(p_values)
    no_smaller = np.arange(len(order), 0, -1)
    scaled = np.array(p_values)[order] * no_smaller
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(scaled)
    return np.minimum(adjusted, 1).tolist()


def _mean_gaps(cells: list[Cell]) -> dict[str, dict[str, float]]:
    """By method, and then by instance."""
    means: dict[str, dict[str, float]] = defaultdict(dict)
    for cell in cells:
        mean = float(cell.gaps.mean())
        means[cell.method][cell.instance] = round(mean, TIE_DECIMALS)
    return means


def pairwise_tests(cells: list[Cell], control: str | None = None) -> Table:
    """Wilcoxon's signed-rank test for each two methods, on the instances that both ran.

    With a `control`, only it is tested against each other one.
    """
    means = _mean_gaps(cells)
    rows: Table = []
    pairs = list(combinations(means, 2))
    if control is not None:
        choice("method in these runs called", control, means)
        pairs = [(control, other) for other in means if other != control]
    for first, second in pairs:
        shared = [name for name in means[first] if name in means[second]]
        if len(shared) < 2:
            continue
        gaps = [means[first][name] - means[second][name] for name in shared]
        differences = np.round(gaps, TIE_DECIMALS)
        p = float(stats.wilcoxon(differences).pvalue) if differences.any() else 1.0
        row = {
            "first": first,
            "second": second,
            "instances": len(shared),
            "difference": float(differences.mean()),
            "p": p,
        }
        rows.append(row)
    adjusted = holm([row["p"] for row in rows])
    return [row | {"p_holm": p} for row, p in zip(rows, adjusted)]


def friedman_ranks(cells: list[Cell]) -> Table:
    """Mean ranks on the instances that every method ran.

    The test needs three methods.
    """
    means = _mean_gaps(cells)
    shared = sorted(set.intersection(*map(set, means.values())))
    if len(means) < 2 or not shared:
        return []
    rows = [[gaps[name] for name in shared] for gaps in means.values()]
    table = np.array(rows)
    p = None
    if len(means) > 2 and len(shared) > 1:
        differ = np.ptp(table, axis=0).any()
        p = float(stats.friedmanchisquare(*table).pvalue) if differ else 1.0
    ranks = stats.rankdata(table, axis=0).mean(axis=1).tolist()
    return [
        {"method": method, "mean_rank": rank, "instances": len(shared), "p_friedman": p}
        for rank, method in sorted(zip(ranks, means))
    ]
