"""Shares a search's budget between whole beams, window beams and the swarm.

They take turns, and trade their best orders. The next turn goes to the part that has
had the least time for its share.
"""

from collections.abc import Callable
from functools import partial

from jaxffs.kernels.line.beam_children import MANY_STAGES
from jaxffs.methods.auto.line.beam_pass import in_plain_jax
from jaxffs.methods.auto.line.whole_beams import FEW_JOBS, WholeBeams
from jaxffs.methods.auto.line.window_beams import WindowBeams
from jaxffs.search.engine import Search, Worker

LONGEST_TURN = 0.5  # seconds
FEWEST_TURNS = 50
MANY_JOBS = 150
JOBS_TO_A_STAGE = 4  # a line with fewer is deep

# These were tuned on generated lines.
SHARES_FOR_MANY_JOBS = {"beams": 0.8, "windows": 0.17, "swarm": 0.03}
SHARES_FOR_FEWER = {"beams": 0.4, "windows": 0.5, "swarm": 0.1}
SWARM_WHEN_DEEP = 0.6  # of the windows' share
WIDE_BEAM_SHARE = 0.9  # with many stages
WIDE_BEAM_SHARE_WHEN_DEEP = 0.3
BONUS_FOR_IMPROVING = 2

SECONDS_OF_CELL_IN_PLAIN_JAX = 2e-6
MOST_CELLS_OF_ITERATION = 2**20


def _has_many_stages(search: Search) -> bool:
    return search.profile.stages >= MANY_STAGES and search.arrays.count > FEW_JOBS


def _is_deep(search: Search) -> bool:
    """With few jobs to a stage, a beam's bounds say little, and local search wins."""
    has_few_jobs = search.arrays.count < JOBS_TO_A_STAGE * search.profile.stages
    return _has_many_stages(search) and has_few_jobs


def _shares(search: Search) -> dict[str, float]:
    has_many_jobs = search.arrays.count >= MANY_JOBS
    shares = dict(SHARES_FOR_MANY_JOBS if has_many_jobs else SHARES_FOR_FEWER)
    if _is_deep(search) and not in_plain_jax(search):
        shares["swarm"] = shares["windows"] * SWARM_WHEN_DEEP
    shares["beams"] *= search.parameters["beam"]
    shares["windows"] *= search.parameters["windows"]
    return shares


def _iteration_seconds(search: Search) -> float:
    """Roughly, for iterated greedy.

    Only plain JAX on a CPU is slow enough to matter.
    """
    if not in_plain_jax(search):
        return 0.0
    jobs, stages = search.arrays.times.shape
    cells = min(jobs * jobs * stages, MOST_CELLS_OF_ITERATION)
    return SECONDS_OF_CELL_IN_PLAIN_JAX * cells


def share_time(search: Search) -> None:
    lead = search.lead
    beams = WholeBeams(search)
    windows = WindowBeams(search)
    shares = _shares(search)
    turn = min(LONGEST_TURN, lead.left() / FEWEST_TURNS)
    spent = dict.fromkeys(shares, 0.0)
    payoff = dict.fromkeys(shares, 0.0)
    if shares["beams"] and _has_many_stages(search):
        share = WIDE_BEAM_SHARE_WHEN_DEEP if _is_deep(search) else WIDE_BEAM_SHARE
        beams.widen_at_once(share * lead.left())
    # An iteration cannot be cut short, so the swarm waits until its share covers one.
    spent["swarm"] = _iteration_seconds(search) / shares["swarm"]

    while lead.left():
        guide = beams.next_guide()
        began = lead.now()
        cost_before = lead.cost
        parts = [part for part, share in shares.items() if share]
        if not guide:
            parts = [part for part in parts if part != "beams"]
        part = min(parts, key=spent.__getitem__)

        if part == "beams" and guide:
            tasks: list[Callable[[Worker], None]] = [partial(beams.turn, guide)]
            if shares["windows"] and beams.needs_one_core(guide):
                tasks += [windows.turn] * (search.workers - 1)
            search.together(tasks, guide.seconds / 2)
        elif part == "windows":
            search.together([windows.turn] * search.workers, turn)
        else:
            search.swarm(turn)

        # A part that has lately improved the best is charged less for its time.
        entitlement = shares[part] * (1 + BONUS_FOR_IMPROVING * payoff[part])
        spent[part] += (lead.now() - began) / entitlement
        has_improved = lead.cost < cost_before
        payoff[part] = (payoff[part] + has_improved) / 2
