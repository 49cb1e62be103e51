"""Lists every way in which a schedule breaks its shop's rules.

Each rule has a clause: a function from an `Audit` to the violations of that rule. The
checker shares no code with the kernels, so that it can judge them.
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
    found = list(schedule.strays)
    for clause in CLAUSES:
        found += clause(audit)
    return found
