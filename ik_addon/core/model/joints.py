"""What one bone is allowed to do."""

from dataclasses import dataclass, replace
from math import inf
from typing import NamedTuple

import numpy as np

from .. import rotations as rot
from ..arrays import Array, smoothstep

Flags = tuple[bool, ...]
Numbers = tuple[float, ...]
LEAST_BEND = np.radians(0.5)  # A knee keeps this bend, and with it a way to fold; it costs 1e-5 of the limb's reach.
CLEAR_BEND = np.radians((8, 25))  # A bend of the first says nothing of the way a limb folds; of the second, all.
BACKWARD = np.radians((110, 160))  # A bend whose axis is this far round from the hinge's only overstretches it.
OPENINGS = (1, 2)  # First the ranges open while hinges stay hinges; then those give way too.


class Frame(NamedTuple):
    """Axes of a segment's own, whatever those of its bone: its rotation is `before`, its angles, then `after`."""

    before: Array
    after: Array

    def angles(self, rotations: Array) -> Array:
        """Swing and twist (..., 3) of local rotations."""
        return rot.to_swing_twist(rot.multiply(rot.between(self.before, rotations), rot.conjugate(self.after)))

    def rotations(self, angles: Array) -> Array:
        return rot.multiply(rot.multiply(self.before, rot.from_swing_twist(angles)), self.after)


def bend_trust(angles: Array) -> Array:
    """From 0 to 1: how far a hinge's swings (T, 3) show the axis that it really folds about."""
    x, z = angles[:, 0], angles[:, 2]
    clear = smoothstep((np.hypot(x, z) - CLEAR_BEND[0]) / np.ptp(CLEAR_BEND))
    return clear * smoothstep((BACKWARD[1] - np.abs(np.arctan2(z, x))) / np.ptp(BACKWARD))


@dataclass(frozen=True, eq=False)
class Joint:
    """Settings per local axis X, Y, Z. Angles are in radians: swing, then twist about Y.

    With `euler` set they are the bone's Euler channels instead, so that a locked channel keeps its value.
    With a `frame` they are about the axes of that, and the range is anatomy's, which may be strained.
    """

    bone: int
    turns: Flags = (True, True, True)
    lower: Numbers = (-inf, -inf, -inf)
    upper: Numbers = (inf, inf, inf)
    stiffness: Numbers = (0.0, 0.0, 0.0)
    preferred: Numbers = (0.0, 0.0, 0.0)
    slides: Flags = (False, False, False)
    slide_lower: Numbers = (-inf, -inf, -inf)
    slide_upper: Numbers = (inf, inf, inf)
    travel: float = 1.0  # how readily it slides, beside turning
    euler: bool = False
    held: int = -1  # the one locked component of a quaternion or an axis: the bone swings about the other two axes
    hinge: Array | None = None  # (T, 3): turn about this axis of the posed bone alone
    keeps_bend: bool = False  # a knee that may only lose a little of the bend that it has
    role: str = ""  # what anatomy takes the bone for, if it is part of a body
    fold: Array | None = None  # (3,): for a knee or an elbow, the axis of the bone that anatomy folds it about
    frame: Frame | None = None
    plain: "Joint | None" = None  # with a frame: the same joint without anatomy's range

    @property
    def axes(self) -> tuple[int, ...]:
        """The axes that turn."""
        return tuple(axis for axis in range(3) if self.turns[axis])

    def limited(self, axis: int) -> bool:
        return self.turns[axis] and (self.lower[axis] > -inf or self.upper[axis] < inf)

    @property
    def free_ball(self) -> bool:
        return self.hinge is None and all(self.turns) and not any(map(self.limited, range(3)))

    @property
    def folds(self) -> bool:
        """Whether anatomy has made it a hinge that bends one way."""
        return self.frame is not None and self.fold is not None

    def opened(self, opening: int) -> "Joint":
        """The joint at one of the `OPENINGS`. A bone that may only twist stays so, if `plain` says that too."""
        if self.plain is None:
            return self
        if opening == OPENINGS[-1] or all(self.turns):
            return self.plain
        return replace(self, lower=(self.lower[0], -inf, -inf), upper=(np.pi if self.folds else inf, inf, inf))
