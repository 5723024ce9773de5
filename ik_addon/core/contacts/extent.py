"""Which frames of a clip are real motion, and whether they loop."""

from dataclasses import dataclass

import numpy as np

from .. import rotations as rot
from ..arrays import Array, norm
from ..model.motion import Motion
from .legs import Leg

SETTLING = 0.5  # seconds after the first movement in which a jump still belongs to the calibration
JUMP = 0.05  # leg lengths in one frame
AT_REST = np.radians(20)  # A knee that is this near to its rest pose may be in a calibration pose.
STIRRING = 0.01  # leg lengths per second; a pose that is only carried along is no loop
OVERLAP = (3.0, 20.0)  # the least and the most seconds of a loop that are repeated on each side


def _joints(motion: Motion, legs: list[Leg]) -> Array:
    """(T, K, 3): every leg's hip, knee, ankle and the tip of its last bone, in leg lengths."""
    points = []
    for leg in legs:
        points += [motion.head(leg.thigh), motion.head(leg.knee), motion.point(leg.ankle.bone, leg.ankle.local)]
        axis = motion.world[:, leg.end, :3, 1]
        points.append(points[-1] + 0.2 * leg.length * axis / np.maximum(norm(axis), 1e-30)[:, None])
    return np.stack(points, 1) / np.mean([leg.length for leg in legs])


def real_start(motion: Motion, legs: list[Leg], fps: float) -> int:
    """The first row after any calibration pose, which is left by a jump that no body makes."""
    steps = np.diff(_joints(motion, legs), axis=0)
    speed = norm(steps).max(1)
    moving = np.flatnonzero(speed > 1e-6)
    if len(speed) < 4 or not len(moving):
        return 0
    early = slice(0, min(moving[0] + max(1, round(SETTLING * fps)), max(moving[0] + 1, len(speed) // 4)))
    if len(speed[early.stop :]) < 2:
        return 0
    jumps = np.flatnonzero(speed[early] > max(JUMP, 2 * np.percentile(speed[early.stop :], 95)))
    # A kick or a take-off builds up, or at least starts from bent knees. A calibration pose does neither.
    bent = max(norm(rot.log(motion.rotation[0, leg.knee])) for leg in legs) > AT_REST
    if speed[moving[0]] <= JUMP or (bent and len(jumps) > 2):
        return 0
    # A clip that merely begins fast slows down gradually.
    if not len(jumps) or np.median(speed[jumps[-1] + 1 :][:3]) > 0.6 * speed[jumps[-1]]:
        return 0
    # A solver that was still settling leaves a trail of ever smaller jumps.
    jerk, row = norm(np.diff(steps, axis=0)).max(1), int(jumps[-1]) + 1
    usual = max(3 * np.percentile(jerk[early.stop - 1 :], 90), 0.1 * JUMP)
    while row < early.stop and jerk[row] > usual and speed[row] > speed[row + 1]:
        row += 1
    return row


@dataclass(frozen=True, eq=False)
class Loop:
    """A clip seen as part of an endless one: `rows` of it in a row, each `turns` repeats away."""

    rows: Array
    turns: Array
    travel: Array  # (3,), in one repeat
    middle: slice  # where the clip itself is
    period: int = 0  # rows; zero if it does not loop

    @classmethod
    def of(cls, motion: Motion, legs: list[Leg], fps: float) -> "Loop":
        """The last frame of a loop repeats the first, or leads straight into it."""
        joints, count = _joints(motion, legs), len(motion)
        size = np.mean([leg.length for leg in legs])
        usual = np.median(norm(np.diff(joints - joints[:, :1], axis=0)).max(1)) if count > 3 else 0
        options = (
            [(count - 1, joints[-1], 2e-3 + 0.1 * usual), (count, 2 * joints[-1] - joints[-2], 0.5 * usual)]
            if usual * fps > STIRRING
            else []
        )
        for period, again, allowed in options:
            travel = (again - joints[0])[::4].mean(0) * (1, 1, 0)
            if norm(again - joints[0] - travel).max() < allowed:
                return cls.repeated(period, count, travel * size * (norm(travel) > allowed), fps)
        return cls.once(count)

    @classmethod
    def repeated(cls, period: int, count: int, travel: Array, fps: float) -> "Loop":
        extra = round(np.clip(1.5 * period, OVERLAP[0] * fps, OVERLAP[1] * fps))
        turns, rows = np.divmod(np.arange(-extra, count + extra), period)
        return cls(rows, turns, travel, slice(extra, extra + count), period)

    @classmethod
    def once(cls, count: int) -> "Loop":
        return cls(np.arange(count), np.zeros(count, int), np.zeros(3), slice(0, count))

    def points(self, points: Array) -> Array:
        return points[self.rows] + self.turns[:, None] * self.travel

    def mask(self, mask: Array) -> Array:
        """The repeated frame counts as set if either of its two rows is."""
        mask = mask.copy()
        if self.period == len(mask) - 1:
            mask[0] |= mask[-1]
        return mask[self.rows]
