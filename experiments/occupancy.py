"""Works out how much of an A100 the CUDA twins fill, from what the compiler said.

This is a model, from registers and launch sizes. It exits with 1 if a card has no code
of its own, or if a register is spilt where it must not be.

python experiments/occupancy.py [--save]
"""

import math
import re
import sys
from collections.abc import Iterator
from types import SimpleNamespace

from common import Row, show_or_save

import jaxffs
from jaxffs.kernels.native import nvcc
from jaxffs.methods.auto.general import engine as general
from jaxffs.runs.request import Request
from jaxffs.runs.settings import Settings
from jaxffs.runs.swarms import particles_on
from jaxffs.search import cuda_twins
from jaxffs.shop.problem import Problem

# An A100 with 40 GB, of which JAX takes three quarters.
PROCESSORS = 108
WARP_SLOTS = 64  # of a processor
REGISTERS = 65_536  # of a processor
REGISTER_STEP = 8  # a thread's are allocated by so many
A100 = SimpleNamespace(memory_stats=lambda: {"bytes_limit": 30 * 2**30})
WARP = 32
WARPS_IN_BLOCK = 2
FIRST_BEAM = 4096  # nodes

SPILL = re.compile(r"Function properties for (\S+)\n.* (\d+) bytes spill stores")
# The general engine keeps to 64 registers, and so spills a little outside its loop.
MAY_SPILL = re.compile("AnnealingWarp|place_edits_at|Placer.*5place")
MOST_SPILT = 256  # bytes


def faults(said: str) -> Iterator[str]:
    for card in nvcc.ARCHITECTURES:
        if f"for 'sm_{card}'" not in said:
            yield f"there is no code for sm_{card}"
    for name, size in SPILL.findall(said):
        allowed = MOST_SPILT if MAY_SPILL.search(name) else 0
        if int(size) > allowed:
            yield f"{name} spills {size} bytes"


def registers_of(said: str, kernel: str) -> int:
    pattern = rf"entry function '\S*{kernel}\S*' for 'sm_80'.*?Used (\d+) reg"
    found = re.search(pattern, said, re.S)
    assert found, kernel
    return int(found[1])


def rows(said: str) -> Iterator[Row]:
    line = Request(Problem(jaxffs.taillard(111)), Settings())
    factory = Problem(jaxffs.generate(400, family="factory"), "tardiness")
    plant = Request(factory, Settings(), engine=general.ENGINE)
    for work, kernel, warps in (
        ("Insertion on ta111", "InsertionWarpILi1E", particles_on(A100, line)),
        (
            "The general engine on a plant of 400 jobs",
            "AnnealingWarp",
            particles_on(A100, plant),
        ),
        ("The first beam on ta111", "ChildrenWarpILi20E", FIRST_BEAM),
    ):
        registers = registers_of(said, kernel)
        of_thread = math.ceil(registers / REGISTER_STEP) * REGISTER_STEP
        blocks = REGISTERS // (of_thread * WARP * WARPS_IN_BLOCK)
        resident = min(WARP_SLOTS, blocks * WARPS_IN_BLOCK, warps / PROCESSORS)
        filled = f"{resident / WARP_SLOTS:.0%}"
        yield {
            "work": work,
            "warps": warps,
            "registers": registers,
            "warp_slots_filled": filled,
        }


if __name__ == "__main__":
    built = cuda_twins.folder()
    if built is None:
        sys.exit("the CUDA twins are not built")
    report = (built / "registers.txt").read_text()
    show_or_save("occupancy", rows(report), saves="--save" in sys.argv)
    sys.exit("\n".join(faults(report)) or None)
