"""The best trade of ACE against travel that a set of tunings offers."""

from collections.abc import Iterable

import numpy as np

Point = tuple[float, float]
"""Travel and RMS ACE."""


def frontier(points: Iterable[Point]) -> list[Point]:
    """The falling part of the lower convex hull, on logarithmic axes.

    A hull credits the grid with the tunings that lie between its points.
    """
    hull: list[Point] = []
    for point in sorted(points):
        if hull and point[1] >= hull[-1][1]:
            continue
        while len(hull) > 1 and hull[-1][1] >= ace_at([hull[-2], point], hull[-1][0]):
            hull.pop()
        hull.append(point)
    return hull


def ace_at(hull: list[Point], travel: float) -> float:
    """Beyond either end, the ACE at that end."""
    return float(np.exp(np.interp(np.log(travel), *np.log(hull).T)))
