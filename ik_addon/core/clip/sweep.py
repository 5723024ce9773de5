"""Keeping a solved motion out of what it overlaps, with no pop.

Frames are cleared one after the other, so a limb goes round on one side. Where that leaves it caught, the same is
tried backward in time.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..arrays import Array, norm, runs, unit, widened
from ..solvers import dodge
from ..solvers.forces import FORCES, SOFT
from ..solvers.problem import Problem
from ..solvers.pursuit import NEARLY
from ..steps import Steps, within

BATCH = 64  # frames
SMOOTHING = 0.1  # seconds: a limb sees an obstacle coming by twice this
LOST = 0.02  # chain lengths: a goal that falls this far behind is blocked, and not just late


def _batches(rows: Array) -> list[Array]:
    return [rows[start : start + BATCH] for start in range(0, len(rows), BATCH)]


def _swept(problem: Problem, free: Array, hit: Array, on: Array, order: Array, fps: float) -> Steps[Array]:
    q, offset, last = free.copy(), np.zeros_like(free[:1]), None
    for done, row in enumerate(order.tolist()):
        here = slice(row, row + 1)
        if on[row] and (hit[row] or np.abs(offset).max() > dodge.BACK):
            part = problem.take(here)
            if last is None:
                q[here] = dodge.cleared(part, free[here], restarts=True)
            else:
                q[here] = dodge.followed(part, free[here], last, offset, 1 / fps)
            yield done / len(order)
        offset, last = problem.space.gap(free[here], q[here]), q[here] if on[row] else None
    return q


def _losses(problem: Problem, free: Array, q: Array) -> Array:
    """(T,): in chain lengths of a soft goal's miss, beyond what the last projection will make up."""
    losses = np.zeros(len(q))
    for rows in _batches(np.flatnonzero((q != free).any(1))):
        losses[rows] = np.maximum(dodge.misses(problem.take(rows), free[rows], q[rows]) - 2 * NEARLY, 0) @ FORCES
    return losses / FORCES[SOFT]


def _rounded(offsets: Array, fps: float) -> Array:
    """Offsets (T, D) that come sooner and go later, and are never smaller: so they still clear what they did."""
    half = int(np.ceil(SMOOTHING * fps))
    kernel = np.hanning(2 * half + 3)[1:-1]

    def around(values: Array) -> Array:
        return sliding_window_view(np.pad(values, ((half, half), (0, 0)), mode="edge"), len(kernel), 0)

    sizes = around(around(norm(offsets)[:, None]).max(2)) @ kernel / kernel.sum()
    return unit(around(around(offsets) @ kernel) @ kernel) * sizes


def _smoothed(problem: Problem, free: Array, q: Array, on: Array, fps: float) -> Steps[Array]:
    offsets, q = problem.space.gap(free, q), q.copy()
    losses, blocked = _losses(problem, free, q), np.zeros((len(q), 1), bool)
    for start, stop in runs(losses > 0):
        blocked[start:stop] = losses[start:stop].max() > LOST
    for start, stop in runs(on):
        offsets[start:stop] = _rounded(offsets[start:stop], fps)
    for rows in _batches(np.flatnonzero(on & offsets.any(1))):
        part, centre = problem.take(rows), problem.space.moved(free[rows], offsets[rows])
        # A goal that is blocked for now keeps the way that it slid.
        aim = np.where(blocked[rows], q[rows], free[rows])
        smoothed = dodge.keeping(part, free[rows], centre, dodge.FIRM, aim).run(part, q[rows], 8, 0.15)
        q[rows] = dodge.landed(part, free[rows], smoothed, aim)
        yield rows[-1] / len(q)
    return q


def sweep(problem: Problem, free: Array, on: Array, fps: float) -> Steps[Array]:
    """`free` (T, D) ignores the problem's barriers. Only the rows that are `on` may change."""
    rows = np.arange(len(free))
    hit = on & np.concatenate([dodge.overlaps(problem.take(part), free[part]) for part in _batches(rows)])
    if not hit.any():
        return free
    q = yield from within(_swept(problem, free, hit, on, rows, fps), 0, 0.4)
    if (losses := _losses(problem, free, q)).any():
        other = yield from within(_swept(problem, free, hit, on, rows[::-1], fps), 0.4, 0.8)
        gains = losses - _losses(problem, free, other)
        for start, stop in runs(widened((q != free).any(1) | (other != free).any(1), 1)):
            if gains[start:stop].sum() > 0:
                q[start:stop] = other[start:stop]
    return (yield from within(_smoothed(problem, free, q, on, fps), 0.8, 1))
