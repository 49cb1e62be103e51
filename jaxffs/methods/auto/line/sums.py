"""Flow time and tardiness on a plain line: the plant's moves, after a forward beam."""

from dataclasses import replace

from jaxffs.kernels.line.rules import Line
from jaxffs.methods.auto import plant
from jaxffs.methods.auto.line.forward_beams import ForwardGuide, after_beams
from jaxffs.search.arrays import SUMS
from jaxffs.search.core import swarm_parameters
from jaxffs.search.engine import Parameter, Search
from jaxffs.search.layouts import line_of
from jaxffs.shop.problem import Problem

BEAMS_SHARE = 0.7
GUIDES = [
    ForwardGuide(idle=1),
    ForwardGuide(idle=0.7, early_idle=0.6),
    ForwardGuide(idle=1.5, work=0.1),
    ForwardGuide(idle=0.5, early_idle=1, work=0.1),
    ForwardGuide(idle=1, early_idle=1),
]


def suits(problem: Problem) -> bool:
    is_plain = problem.features <= {"release dates", *SUMS}
    return is_plain and bool(problem.features & SUMS)


def _beams(search: Search) -> tuple[Line, list[ForwardGuide]] | None:
    # With a bound the costs are exact, so the beam's sums cannot overflow.
    fits = search.arrays.bound >= 0
    wanted = search.problem.features == {"the flow-time objective"}
    if not (wanted and fits):
        return None
    return line_of(search.problem.shop, len(search.arrays.times)), GUIDES


ENGINE = replace(
    plant.ENGINE,
    name="sums",
    parameters={
        **plant.PARAMETERS,
        "beam": Parameter(1, 0, 1),
        "reach": Parameter(128, 1, 10**5),
        **swarm_parameters(social=10, hot=8.0, cold=0.35),
    },
    pacing=after_beams(
        plant.ENGINE.pacing._replace(on_accelerator=None), _beams, BEAMS_SHARE
    ),
)
