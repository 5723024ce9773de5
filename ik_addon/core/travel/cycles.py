"""Whether a clip can be repeated, and which part of it."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, norm
from ..contacts.legs import Leg
from ..model.motion import Motion

SAME = 0.008  # leg lengths: poses that differ by less are the same
SETTLED = 2.0  # seconds within which a clip has found its stride
SEAM = 0.6  # of the largest step from one row to the next: how far a cycle's end may miss its start


@dataclass(frozen=True)
class Cycle:
    start: int
    length: float  # in rows. It need not be whole: a cycle that was resampled ends between two.
    travel: Array  # (3,)


def find(motion: Motion, legs: list[Leg], turns: Array | None, fps: float) -> Cycle | None:
    """With `turns` (T, n), all the clip's rotation channels, a part of it will do if those repeat too."""
    hips = np.mean([motion.head(leg.thigh) for leg in legs], 0)
    joints = [path for leg in legs for path in (motion.head(leg.knee), motion.point(leg.ankle.bone, leg.ankle.local))]
    poses = (np.stack(joints, 1) - hips[:, None] * (1, 1, 0)) / np.mean([leg.length for leg in legs])
    steps, gap = np.diff(poses, axis=0), poses[0] - poses[-1]
    step, largest = (steps[0] + steps[-1]) / 2, norm(steps).max()
    more = float(np.clip((gap * step).sum() / max((step**2).sum(), 1e-12), 0, 1.2))
    turning = norm(steps[0] - steps[-1]).max()
    if norm(gap - more * step).max() < SAME + SEAM * largest * min(more + 0.3, 1) and turning < 1.2 * largest:
        more = round(more) if abs(more - round(more)) < 0.2 else more
        return Cycle(0, len(steps) + more, (hips[-1] - hips[0] + more * (hips[-1] - hips[-2])) * (1, 1, 0))
    return _within(poses, hips, turns, fps) if turns is not None else None


def _within(poses: Array, hips: Array, turns: Array, fps: float) -> Cycle | None:
    """The longest part that ends as it began."""
    found = Cycle(0, 0, np.zeros(3))
    for start in range(min(round(SETTLED * fps), len(poses) - 4)):
        gaps = np.maximum(
            norm(poses[start:] - poses[start]).max(1), np.abs(turns[start:] - turns[start]).max(1, initial=0) / 3
        )
        again = np.flatnonzero((gaps < SAME) & (np.maximum.accumulate(gaps) > 0.2))
        # A limb passes through each pose twice, but only goes on from there in the same way once.
        ends = [
            b
            for b in again.tolist()
            if start + b + 2 < len(poses) and norm(poses[start + b + 2] - poses[start + 2]).max() < 3 * SAME
        ]
        if ends and ends[-1] > found.length + 2:
            found = Cycle(start, ends[-1], (hips[start + ends[-1]] - hips[start]) * (1, 1, 0))
    return found if found.length else None
