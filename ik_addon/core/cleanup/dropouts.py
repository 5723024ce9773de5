"""Mending wild frames and dropouts, in which a signal jumps away and soon jumps back.

An impact changes a signal's speed, and a cut its place. Only a dropout changes its place twice, and leaves it about
where its own speed would have taken it.
"""

import numpy as np

from ..arrays import Array, norm
from ..numerics.filters import middling

LONGEST = 0.5  # seconds that a dropout may last
SUDDEN = 3.0  # A jump is this many times as long as the steps round it,
AROUND = 0.12  # which are those within so many seconds.
SIDE = 3  # good rows on each side, which give a mended span its course
RETURN = 0.6  # of the shorter jump: how near to its own path the signal has to come back


def _jumps(values: Array, least: float, fps: float) -> tuple[Array, Array]:
    """For each step (T - 1,): the size of its jump, or zero; and the usual step (T - 1, n) there."""
    steps, reach = np.diff(values, axis=0), max(3, AROUND * fps)
    usual = middling(steps, reach)
    sizes = norm(steps - usual)
    return sizes * (sizes > np.maximum(least, SUDDEN * middling(norm(steps), reach))), usual


def found(values: Array, least: float, fps: float) -> list[tuple[int, int]]:
    """The first row of each dropout in a signal (T, n), and the first good row after it. `least` bounds a jump."""
    if len(values) < max(fps, 5):  # In less than a second there is no telling what is usual.
        return []
    sizes, usual = _jumps(values, least, fps)
    spans: list[tuple[int, int]] = []
    jumps = np.flatnonzero(sizes)
    for away in jumps.tolist():
        if spans and away < spans[-1][1]:
            continue
        for back in jumps[(jumps > away) & (jumps <= away + LONGEST * fps)].tolist():
            travel = values[back + 1] - values[away]
            expected = (usual[max(away - 2, 0)] + usual[min(back + 2, len(usual) - 1)]) / 2 * (back + 1 - away)
            if min(norm(travel - expected), norm(travel)) < RETURN * min(sizes[away], sizes[back]):
                spans.append((away + 1, back + 1))
                break
    return spans


def mended(values: Array, spans: list[tuple[int, int]]) -> Array:
    """With each span on the curve that joins the good rows on both its sides most smoothly."""
    bad = np.zeros(len(values), bool)
    for start, stop in spans:
        bad[start:stop] = True
    values = values.copy()
    for start, stop in spans:
        near = np.arange(max(start - SIDE, 0), min(stop + SIDE, len(values)))
        near = near[~bad[near]]
        curve = np.polynomial.polynomial.polyfit(near - start, values[near], min(3, len(near) - 1))
        values[start:stop] = np.polynomial.polynomial.polyval(np.arange(stop - start), curve).T
    return values
