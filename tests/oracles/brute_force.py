"""The optimum of a tiny plant without breaks, by every order and machine.

Each choice of sequences is timed by raising starts until every rule holds, so that a
longest wait can push an earlier step back. Operations must take time. A step's key is
its job's name and its place in the route.
"""

from collections import defaultdict
from itertools import pairwise, permutations, product
from math import inf

from oracles.shop_facts import (
    jobs_by_name,
    machine_names,
    on_machine,
    route_of,
    setup_between,
)
from oracles.values import value


class _Plant:
    def __init__(self, shop):
        self.shop = shop
        self.jobs = jobs_by_name(shop)
        self.steps = {
            (name, place): step
            for name, job in self.jobs.items()
            for place, step in enumerate(route_of(shop, job))
        }
        self.copies = {
            resource["name"]: resource.get("count", 1)
            for resource in shop.get("resources", [])
        }

    def holdings(self, step):
        """Each choice of a machine with its time, and of a copy of every resource."""
        stage = step["stage"]
        machines = len(machine_names(self.shop["stages"][stage]))
        copies = [
            [(name, copy) for copy in range(self.copies[name])]
            for name in step.get("needs", ())
        ]
        for machine in range(1, machines + 1):
            time = on_machine(step["time"], machine)
            if time is not None:
                for held in product(*copies):
                    yield time, [(stage, machine), *held]

    def route_arcs(self, times):
        """Triples (first, second, lag): the second starts at least `lag` later."""
        for key, step in self.steps.items():
            name, place = key
            following = name, place + 1
            if following in self.steps:
                yield key, following, times[key] + step.get("wait", 0)
            if "max_wait" in step:
                yield following, key, -times[key] - step["max_wait"]
            for part in self.steps:
                if part[0] in self.jobs[name].get("after", ()):
                    yield part, key, times[part]

    def sequence_arcs(self, times, sequences):
        """The same for the steps in order on each machine or copy of a resource."""
        for (holder, machine), sequence in sequences.items():
            for first, second in pairwise(sequence):
                setup = 0
                if holder not in self.copies:
                    jobs = self.jobs[first[0]], self.jobs[second[0]]
                    setup = setup_between(self.shop, holder, machine, *jobs)
                yield first, second, times[first] + setup

    def earliest_starts(self, arcs):
        """None if the arcs go round in a circle."""
        starts = {key: self.jobs[key[0]].get("release", 0) for key in self.steps}
        for _ in range(len(self.steps) + 1):
            before = dict(starts)
            for first, second, lag in arcs:
                starts[second] = max(starts[second], starts[first] + lag)
            if starts == before:
                return starts
        return None

    def value_of(self, objective, times, sequences):
        arcs = [*self.route_arcs(times), *self.sequence_arcs(times, sequences)]
        starts = self.earliest_starts(arcs)
        if starts is None:
            return inf
        ends = [{"job": key[0], "end": starts[key] + times[key]} for key in self.steps]
        result = {"instance": self.shop, "objective": objective, "operations": ends}
        return value(result)


def best_plant_value(shop, objective):
    plant = _Plant(shop)
    best = inf
    for choice in product(*map(plant.holdings, plant.steps.values())):
        times = {}
        users = defaultdict(list)
        for key, (time, held) in zip(plant.steps, choice):
            times[key] = time
            for each in held:
                users[each].append(key)
        for orders in product(*map(permutations, users.values())):
            sequences = dict(zip(users, orders))
            best = min(best, plant.value_of(objective, times, sequences))
    return best
