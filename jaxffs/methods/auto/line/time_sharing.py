"""Shares a search's budget between whole beams, window beams and the swarm, which trade
their best orders.
"""

from functools import partial

from jaxffs.kernels.line.beam_children import MANY_STAGES
from jaxffs.methods.auto.line.beam_pass import in_plain_jax
from jaxffs.methods.auto.line.whole_beams import FEW_JOBS, WholeBeams
from jaxffs.methods.auto.line.window_beams import WindowBeams
from jaxffs.search.engine import Search

LONGEST_TURN = 0.5
MANY_JOBS = 150
JOBS_TO_A_STAGE = 4


def _is_deep(search: Search) -> bool:
    """With so few jobs to a stage, a beam's bounds say little, and local search does
    better.
    """
    return (
        search.profile.stages >= MANY_STAGES
        and FEW_JOBS < search.arrays.count < JOBS_TO_A_STAGE * search.profile.stages
    )


def _shares(search: Search) -> dict[str, float]:
    beams, windows, swarm = (
        (0.8, 0.17, 0.03) if search.arrays.count >= MANY_JOBS else (0.4, 0.5, 0.1)
    )
    if _is_deep(search) and not in_plain_jax(search):
        swarm = windows * 0.6
    return {
        "beams": beams * search.parameters["beam"],
        "windows": windows * search.parameters["windows"],
        "swarm": swarm,
    }


def _iteration_seconds(search: Search) -> float:
    """Roughly, for iterated greedy.

    Only plain JAX on a CPU is slow enough for it to matter.
    """
    jobs, stages = search.arrays.times.shape
    return 2e-6 * min(jobs * jobs * stages, 2**20) if in_plain_jax(search) else 0.0


def share_time(search: Search) -> None:
    lead = search.lead
    beams = WholeBeams(search)
    windows = WindowBeams(search)
    shares = _shares(search)
    turn = min(LONGEST_TURN, lead.left() / 50)
    spent = dict.fromkeys(shares, 0.0)
    payoff = dict.fromkeys(shares, 0.0)
    if (
        shares["beams"]
        and search.profile.stages >= MANY_STAGES
        and search.arrays.count > FEW_JOBS
    ):
        beams.widen_at_once((0.3 if _is_deep(search) else 0.9) * lead.left())
    # An iteration cannot be cut short, so the swarm waits until its share covers one.
    spent["swarm"] = _iteration_seconds(search) / shares["swarm"]
    while lead.left():
        guide = beams.next_guide()
        began = lead.now()
        before = lead.cost
        part = min(
            (
                part
                for part, share in shares.items()
                if share and (part != "beams" or guide)
            ),
            key=spent.__getitem__,
        )
        if part == "beams" and guide:
            beside = (
                search.workers - 1
                if shares["windows"] and beams.needs_one_core(guide)
                else 0
            )
            search.together(
                [partial(beams.turn, guide), *[windows.turn] * beside],
                guide.seconds / 2,
            )
        elif part == "windows":
            search.together([windows.turn] * search.workers, turn)
        else:
            search.swarm(turn)
        # A part that has lately improved the best is charged less for its time.
        entitlement = shares[part] * (1 + 2 * payoff[part])
        spent[part] += (lead.now() - began) / entitlement
        payoff[part] = (payoff[part] + (lead.cost < before)) / 2
