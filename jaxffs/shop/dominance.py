"""Points of several objectives to minimise: the undominated, and what they cover."""

import numpy as np

from jaxffs.shop.numbers import Floats, Ints


def undominated(points: Floats) -> Ints:
    """The rows of [points, objectives] that no other is as good as.

    They go by the first objective. Of equal points the first stays.
    """
    left = np.lexsort(points.T[::-1])
    kept = []
    while len(left):
        best = left[0]
        kept.append(best)
        is_better_somewhere = (points[left] < points[best]).any(axis=1)
        left = left[is_better_somewhere]
    return np.array(kept, np.int64)


def hypervolume(points: Floats, reference: Floats) -> float:
    """Between the points and the reference, in slices along the first objective."""
    inside = points[(points < reference).all(axis=1)]
    if not len(inside):
        return 0.0
    if len(reference) == 1:
        return float(reference[0] - inside.min())
    inside = inside[undominated(inside)]
    widths = np.diff(inside[:, 0], append=reference[0])
    others = inside[:, 1:]
    slices = [
        hypervolume(others[:count], reference[1:])
        for count in range(1, len(inside) + 1)
    ]
    return float(widths @ slices)
