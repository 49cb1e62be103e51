"""A shop as a JAX function from keys to outcomes, for any optimiser to drive."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxffs.formats.result import Result
from jaxffs.kernels.batches import only
from jaxffs.kernels.native.twins import usual_settings
from jaxffs.methods.keyed import engine as keyed
from jaxffs.methods.keyed.layout import Position, exported, position_of
from jaxffs.methods.keyed.method import checked_keys
from jaxffs.methods.keyed.outcomes import evaluated
from jaxffs.runs.request import Request
from jaxffs.runs.results import Account, result_of_plan
from jaxffs.runs.settings import Settings
from jaxffs.search import cuda_twins
from jaxffs.search.devices import plain_jax
from jaxffs.shop.errors import InputError
from jaxffs.shop.measures import Outcome
from jaxffs.shop.problem import Problem
from jaxffs.shop.schedule import Schedule


class Evaluator:
    """Call it with float keys [..., dimension]. It works under `jit` and `vmap`."""

    def __init__(self, problem: Problem) -> None:
        cuda_twins.vet_all()
        self._request = Request(problem, Settings(), engine=keyed.engine_for(problem))
        self._arrays = self._request.arrays(self._request.jobs)
        self._outcomes = jax.jit(self._outcomes_of)
        self.dimension = len(self._arrays.tables.job_of)

    def _outcomes_of(self, arrays: Any, keys: Array) -> Outcome:
        position = position_of(arrays.tables, keys.reshape(-1, self.dimension))
        outcomes = evaluated(arrays, self._request.profile, position).outcomes
        batch = keys.shape[:-1]
        return Outcome._make(each.reshape(batch + each.shape[2:]) for each in outcomes)

    def __call__(self, keys: Any) -> Outcome:
        with usual_settings():
            keys = checked_keys(keys, self.dimension, "The evaluator")
            outcomes: Outcome = self._outcomes(self._arrays, keys)
            return outcomes

    def result(self, keys: Any) -> Result:
        """The checked schedule of one particle's keys [dimension]."""
        if jnp.shape(keys) != (self.dimension,):
            raise InputError(
                f"A result is for one particle's keys, of shape [{self.dimension}], "
                f"and these have {list(jnp.shape(keys))}. Pick one."
            )
        with plain_jax():
            if not np.isfinite(self(keys).end).all():
                raise InputError(
                    "These keys give no schedule that fits the calendar. Try others."
                )
            tables = jax.device_put(self._arrays.tables)
            batch = position_of(tables, jnp.asarray(keys, jnp.float32)[None])
            plan = plan_of(self._request, self._arrays, only(batch))
        return result_of_plan(self._request, plan, Account(seed=0, seconds=0), "given")


_exported = jax.jit(exported, static_argnums=1)


def plan_of(request: Request, arrays: Any, position: Position) -> Schedule:
    """Of one particle, under a keyed layout."""
    profile = request.profile._replace(goal=None)
    found = jax.tree.map(np.asarray, _exported(arrays, profile, position))
    return request.engine.layout.schedule(request.problem, found)
