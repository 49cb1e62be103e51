"""Drives a shop from pymoo: NSGA-II on the makespan and the flow time of a Taillard
line.
"""

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem
from pymoo.optimize import minimize

import jaxffs

POPULATION, GENERATIONS = 100, 100


class Shop(Problem):
    def __init__(self, shop):
        self.outcomes = jaxffs.evaluator(shop)
        super().__init__(n_var=self.outcomes.dimension, n_obj=2, xl=0.0, xu=1.0)

    def _evaluate(self, keys, out):
        outcomes = self.outcomes(keys)
        flow_times = (outcomes.end - outcomes.release).sum(axis=-1)
        out["F"] = np.column_stack([outcomes.end.max(axis=-1), flow_times])


if __name__ == "__main__":
    shop = Shop("ta011")
    found = minimize(shop, NSGA2(pop_size=POPULATION), ("n_gen", GENERATIONS), seed=0)
    print(np.unique(found.F, axis=0))
    print(shop.outcomes.result(found.X[found.F[:, 0].argmin()]))
