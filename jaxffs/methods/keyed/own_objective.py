"""A user's objective: a JAX function from one outcome to a number."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxffs.methods.keyed.tracing import digest, in_users_terms, trace
from jaxffs.search.devices import processor
from jaxffs.shop.errors import InputError
from jaxffs.shop.measures import Outcome


class OwnObjective:
    """An `OwnFunction`. Make one for each call, so that it sees the latest code."""

    def __init__(self, function: Callable[[Outcome], Any]) -> None:
        self.function = function
        self.name = getattr(function, "__name__", type(function).__name__).strip("<>")
        self._codes: dict[int, str] = {}

    def __repr__(self) -> str:
        return f"OwnObjective({self.name})"

    def __call__(self, outcome: Outcome) -> jax.Array:
        with in_users_terms(f"The objective {self.name}"):
            value = jnp.asarray(self.function(outcome))
        if value.shape != ():
            raise InputError(
                f"The objective {self.name} returned shape {list(value.shape)}, and "
                "one number was expected. Reduce it, as with .sum() or .max()."
            )
        return value.astype(outcome.end.dtype)

    def on_host(self, outcomes: Outcome) -> Any:
        """The value of one outcome or of a batch, in 64 bits."""
        with jax.enable_x64(True), jax.default_device(processor()):
            value = jax.vmap(self) if outcomes.end.ndim > 1 else self
            on_device = Outcome._make(map(jnp.asarray, outcomes))
            values = np.asarray(value(on_device))
        if outcomes.end.ndim == 1 and not np.isfinite(values):
            raise InputError(
                f"The objective {self.name} gives {values} for a valid schedule. Let "
                "it return a finite number; mind that a job without a due date is due "
                "at infinity."
            )
        return values

    def code(self, jobs: int) -> str:
        """A digest of what it computes on so many jobs."""
        if jobs not in self._codes:
            by_job = jax.ShapeDtypeStruct((jobs,), jnp.float32)
            outcome = Outcome._make([by_job] * len(Outcome._fields))
            outcome = outcome._replace(setup_time=jax.ShapeDtypeStruct((), jnp.float32))
            self._codes[jobs] = digest(trace(self, outcome))
        return self._codes[jobs]
