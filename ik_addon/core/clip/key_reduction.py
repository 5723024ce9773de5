"""Key reduction: a curve of few Bezier keys that stays near a dense one, and how far a motion has strayed."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array, norm
from ..goals import Barrier, Comfort
from ..goals.goal import Goal
from ..goals.handles import Axes, Fixed
from ..model.kinematics import Observed
from ..model.motion import Motion
from ..numerics import banded
from ..solvers.problem import RADIAN

PINNED = 1e8  # the weight of the two ends, which have to join on to the rest of the curve
PRUNINGS = 2  # times that each key is tried for whether it can go


class Fit(NamedTuple):
    """Keys whose handles reach a third of the way to their neighbours."""

    rows: Array
    values: Array
    slopes: Array
    errors: Array  # (K - 1,): the worst in each span, as a share of the tolerance
    worst: Array  # (K - 1,): the row of that


def _least_squares(times: Array, values: Array, tolerance: Array, rows: Array) -> Fit:
    """The values and the slopes of keys on some rows."""
    count, spans = len(rows), np.diff(times[rows])
    left = (np.searchsorted(rows, np.arange(len(times)), "right") - 1).clip(0, count - 2)
    t = (times - times[rows][left]) / spans[left]
    rise = t * t * (3 - 2 * t)
    basis = np.stack([1 - rise, spans[left] * t * (1 - t) ** 2, rise, -spans[left] * t * t * (1 - t)], 1)
    weights = (tolerance.min() / tolerance) ** 2
    weights[[0, -1]] *= PINNED
    weighted = basis * weights[:, None]
    blocks, pulls = (
        np.add.reduceat(weighted[..., None] * v, rows[:-1]) for v in (basis[:, None], values[:, None, None])
    )
    diagonal, right = np.zeros((count, 2, 2)), np.zeros((count, 2))
    for ends, part in ((slice(-1), slice(2)), (slice(1, None), slice(2, 4))):
        diagonal[ends] += blocks[:, part, part]
        right[ends] += pulls[:, part, 0]
    # Between keys on neighbouring frames nothing tells the slopes, so they lean on the dense curve's own.
    leaning = 1e-3 * weights[rows].clip(max=1) * spans.min() ** 2
    diagonal[:, 1, 1] += leaning
    right[:, 1] += leaning * np.gradient(values, times)[rows]
    keys = banded.solve_three_bands(diagonal, blocks[:, :2, 2:], right)
    errors = np.abs((basis * np.concatenate([keys[left], keys[left + 1]], 1)).sum(1) - values) / tolerance
    worst = np.maximum.reduceat(errors, rows[:-1])
    errors[rows] = -1  # Where a key itself is off, another has to go beside it.
    order = np.lexsort((errors, left))
    return Fit(rows, keys[:, 0], keys[:, 1], worst, order[np.append(rows[1:-1], len(times)) - 1])


def _refined(times: Array, values: Array, tolerance: Array, rows: Array) -> Fit:
    while ((fit := _least_squares(times, values, tolerance, rows)).errors > 1).any():
        is_bad = fit.errors > 1
        more = np.setdiff1d(fit.worst[is_bad], rows)
        if not len(more):  # Keys on every frame are pulled off by the spans beside them.
            more = np.setdiff1d(fit.worst[np.convolve(is_bad, np.ones(3))[1:-1] > 0], rows)
        if not len(more):
            return fit._replace(values=values[rows])
        rows = np.union1d(rows, more)
    return fit


def fitted(times: Array, values: Array, tolerance: Array) -> Fit:
    """As few keys as keep within a `tolerance` (T,) of some `values` (T,). The two ends are exact."""
    if len(times) < 3:
        slopes = np.gradient(values, times) if len(times) > 1 else np.zeros(1)
        return Fit(np.arange(len(times)), values, slopes, np.zeros(0), np.zeros(0, int))
    fit = _refined(times, values, tolerance, np.array([0, len(times) - 1]))
    for turn in range(3 * PRUNINGS):
        # Keys that lie three apart hardly feel each other, so they are tried at once.
        tried = fit.rows[1 + turn % 3 : -1 : 3]
        if len(tried):
            without = _least_squares(times, values, tolerance, np.setdiff1d(fit.rows, tried))
            is_near_bad = np.convolve(without.errors > 1, np.ones(3))[1:-1] > 0
            is_bad = (without.errors > 1) if turn % 2 else is_near_bad
            needed = tried[is_bad[np.searchsorted(without.rows, tried) - 1]]
            if len(needed) < len(tried):
                pruned = _refined(times, values, tolerance, np.union1d(without.rows, needed))
                fit = pruned if len(pruned.rows) < len(fit.rows) else fit
    return fit


def deviation(goals: list[Goal], dense: Motion, sparse: Motion) -> Array:
    """(T,): how far any handle strays. A turn counts as the arc that it makes at a quarter of the chain's length."""
    worst = np.zeros(len(dense))
    for goal in goals:
        a, b = Observed(dense, goal.length), Observed(sparse, goal.length)
        for term in goal.terms:
            if isinstance(term, Barrier) and term.size:
                worst = np.maximum(worst, norm(a.points(term.spheres.cloud) - b.points(term.spheres.cloud)).max(1))
            for handle in [Axes(bone) for bone in term.bones] if isinstance(term, Comfort) else term.handles:
                if not isinstance(handle, Fixed):
                    gap = norm((handle.evaluate(a)[0] - handle.evaluate(b)[0]).reshape(len(dense), -1))
                    worst = np.maximum(worst, gap * (RADIAN * goal.length / 2**0.5 if isinstance(handle, Axes) else 1))
    return worst
