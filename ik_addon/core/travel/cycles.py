"""Whether a clip can be repeated, and which part of it."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, norm
from ..contacts.legs import Leg
from ..model.motion import Motion

SAME = 0.005  # leg lengths, or radians: poses that differ by less are the same
SEAM = 0.6  # of the largest step from one row to the next: how far a cycle's end may miss its start


@dataclass(frozen=True)
class Cycle:
    length: float  # in rows. It need not be whole: a cycle that was resampled ends between two.
    travel: Array  # (3,)


def find(motion: Motion, legs: list[Leg], turns: Array) -> Cycle | None:
    """`turns` (T, n) are all the clip's rotation channels, which have to repeat too if a part is to be left out."""
    hips = np.mean([motion.head(leg.thigh) for leg in legs], 0)
    joints = [path for leg in legs for path in (motion.head(leg.knee), motion.point(leg.ankle.bone, leg.ankle.local))]
    poses = (np.stack(joints, 1) - hips[:, None] * (1, 1, 0)) / np.mean([leg.length for leg in legs])
    steps, gap = np.diff(poses, axis=0), poses[0] - poses[-1]
    step, largest = (steps[0] + steps[-1]) / 2, norm(steps).max()
    more = float(np.clip((gap * step).sum() / max((step**2).sum(), 1e-12), 0, 1.2))
    turning = norm(steps[0] - steps[-1]).max()
    if norm(gap - more * step).max() < SAME + SEAM * largest * min(more + 0.3, 1) and turning < 1.2 * largest:
        more = round(more) if abs(more - round(more)) < 0.2 else more
        return Cycle(len(steps) + more, (hips[-1] - hips[0] + more * (hips[-1] - hips[-2])) * (1, 1, 0))
    gaps = np.maximum(norm(poses - poses[0]).max(1), np.abs(turns - turns[0]).max(1, initial=0))
    again = np.flatnonzero((gaps < SAME) & (np.maximum.accumulate(gaps) > 20 * SAME))
    if len(again) and again[-1] > 0.3 * len(gaps):
        return Cycle(float(again[-1]), (hips[again[-1]] - hips[0]) * (1, 1, 0))
    return None
