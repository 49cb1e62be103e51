"""Replans a plant every morning for a month, and times one morning as a command.

Each day the floor is up to two hours behind, finished orders leave the export, and as
many new ones come, one of them in a rush. Every fifth day a machine breaks down.

python experiments/mornings.py
"""

import csv
import json
import random
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from common import Row, run_command, save
from sets import FIRST_SEED

import jaxffs

DAY = 1440
DAYS = 30
ORDERS = 300
SECONDS_A_MORNING = 2
ORDERS_OF_LARGE_PLANT = 400
SLIPS = (0, 0, 30, 120)
DAYS_BETWEEN_BREAKDOWNS = 5
REPAIR = 300
LEAD_DAYS = (3, 6)
ALL_ORDERS = 6000


def plant(orders: int) -> dict[str, Any]:
    made = jaxffs.generate(
        orders, [3, 2, 4], family="factory", features=["shifts"], seed=FIRST_SEED
    )
    return made.to_dict()


def write_progress(path: Path, plan: jaxffs.Result, as_of: float) -> set[str]:
    """The floor has followed the plan up to that time.

    Returns the orders that are finished.
    """
    rows: list[list[Any]] = [["job", "stage", "machine", "start", "end"]]
    finished = set(plan.instance.jobs)
    for op in plan.operations:
        is_done = op.end <= as_of
        if op.start < as_of:
            end = op.end if is_done else ""
            rows.append([op.job, op.stage, *op.machines, op.start, end])
        if not is_done:
            finished.discard(str(op.job))
    with path.open("w", newline="") as file:
        csv.writer(file).writerows(rows)
    return finished


def month(folder: Path) -> Iterator[Row]:
    rng = random.Random(FIRST_SEED)
    shop = plant(ALL_ORDERS)
    coming = iter(shop["jobs"])

    def new_order(now: int, days: float) -> dict[str, Any]:
        return next(coming) | {"release": now, "due": now + int(days * DAY)}

    orders = [new_order(0, rng.uniform(1, max(LEAD_DAYS))) for _ in range(ORDERS)]
    plan = jaxffs.solve(shop | {"jobs": orders}, objective="tardiness")
    for day in range(1, DAYS + 1):
        now = day * DAY + max(SLIPS)
        as_of = now - rng.choice(SLIPS)
        finished = write_progress(folder / "progress.csv", plan, as_of)
        orders = [order for order in orders if order["name"] not in finished]
        orders.append(new_order(now, days=1))
        while len(orders) < ORDERS:
            orders.append(new_order(now, rng.uniform(*LEAD_DAYS)))
        breaks_down = day % DAYS_BETWEEN_BREAKDOWNS == 0

        began = time.monotonic()
        plan = jaxffs.reschedule(
            plan,
            now,
            shop=shop | {"jobs": orders},
            progress=folder / "progress.csv",
            down=[(2, 1, now, now + REPAIR)] if breaks_down else [],
            time_limit=SECONDS_A_MORNING,
        )
        stored = folder / "plan.json"
        plan.save(stored)
        plan = jaxffs.load(stored)
        yield {
            "day": day,
            "orders_shipped": len(finished),
            "violations": len(jaxffs.check(stored)),
            "seconds": round(time.monotonic() - began, 1),
            "kB": stored.stat().st_size // 1000,
        }


def large_morning(folder: Path) -> Iterator[Row]:
    """With the default time limit, and a workbook and a page to write."""
    shop = plant(ORDERS_OF_LARGE_PLANT)
    plan = jaxffs.solve(shop, objective="tardiness")
    plan.save(folder / "old.json")
    finished = write_progress(folder / "progress.csv", plan, DAY - max(SLIPS))
    # With every order due sooner, no plan is on time, and the search cannot end early.
    urgent = [order | {"due": order["due"] // 2} for order in shop["jobs"]]
    (folder / "today.json").write_text(json.dumps(shop | {"jobs": urgent}))
    inputs = f"old.json --shop today.json --progress progress.csv --at {DAY}"
    arguments = f"reschedule {inputs} -o new.json -o new.xlsx -o new.html".split()

    began = time.monotonic()
    run_command(*arguments, cwd=folder)
    seconds = round(time.monotonic() - began, 1)
    yield {"orders": len(shop["jobs"]), "finished": len(finished), "seconds": seconds}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        save("mornings-month", month(Path(scratch)))
        save("mornings-large", large_morning(Path(scratch)))
