"""The general engine's arrays, and the way from a listing to its schedule."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxffs.kernels.batches import as_batch, only
from jaxffs.kernels.general.decoding import Decoded, decode
from jaxffs.kernels.general.tables import Listing, Tables
from jaxffs.methods.auto.general.starts import first_listings
from jaxffs.search.arrays import Arrays, Source
from jaxffs.search.engine import Layout, Run
from jaxffs.search.general_tables import OpenWork, tables_of
from jaxffs.shop.frontier import Frontier
from jaxffs.shop.problem import Problem
from jaxffs.shop.schedule import Schedule

NUMBERS_PER_OPERATION = 8  # of a particle, with its best and a twin's working memory


class GeneralTables(NamedTuple):
    shop: Tables
    starts: Listing
    mean_time: Any  # int32: of an operation
    has_families: Any  # whether keeping them together saves setups or loads


def _arrays(source: Source, arrays: Arrays) -> Arrays:
    work = OpenWork(source.problem)
    shop = tables_of(work, source.costs, source.jobs)
    starts = first_listings(work, source.costs, source.start, len(shop.operations))
    mean_time = np.int32(max(1, work.shop.operations.time.mean()))
    has_ovens = "ovens" in work.shop.features
    has_families = np.bool_(bool(work.shop.setups) or has_ovens)
    return arrays._replace(tables=GeneralTables(shop, starts, mean_time, has_families))


def extent(run: Run) -> dict[str, int]:
    """The static arguments of the general kernels."""
    assert run.profile.extent
    return run.profile.extent._asdict()


def decoded(run: Run, listing: Listing, setup_biases: Array | None = None) -> Decoded:
    """The schedules of a batch of listings, by default with no setup bias."""
    if setup_biases is None:
        setup_biases = jnp.zeros(len(listing.order), jnp.int32)
    return decode(run.tables.shop, listing, setup_biases, **extent(run))


def _export(run: Run, listing: Listing) -> tuple[Array, ...]:
    found = only(decoded(run, as_batch(listing)))
    return found.taken, found.start, found.end


def schedule_of_columns(problem: Problem, exported: tuple[Any, ...]) -> Schedule:
    """The settled work, and the machines, starts and ends of the open operations."""
    shop = problem.shop
    front = Frontier(problem)
    operations = np.flatnonzero(front.open)
    taken, start, end = (array[: len(operations)] for array in exported)
    taken = taken[:, : shop.operations.size.max()]
    planned = Schedule.from_columns(shop, operations, taken, start, end)
    if not front.rows:
        return planned
    return Schedule.from_rows(front.rows + planned.rows())


LAYOUT = Layout(
    "general", _arrays, schedule_of_columns, _export, footprint=NUMBERS_PER_OPERATION
)
