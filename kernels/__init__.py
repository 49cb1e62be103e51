"""Pure array functions, each usable by itself under `jit` and `vmap`. Jobs and machines count from 0 here."""

from jaxffs.kernels.hybrid import hybrid_makespan
from jaxffs.kernels.insertion import best_insertion, neh, reinsert
from jaxffs.kernels.keys import machine_keys, rov, spv
from jaxffs.kernels.no_wait import delay_matrix, no_wait_makespan
from jaxffs.kernels.permutation import permutation_makespan
from jaxffs.kernels.ranges import OVERFLOW
from jaxffs.kernels.swarm import Swarm, fly, remember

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
