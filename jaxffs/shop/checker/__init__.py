"""Lists every way in which a schedule breaks its shop's rules.

It shares no code with the kernels.

Each rule has a clause: a function from an `Audit` to the violations of that rule.
"""

from jaxffs.shop.checker import machines, operations, routes
from jaxffs.shop.checker.audit import Audit
from jaxffs.shop.problem import Problem
from jaxffs.shop.schedule import Schedule, Violation

CLAUSES = (
    operations.coverage,
    operations.assignments,
    operations.durations,
    operations.calendar_end,
    routes.releases,
    routes.waits,
    routes.assemblies,
    machines.overlaps,
    machines.setups,
    machines.resources,
    routes.one_order,
    operations.kept_work,
)


def violations(problem: Problem, schedule: Schedule) -> list[Violation]:
    audit = Audit(problem, schedule)
    return [*schedule.strays, *(found for clause in CLAUSES for found in clause(audit))]
