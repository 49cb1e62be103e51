"""What the papers' keys stand for, and the engines that run their methods."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxffs.kernels import machine_keys, no_wait_makespan, rov
from jaxffs.kernels.batches import only
from jaxffs.kernels.factory.decoder import StagedSchedule
from jaxffs.methods.keyed.method import Decoding, Method, engine_of
from jaxffs.search.engine import Engine, Layout, Parameter, Run, once_a_particle
from jaxffs.search.evaluation import (
    arrival_plan,
    decoded,
    export_order,
    order_costs,
    orders_of,
)
from jaxffs.search.layouts import NO_WAIT, STAGED
from jaxffs.shop.numbers import Number
from jaxffs.shop.problem import OTHER_MEASURES, Problem


def fits_papers(problem: Problem) -> bool:
    """Whether a key for each job, or each job and stage, and a price on each end do."""
    beyond = {OTHER_MEASURES, "uncertain times"}
    return problem.shop.on_grid and not problem.features & beyond


def _jobs(run: Run) -> int:
    return len(run.real)


@functools.cache
def by_job_order(layout: Layout) -> Decoding:
    """Jobs start by ascending key, on the first free machine.

    Later stages go by arrival.
    """

    def export(run: Run, keys: Array) -> Any:
        return export_order(run, orders_of(run, keys))

    def costs(run: Run, keys: Array) -> Array:
        return order_costs(run, orders_of(run, keys))

    return Decoding(layout._replace(export=export), _jobs, costs)


def by_machine_keys(larger_first: bool) -> Decoding:
    """A key for each stage and job.

    Its whole part is the machine, and the rest orders the jobs.
    """

    def schedules(run: Run, keys: Array) -> StagedSchedule:
        by_stage = keys.reshape(len(keys), run.profile.stages, -1)
        machine, priority = machine_keys(by_stage, run.arrays.machines, larger_first)
        return decoded(run, arrival_plan(priority, machine))

    def export(run: Run, keys: Array) -> StagedSchedule:
        return only(schedules(run, keys[None]))

    return Decoding(
        layout=STAGED._replace(export=export),
        dimension=lambda run: run.profile.stages * _jobs(run),
        costs=lambda run, keys: schedules(run, keys).cost,
    )


def _ranks(run: Run, keys: Array) -> Array:
    return rov(jnp.where(run.real, keys, jnp.inf))


BY_RANKS = Decoding(
    NO_WAIT._replace(export=_ranks),
    _jobs,
    lambda run, keys: no_wait_makespan(run.tables.delays, _ranks(run, keys)),
)
"""On a no-wait line: the rank of the key at each place is the job that goes there."""


def defaults(parameters: Mapping[str, Parameter]) -> dict[str, Number]:
    return {name: parameter.default for name, parameter in parameters.items()}


class Paper(NamedTuple):
    """A published method, with what a user's `Method` does not say."""

    method: Method
    parameters: Mapping[str, Parameter]  # with their ranges
    evaluates_once: bool = True  # each particle, in every step
    done: Callable[[Run, Array], Array] | None = None  # its stop rule, from the best

    def engines(self) -> Callable[[Decoding], Engine]:
        """Each is made only once, so that its compiled programs are found again."""

        def engine(decoding: Decoding) -> Engine:
            plain = engine_of(self.method, decoding)
            return replace(
                plain,
                algorithm=plain.algorithm._replace(done=self.done),
                parameters=self.parameters,
                evaluations=once_a_particle if self.evaluates_once else None,
            )

        return functools.cache(engine)
