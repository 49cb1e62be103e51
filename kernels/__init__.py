"""Pure array functions, each usable by itself under `jit` and `vmap`.

Jobs and machines count from 0 here.
"""

from jaxffs.kernels.hybrid.makespan import hybrid_makespan
from jaxffs.kernels.line.insertion import best_insertion, neh, reinsert
from jaxffs.kernels.line.makespan import permutation_makespan
from jaxffs.kernels.no_wait.tour import delay_matrix, no_wait_makespan
from jaxffs.kernels.ranges import OVERFLOW
from jaxffs.kernels.swarm.flight import Swarm, fly, remember
from jaxffs.kernels.swarm.keys import machine_keys, rov, spv

__all__ = [
    "OVERFLOW",
    "Swarm",
    "best_insertion",
    "delay_matrix",
    "fly",
    "hybrid_makespan",
    "machine_keys",
    "neh",
    "no_wait_makespan",
    "permutation_makespan",
    "reinsert",
    "remember",
    "rov",
    "spv",
]
