"""`neh`: the jobs, longest first, each go to their best place among those before.

It is from Nawaz, Enscore and Ham, "A heuristic algorithm for the m-machine, n-job
flow-shop sequencing problem", Omega 11 (1983).
"""

import jax.numpy as jnp
from jax import Array

from jaxffs.kernels.line.insertion import longest_first, reinsert_earliest
from jaxffs.kernels.swarm.keys import inverse
from jaxffs.methods.keyed.method import Method
from jaxffs.search.engine import Evaluations


def constructed(times: Array) -> tuple[Array, Array]:
    """The order and the makespan of int32 [jobs, stages] times."""
    jobs = longest_first(times)
    placed = jnp.arange(len(times), dtype=jnp.int32)
    return reinsert_earliest(times, jobs, jobs, placed)


def evaluations(jobs: int) -> Evaluations:
    """Each place that is tried counts as one."""
    return Evaluations(first=jobs * (jobs + 1) // 2, each=0)


METHOD = Method(
    "neh",
    init=lambda run: constructed(run.times)[0],
    step=lambda run, order: order,
    best=inverse,
    particles=1,
)
