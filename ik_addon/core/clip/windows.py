"""Cutting a clip into overlapping windows, and joining the two ends of one that loops."""

from collections.abc import Iterator

import numpy as np

from .. import rotations as rot
from ..arrays import Array
from ..goals.goal import TOLERANCE, Goal
from ..model.kinematics import Observed
from ..model.motion import Motion

ALIKE = 2e-3  # radians or chain lengths, within which two frames are the same


def overlapping(count: int, size: int, overlap: int, unbroken: Array | None = None) -> Iterator[tuple[Array, Array]]:
    """Each window's rows, and those of them that are settled: two from the last, which fix its place and its speed.

    The last `overlap` rows of a window only show what lies ahead. Where it can, none ends on the `unbroken` rows.
    """
    start = 0
    while start < count:
        stop = start + max(size - overlap, overlap, 1)
        stop += 0 if unbroken is None or stop >= count else int(unbroken[stop : stop + size].argmin())
        stop = count if stop + overlap >= count else stop
        rows = np.arange(max(start - 2, 0), min(stop + overlap, count))
        yield rows, rows < start
        start = stop


def period(motion: Motion, goals: list[Goal], bones: list[int], first: int, last: int) -> tuple[int, bool]:
    """The rows in which the reference and the goals repeat, or 0; and whether the last row is exactly the first.

    The last row of a loop is the first one again, or leads straight into it.
    """
    if last - first < 8:
        return 0, False
    ends = motion.take(rows := np.array([first, first + 1, last - 1, last]))
    signs = [rot.to_matrix(ends.rotation[:, bones]).reshape(4, -1)]
    for goal in (goal.take(rows) for goal in goals):
        posed, terms = Observed(ends, goal.length), [t for t in goal.terms if not t.is_secondary and goal.fade.any()]
        misses = [(t.gaps if t.barrier else t.evaluate)(posed)[0] / (1 if t.angular else goal.length) for t in terms]
        signs += [goal.fade[:, None], *(miss * (goal.fade > 0)[:, None] for miss in misses)]
    start, second, before, end = np.concatenate(signs, 1)
    pace = min(np.abs(second - start).max(), np.abs(end - before).max())
    if np.abs(end - start).max() < ALIKE + 0.1 * pace:
        return last - first, bool(np.abs(end - start).max() < TOLERANCE / 4)
    return (last - first + 1) * bool(np.abs(2 * end - before - start).max() < 0.5 * pace), False


def round_the_seam(first: int, rows: int, reach: int) -> tuple[Array, Array]:
    """A window from before the end of a loop of so many `rows` to after its start, settled at both its ends."""
    reach = min(reach, rows // 2 + 1)
    offsets = np.arange(-reach, reach)
    return first + offsets % rows, (offsets < 2 - reach) | (offsets >= reach - 2)
