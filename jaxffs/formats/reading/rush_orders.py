"""Orders that name only a product and a quantity, and take their work from a plan's own
jobs.
"""

from fractions import Fraction
from typing import Any

import msgspec

from jaxffs.formats.reading.doubts import refuse_if_it_matters
from jaxffs.formats.reading.job_columns import (
    JOB_FIELDS,
    job_fields,
    multiplied,
    plain_numbers,
)
from jaxffs.formats.reading.joins import folded
from jaxffs.formats.reading.roles import column_of
from jaxffs.formats.reading.sheet import Sheet
from jaxffs.formats.reading.units import Times
from jaxffs.shop import spec
from jaxffs.shop.errors import InputError, quoted, suggestion
from jaxffs.shop.instance import Instance
from jaxffs.shop.numbers import exact, plain


def names_only_products(sheet: Sheet) -> bool:
    has_work = any(
        column.role in (None, "stage", "duration", "cycle") for column in sheet.columns
    )
    return {"job", "product", "quantity"} <= sheet.roles and not has_work


def _noted(job: spec.Job, role: str) -> str | None:
    """What came through from the job's order, in the column of that role."""
    texts = (
        text for name, text in job.notes.items() if column_of(0, name).role == role
    )
    return next(texts, None)


def _known_orders(instance: Instance) -> dict[str, dict[Fraction, spec.Job]]:
    """By product, and then by quantity."""
    known: dict[str, dict[Fraction, spec.Job]] = {}
    for job in instance.spec.jobs:
        product, quantity = _noted(job, "product"), _noted(job, "quantity")
        if (
            product
            and quantity
            and quantity.replace(".", "", 1).isdecimal()
            and float(quantity)
        ):
            known.setdefault(folded(product), {})[exact(float(quantity))] = job
    return known


def _work(job: spec.Job) -> list[Any]:
    return job.times or [step.time for step in job.steps or ()]


def _on_line(first: Any, second: Any, share: Fraction) -> Any:
    """The time, or times, that lie `share` of the way from one job's to another's."""
    if isinstance(first, list):
        return [_on_line(a, b, share) for a, b in zip(first, second)]
    if first is None or second is None:
        return first
    time = exact(first) + share * (exact(second) - exact(first))
    return multiplied(1, max(Fraction(0), time))


def _work_for(quantity: Fraction, known: dict[Fraction, spec.Job]) -> list[Any]:
    """A time is a setup and so much a piece.

    Of one known quantity, all counts by the piece.
    """
    least, most = min(known), max(known)
    if quantity in known:
        return _work(known[quantity])
    if least < most:
        share = (quantity - least) / (most - least)
        return list(_on_line(_work(known[least]), _work(known[most]), share))
    work = _work(known[most])
    nothing = [[0] * len(time) if isinstance(time, list) else 0 for time in work]
    return list(_on_line(work, nothing, 1 - quantity / most))


def rush_orders(sheet: Sheet, instance: Instance) -> list[dict[str, Any]]:
    """The jobs, as JSON would give them."""
    for column in sheet.columns:
        if column.role not in ("job", "product", "quantity", *JOB_FIELDS):
            refuse_if_it_matters(sheet, column, describes_work=False)
    given = instance.spec
    times = Times(given.time_unit, given.start_date, True, given.time_zone)
    fields = job_fields(sheet, times)
    times.settle(sheet.notes)
    product, counted = sheet.required("product"), sheet.required("quantity")
    known = _known_orders(instance)

    jobs = []
    names = sheet.labels(sheet.required("job"))
    for row, (text, quantity) in enumerate(
        zip(sheet.labels(product), plain_numbers(sheet, counted))
    ):
        if folded(text) not in known or not quantity:
            remedy = (
                suggestion(text, known) if known and quantity else "Give its quantity."
            )
            raise InputError(
                f"{sheet.place(row, product)}: the plan does not show how long "
                f"{quoted(text)} takes. {remedy} Or add the order to the export, and "
                "give that with --shop."
            )
        like = known[folded(text)]
        if len(like) == 1 and exact(quantity) not in like:
            sheet.notes.append(
                f"{quoted(names[row])} is timed in proportion to its quantity"
            )
        model = msgspec.to_builtins(like[max(like)])
        job = {name: model[name] for name in ("family", "sizes") if name in model}
        work = _work_for(exact(quantity), like)
        if "steps" in model:
            steps = [step | {"time": time} for step, time in zip(model["steps"], work)]
            job |= {"steps": steps, "quantity": quantity}
        else:
            job["times"] = work
        job |= {
            role: fields[role][row]
            for role in JOB_FIELDS
            if role in fields and fields[role][row] is not None
        }
        notes = {product.heading: text, counted.heading: str(plain(exact(quantity)))}
        jobs.append(job | {"name": names[row], "notes": notes})
    return jobs
