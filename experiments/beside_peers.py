"""Runs `auto` on benchmark sets beside its peers, one run at a time.

python experiments/beside_peers.py --data DIR [SET ...]
"""

import argparse
import time
from collections.abc import Iterator
from pathlib import Path

import peers
import scalar
from common import RESULTS, Row, read_rows, save
from sets import SETS, Case, size_of

from jaxffs import Result
from jaxffs.runs.batch import Task
from jaxffs.runs.request import Request
from jaxffs.runs.settings import Settings
from jaxffs.runs.turns import run_timed
from jaxffs.runs.warming import warm_up
from jaxffs.shop.problem import Problem

PEERS = {
    "lkh": lambda problem, seconds: peers.lkh(problem.instance),
    "pyjobshop": peers.pyjobshop,
    "pyjobshop-long": lambda problem, seconds: peers.pyjobshop(problem, 6 * seconds),
    "annealer": lambda problem, seconds: peers.Answer(
        scalar.anneal_plant(problem, 6 * seconds), False
    ),
    "no-idle-greedy": lambda problem, seconds: peers.Answer(
        scalar.no_idle_greedy(problem.instance, 10 * seconds), False
    ),
    "cp-sat": peers.cp_sat,
    "cp-sat-proof": lambda problem, seconds: peers.cp_sat(
        problem, 2 * seconds, to_prove=True
    ),
}


def solve(problem: Problem, seconds: float, **parameters: float) -> Result:
    """With its programs compiled beforehand."""
    warm_up(
        request := Request(problem, Settings(parameters=parameters, time_limit=seconds))
    )
    result = run_timed(Task(request, 0, None))[1]
    assert isinstance(result, Result) and not result.interrupted
    return result


def rows(
    cases: list[Case],
    named: list[str],
    stored: list[Row],
    seconds: float,
    peers_every: int,
) -> Iterator[Row]:
    for number, case in enumerate(cases):
        shop = case.problem.instance
        result = solve(case.problem, seconds)
        about = {
            "instance": shop.name,
            "group": size_of(shop),
            "objective": case.problem.objective,
            "seed": 0,
            "budget": seconds,
            "reference": case.reference,
        }
        yield (
            about
            | {
                "solver": "auto",
                "value": result.value,
                "proven": int(result.status == "optimal"),
                "seconds": round(result.seconds, 2),
            }
            | case.extra
        )
        yield from (
            row
            for row in stored
            if row["instance"] == shop.name and row["solver"] in named
        )
        # PyJobShop's setups grow with the square of the jobs.
        able = [
            peer
            for peer in named
            if "pyjobshop" not in peer or not shop.shop.setups or len(shop.jobs) <= 150
        ]
        for peer in able if peers_every and number % peers_every == 0 else ():
            began = time.monotonic()
            answer = PEERS[peer](case.problem, seconds)
            yield about | {
                "solver": peer,
                "value": answer.value,
                "proven": int(answer.proven),
                "seconds": round(time.monotonic() - began, 2),
            }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "sets", nargs="*", metavar="SET", help=f"{', '.join(SETS)}; all by default"
    )
    parser.add_argument(
        "--data",
        type=Path,
        default=Path("benchmarks"),
        help="the folder of public instance files",
    )
    parser.add_argument("--seconds", type=float, default=10)
    parser.add_argument(
        "--every",
        type=int,
        default=1,
        help="run only each n-th instance, counted from the last",
    )
    parser.add_argument(
        "--peers-every",
        type=int,
        default=1,
        help="run the peers on each n-th of those; 0 keeps their stored rows",
    )
    given = parser.parse_args()
    for name in given.sets or SETS:
        cases = list(SETS[name][0](given.data))[:: -given.every][::-1]
        stored = [] if given.peers_every else read_rows(RESULTS / f"{name}.csv")
        save(
            name,
            rows(
                cases, SETS[name][1].split(), stored, given.seconds, given.peers_every
            ),
        )
