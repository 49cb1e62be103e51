"""Chooses the tables that give the jobs: one, or orders and their routings."""

from jaxffs.formats.reading.cells.values import key
from jaxffs.formats.reading.options import Options, one_picked
from jaxffs.formats.reading.roles.headings import (
    ORDERS_TITLE,
    PRODUCTS_TITLE,
    ROUTINGS_TITLE,
)
from jaxffs.formats.reading.tables.kinds import Table, first_rows, head_of
from jaxffs.shop.errors import located

OrdersAndRoutings = tuple[list[Table], list[Table]]


def _has_times(table: Table, options: Options) -> bool:
    """Whether a table of jobs has stages of its own, each with its unit."""
    with located(table.name):
        columns = first_rows(table.grid, options).columns
    return any(column.role is None and column.unit for column in columns)


def _by_titles(tables: list[Table]) -> OrdersAndRoutings:
    routings = [table for table in tables if table.kind == "routings"]
    has_routings = bool(routings)
    orders: list[Table] = []
    for table in tables:
        if table.kind != "jobs":
            continue
        title = key(table.title)
        products_give_work = PRODUCTS_TITLE.fullmatch(title) and not has_routings
        if ROUTINGS_TITLE.fullmatch(title) or products_give_work:
            routings.append(table)
        else:
            orders.append(table)
    titled = [table for table in orders if ORDERS_TITLE.fullmatch(key(table.title))]
    return titled or orders, routings


def _jobs_and_their_times(
    tables: list[Table],
    options: Options,
) -> OrdersAndRoutings | None:
    """Of two tables with a row for each job, if only one has stages."""
    heads = [head_of(table.grid, options) for table in tables]
    if not all(head and "job" in head.roles for head in heads):
        return None
    timed = [table for table in tables if _has_times(table, options)]
    facts = [
        table for table, head in zip(tables, heads) if head and None not in head.roles
    ]
    return (facts, timed) if len(facts) == len(timed) == 1 else None


def _one_of(tables: list[Table], pick: str | int | None, what: str) -> Table:
    _, table = one_picked([(table.title, table) for table in tables], pick, what)
    return table


def job_sources(tables: list[Table], options: Options, what: str) -> list[Table]:
    """`what` is the word for a table in messages."""
    orders, routings = _by_titles(tables)
    if options.pick is not None:
        chosen = _one_of(tables, options.pick, what)
        is_orders = chosen.kind == "jobs" and chosen not in routings
        if len(routings) == 1 and is_orders and not _has_times(chosen, options):
            return [chosen, *routings]
        return [chosen]

    if not routings and len(tables) == 2:
        orders, routings = _jobs_and_their_times(tables, options) or (orders, routings)
    if len(orders) == len(routings) == 1 and not _has_times(orders[0], options):
        return orders + routings
    likely = orders if orders and key(orders[0].title) == "jobs" else orders + routings
    return [_one_of(likely or tables, None, what)]
