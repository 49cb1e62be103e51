"""A plan's workbook, with the edits that someone has made in it."""

from dataclasses import replace
from typing import Any

from jaxffs.formats.reading.cells.values import key
from jaxffs.formats.reading.cells.workbooks import from_workbook
from jaxffs.formats.reading.options import Options
from jaxffs.formats.reading.plans.plan_table import edited_plan, without_figures
from jaxffs.formats.reading.plans.workbook_edits import name_other_edits, promised_dates
from jaxffs.formats.reading.tables.sheet import Notes, Sheet
from jaxffs.formats.result import Result
from jaxffs.shop.errors import InputError, quoted
from jaxffs.shop.instance import Instance
from jaxffs.shop.numbers import Number


def _with_dates(
    plan: dict[str, Any],
    dates: dict[str, Number | None],
) -> dict[str, Any]:
    """The stored figures no longer hold, so they are left out."""
    given = plan["instance"]["jobs"]
    jobs = [job | {"due": dates.get(job["name"], job.get("due"))} for job in given]
    return without_figures(plan) | {"instance": plan["instance"] | {"jobs": jobs}}


def plan_in_workbook(
    data: bytes,
    stored: dict[str, Any],
    shop: Instance | None,
    notes: list[str],
) -> tuple[dict[str, Any], Result]:
    """The data of the edited plan, and its result.

    `shop` stands in for the workbook's own.
    """
    sheets = from_workbook(data)
    written = Result.from_dict(stored)
    remarks: list[str] = []
    operations = [grid for name, grid in sheets if key(name) == "operations"]
    if not operations:
        raise InputError(
            'Its sheet "Operations" is gone. Restore it, or give it that name again.'
        )
    table = Sheet(operations[0], Options(), Notes())
    plan, actual = edited_plan(table, shop, stored)
    if dates := promised_dates(sheets, written, remarks):
        plan = _with_dates(plan, dates)
        jobs = quoted(next(iter(dates)))
        if len(dates) > 1:
            jobs += f" and {len(dates) - 1} more"
        outcome = "is taken"
        if shop is not None:
            outcome = "is not used, since the shop is given apart"
        notes.append(f"the new promised date of {jobs} {outcome}")
    edited = written if plan is stored else Result.from_dict(plan)
    name_other_edits(sheets, written, edited, remarks)
    notes += remarks
    return plan, replace(edited, actual=tuple(actual))


def shop_in_workbook(
    data: bytes,
    stored: dict[str, Any],
    notes: list[str],
) -> dict[str, Any]:
    plan, edited = plan_in_workbook(data, stored, None, notes)
    if plan["operations"] != stored["operations"]:
        notes.append(
            "the edits on the sheet Operations are not used; give it to --start-from "
            "too"
        )
    if edited.actual:
        notes.append(
            "its actual times are not used here; `jaxffs reschedule` plans on from them"
        )
    return dict(plan["instance"])
