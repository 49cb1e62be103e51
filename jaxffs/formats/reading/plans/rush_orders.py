"""Orders that name a product and a quantity, and take their work from a plan's jobs."""

from fractions import Fraction
from typing import Any

import msgspec

from jaxffs.formats.reading.instance.units import Times
from jaxffs.formats.reading.joins.routings import folded
from jaxffs.formats.reading.roles.columns import role_of
from jaxffs.formats.reading.roles.doubts import refuse_if_it_matters
from jaxffs.formats.reading.roles.job_columns import (
    JOB_FIELDS,
    job_fields,
    multiplied,
    plain_numbers,
)
from jaxffs.formats.reading.tables.sheet import Sheet
from jaxffs.shop import spec
from jaxffs.shop.errors import quoted, suggestion
from jaxffs.shop.instance import Instance
from jaxffs.shop.numbers import exact, plain


def names_only_products(sheet: Sheet) -> bool:
    has_work = sheet.roles & {None, "stage", "duration", "cycle"}
    return {"job", "product", "quantity"} <= sheet.roles and not has_work


def _noted(job: spec.Job, role: str) -> str | None:
    """What came through from the job's order, in the column of that role."""
    texts = (text for heading, text in job.notes.items() if role_of(heading) == role)
    return next(texts, None)


def _known_orders(instance: Instance) -> dict[str, dict[Fraction, spec.Job]]:
    """By product, and then by quantity."""
    known: dict[str, dict[Fraction, spec.Job]] = {}
    for job in instance.spec.jobs:
        product = _noted(job, "product")
        text = _noted(job, "quantity") or ""
        is_number = text.replace(".", "", 1).isdecimal()
        if product and is_number and float(text):
            known.setdefault(folded(product), {})[exact(float(text))] = job
    return known


def _work(job: spec.Job) -> list[Any]:
    return job.times or [step.time for step in job.steps or ()]


def _on_line(first: Any, second: Any, share: Fraction) -> Any:
    """The time, or times, that lie `share` of the way from one job's to another's."""
    if isinstance(first, list):
        return [_on_line(*times, share) for times in zip(first, second)]
    if first is None or second is None:
        return first
    time = exact(first) + share * (exact(second) - exact(first))
    return multiplied(1, max(Fraction(0), time))


def _work_for(quantity: Fraction, known: dict[Fraction, spec.Job]) -> list[Any]:
    """A time is a setup and so much a piece.

    Of one known quantity, all counts by the piece.
    """
    least = min(known)
    most = max(known)
    if quantity in known:
        return _work(known[quantity])
    if least < most:
        share = (quantity - least) / (most - least)
        return list(_on_line(_work(known[least]), _work(known[most]), share))
    work = _work(known[most])
    nothing = [[0] * len(time) if isinstance(time, list) else 0 for time in work]
    return list(_on_line(work, nothing, 1 - quantity / most))


def _job_for(quantity: Any, known: dict[Fraction, spec.Job]) -> dict[str, Any]:
    """Its work, and all else as in the largest known order of its product."""
    model = msgspec.to_builtins(known[max(known)])
    job = {name: model[name] for name in ("family", "sizes") if name in model}
    work = _work_for(exact(quantity), known)
    if "steps" not in model:
        return job | {"times": work}
    steps = [step | {"time": time} for step, time in zip(model["steps"], work)]
    return job | {"steps": steps, "quantity": quantity}


def rush_orders(sheet: Sheet, instance: Instance) -> list[dict[str, Any]]:
    """The jobs, as JSON would give them."""
    for column in sheet.columns:
        if column.role not in ("job", "product", "quantity", *JOB_FIELDS):
            refuse_if_it_matters(sheet, column, describes_work=False)
    times = Times.of_shop(instance)
    fields = job_fields(sheet, times)
    times.settle(sheet.notes)
    product = sheet.required("product")
    counted = sheet.required("quantity")
    known = _known_orders(instance)

    jobs = []
    names = sheet.labels(sheet.required("job"))
    orders = zip(sheet.labels(product), plain_numbers(sheet, counted))
    for row, (text, quantity) in enumerate(orders):
        if folded(text) not in known or not quantity:
            remedy = "Give its quantity."
            if known and quantity:
                remedy = suggestion(text, known)
            raise sheet.error(
                row,
                product,
                f"the plan does not show how long {quoted(text)} takes. {remedy} "
                "Or add the order to the export, and give that with --shop.",
            )
        like = known[folded(text)]
        if len(like) == 1 and exact(quantity) not in like:
            sheet.notes.append(
                f"{quoted(names[row])} is timed in proportion to its quantity"
            )
        job = _job_for(quantity, like)
        for role, values in fields.items():
            if role in JOB_FIELDS and values[row] is not None:
                job[role] = values[row]
        notes = {product.heading: text, counted.heading: str(plain(exact(quantity)))}
        jobs.append(job | {"name": names[row], "notes": notes})
    return jobs
