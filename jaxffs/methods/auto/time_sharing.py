"""Shares a timed permutation search between whole beams, window beams and the swarm, which trade their best orders."""

import time
from concurrent.futures import ThreadPoolExecutor

from jaxffs.methods.auto.beam_pass import in_plain_jax
from jaxffs.methods.auto.whole_beams import WholeBeams
from jaxffs.methods.auto.window_beams import WindowBeams
from jaxffs.methods.base import Session

LONGEST_TURN = 0.5
MANY_JOBS = 150


def _shares(session: Session) -> dict[str, float]:
    beams, windows, swarm = (0.8, 0.17, 0.03) if session.shop.count >= MANY_JOBS else (0.4, 0.5, 0.1)
    return {
        "beams": beams * session.parameters["beam"],
        "windows": windows * session.parameters["windows"],
        "swarm": swarm,
    }


def _iteration_seconds(session: Session) -> float:
    """Roughly, for iterated greedy. Only plain JAX on a CPU is slow enough for it to matter."""
    jobs, stages = session.shop.times.shape
    return 2e-6 * min(jobs * jobs * stages, 2**20) if in_plain_jax(session) else 0.0


def share_time(session: Session) -> None:
    turn, beams, shares = min(LONGEST_TURN, session.left() / 50), WholeBeams(session), _shares(session)
    spent, payoff = dict.fromkeys(shares, 0.0), dict.fromkeys(shares, 0.0)
    # An iteration cannot be cut short, so the swarm waits until its share covers one.
    spent["swarm"] = _iteration_seconds(session) / shares["swarm"]
    with ThreadPoolExecutor(session.cores) as pool:
        windows = WindowBeams(session, pool)
        while session.left():
            guide, began, before = beams.next_guide(), time.monotonic(), session.cost
            able = [part for part, share in shares.items() if share and (part != "beams" or guide)]
            part = min(able, key=spent.__getitem__)
            if part == "beams" and guide:
                with windows.meanwhile(session.cores - 1 if shares["windows"] and beams.needs_one_core(guide) else 0):
                    beams.turn(guide)
            elif part == "windows":
                windows.turn(turn)
            else:
                session.swarm(turn)
            # A part that has lately improved the best is charged less for its time.
            spent[part] += (time.monotonic() - began) / (shares[part] * (1 + 2 * payoff[part]))
            payoff[part] = (payoff[part] + (session.cost < before)) / 2
