"""Runs `auto` on benchmark sets beside its peers, one run at a time.

python experiments/quality.py --data DIR [SET ...]
"""

import argparse
import time
from collections.abc import Iterator
from pathlib import Path

import peers
import scalar
from common import RESULTS, Row, save
from sets import SETS, Case

from jaxffs import Instance, Result
from jaxffs.runs.batch import Task, run_timed
from jaxffs.runs.request import Request, Settings
from jaxffs.shop.problem import Problem
from jaxffs.studies.work import warm_up

PEERS = {
    "scalar": lambda problem, seconds: peers.Answer(scalar.search(problem.instance, seconds), False),
    "lkh": lambda problem, seconds: peers.lkh(problem.instance),
    "pyjobshop": peers.pyjobshop,
    "cp-sat": peers.cp_sat,
    "cp-sat-proof": lambda problem, seconds: peers.cp_sat(problem, 2 * seconds, to_prove=True),
}


def solve(problem: Problem, seconds: float, **parameters: float) -> Result:
    """With its programs compiled beforehand."""
    warm_up(request := Request(problem, Settings(parameters=parameters, time_limit=seconds)))
    result = run_timed(Task(request, 0, None))[1]
    assert isinstance(result, Result) and not result.interrupted
    return result


def size_of(shop: Instance) -> str:
    return f"{len(shop.jobs)}x{len(shop.stages)}"


def rows(name: str, cases: list[Case], seconds: float, peers_every: int) -> Iterator[Row]:
    for number, case in enumerate(cases):
        shop, result = case.problem.instance, solve(case.problem, seconds)
        about = {
            "instance": shop.name,
            "group": size_of(shop),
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
        if case.reference and result.value < case.reference and name != "hybrid":
            result.save(RESULTS / f"below-reference-{name}-{shop.name}.json")
        for peer in case.peers if number % peers_every == 0 else ():
            began, answer = time.monotonic(), PEERS[peer](case.problem, seconds)
            yield about | {
                "solver": peer,
                "value": answer.value,
                "proven": int(answer.proven),
                "seconds": round(time.monotonic() - began, 2),
            }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sets", nargs="*", metavar="SET", help=f"{', '.join(SETS)}; all by default")
    parser.add_argument("--data", type=Path, default=Path("benchmarks"), help="the folder of public instance files")
    parser.add_argument("--seconds", type=float, default=10)
    parser.add_argument("--every", type=int, default=1, help="run only each n-th instance")
    parser.add_argument("--peers-every", type=int, default=1, help="run the peers on only each n-th of those")
    given = parser.parse_args()
    for name in given.sets or SETS:
        save(name, rows(name, list(SETS[name](given.data))[:: given.every], given.seconds, given.peers_every))
