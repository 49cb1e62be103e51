"""Points of several objectives, all to be minimised: which are dominated, and what they
cover.
"""

import numpy as np

from jaxffs.shop.numbers import Floats, Ints


def undominated(points: Floats) -> Ints:
    """The rows of [points, objectives] that no other is as good as, by the first
    objective.

    Of equal points the first stays.
    """
    left = np.lexsort(points.T[::-1])
    kept = []
    while len(left):
        kept.append(left[0])
        left = left[(points[left] < points[left[0]]).any(axis=1)]
    return np.array(kept, np.int64)


def hypervolume(points: Floats, reference: Floats) -> float:
    """The volume between the points and the reference, slice by slice along the first
    objective.
    """
    inside = points[(points < reference).all(axis=1)]
    if not len(inside):
        return 0.0
    if len(reference) == 1:
        return float(reference[0] - inside.min())
    inside = inside[undominated(inside)]
    widths = np.diff(inside[:, 0], append=reference[0])
    others = inside[:, 1:]
    slices = (hypervolume(others[: at + 1], reference[1:]) for at in range(len(inside)))
    return float(widths @ list(slices))
