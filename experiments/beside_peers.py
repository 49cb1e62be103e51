"""Runs `auto` on benchmark sets beside its peers, one run at a time.

python experiments/beside_peers.py --data DIR [SET ...]
"""

import time
from collections.abc import Iterator

import peers
import scalar
from common import RESULTS, Row, parser_for, read_rows, save
from cp_sat import cp_sat
from sets import SETS, Case, size_of, thinned

from jaxffs import Result
from jaxffs.runs.batch import Task
from jaxffs.runs.request import Request
from jaxffs.runs.settings import Settings
from jaxffs.runs.turns import run_timed
from jaxffs.runs.warming import warm_up
from jaxffs.shop.problem import Problem

# Some peers get so many times our seconds.
FOR_PROOF = 2
LONG = 6
VERY_LONG = 10
MOST_JOBS_WITH_SETUPS = 150  # for PyJobShop, whose setups grow with their square


def answer_of(peer: str, problem: Problem, seconds: float) -> peers.Answer:
    match peer:
        case "lkh":
            return peers.lkh(problem.instance)
        case "pyjobshop":
            return peers.pyjobshop(problem, seconds)
        case "pyjobshop-long":
            return peers.pyjobshop(problem, LONG * seconds)
        case "annealer":
            return peers.Answer(scalar.anneal_plant(problem, LONG * seconds))
        case "no-idle-greedy":
            longer = VERY_LONG * seconds
            return peers.Answer(scalar.no_idle_greedy(problem.instance, longer))
        case "cp-sat":
            return cp_sat(problem, seconds)
        case "cp-sat-proof":
            return cp_sat(problem, FOR_PROOF * seconds, to_prove=True)
    raise ValueError(peer)


def _can_run(peer: str, problem: Problem) -> bool:
    shop = problem.shop
    is_too_large = shop.setups and len(shop.jobs) > MOST_JOBS_WITH_SETUPS
    return not (is_too_large and "pyjobshop" in peer)


def solve(problem: Problem, seconds: float, **parameters: float) -> Result:
    """With its programs compiled beforehand."""
    request = Request(problem, Settings(parameters=parameters, time_limit=seconds))
    warm_up(request)
    _, result = run_timed(Task(request, seed=0, label=None))
    assert isinstance(result, Result) and not result.interrupted
    return result


def _row(case: Case, budget: float, solver: str, answer: peers.Answer) -> Row:
    shop = case.problem.instance
    return {
        "instance": shop.name,
        "group": size_of(shop),
        "objective": case.problem.objective,
        "seed": 0,
        "budget": budget,
        "reference": case.reference,
        "solver": solver,
        "value": answer.value,
        "proven": int(answer.proven),
    }


def rows(
    cases: list[Case],
    named: list[str],
    stored: list[Row],
    seconds: float,
    peers_every: int,
) -> Iterator[Row]:
    """The `named` peers' rows follow `auto`'s: the `stored` ones, or new ones."""
    for number, case in enumerate(cases):
        result = solve(case.problem, seconds)
        ours = peers.Answer(result.value, result.status == "optimal")
        took = {"seconds": round(result.seconds, 2)}
        yield _row(case, seconds, "auto", ours) | took | case.extra

        for row in stored:
            if row["instance"] == result.instance.name and row["solver"] in named:
                yield row
        if not peers_every or number % peers_every:
            continue
        for peer in named:
            if _can_run(peer, case.problem):
                began = time.monotonic()
                answer = answer_of(peer, case.problem, seconds)
                took = {"seconds": round(time.monotonic() - began, 2)}
                yield _row(case, seconds, peer, answer) | took


if __name__ == "__main__":
    parser = parser_for(__doc__, SETS)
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
    for name in given.parts or SETS:
        cases_in, named = SETS[name]
        cases = thinned(list(cases_in(given.data)), given.every)
        stored = [] if given.peers_every else read_rows(RESULTS / f"{name}.csv")
        found = rows(cases, named.split(), stored, given.seconds, given.peers_every)
        save(name, found)
