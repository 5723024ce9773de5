"""A foot through time, as a rigid thing that can be moved and retimed."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from .. import rotations as rot
from ..arrays import Array, apply, norm, place, runs, unit
from ..contacts.legs import Leg
from ..contacts.sole_points import SolePoints
from ..contacts.support_foot import STILL
from ..goals.handles import Point
from ..model.motion import Motion
from ..numerics.filters import blurred

BRIEFEST = 0.06  # seconds in a plant, and between two


def sampled_at(values: Array, rows: Array) -> Array:
    """Values (T, ...) on rows that need not be whole."""
    left = np.floor(rows).astype(int).clip(0, max(len(values) - 2, 0))
    share = (rows - left).clip(0, 1).reshape(-1, *[1] * (values.ndim - 1))
    return values[left] * (1 - share) + values[np.minimum(left + 1, len(values) - 1)] * share


@dataclass(eq=False)
class FootTrack:
    ankle: Array  # (T, 3)
    turn: Array  # (T, 4): its orientation
    points: Array  # (T, 1 + P, 3): its ball and then its sole, from the ankle and in the foot's own axes
    length: float  # of the leg

    @classmethod
    def of(cls, motion: Motion, leg: Leg, ball: Point, sole: SolePoints | None) -> "FootTrack":
        ankle, middle = (motion.point(point.bone, point.local) for point in (leg.ankle, ball))
        points = np.concatenate([middle[:, None], sole.path(motion) if sole else middle[:, None]], 1)
        axes = rot.orientation(motion.world[:, leg.end])
        return cls(ankle, rot.continuous(rot.from_matrix(axes)), (points - ankle[:, None]) @ axes, leg.length)

    def __len__(self) -> int:
        return len(self.ankle)

    @property
    def ball(self) -> Array:
        return self.ankle + rot.rotate(self.turn, self.points[:, 0])

    @property
    def sole(self) -> Array:
        """(T, P, 3)."""
        return self.ankle[:, None] + apply(rot.to_matrix(self.turn)[:, None], self.points[:, 1:])

    def at(self, rows: Array) -> "FootTrack":
        ankle, turn, points = (sampled_at(values, rows) for values in (self.ankle, self.turn, self.points))
        return FootTrack(ankle, unit(turn), points, self.length)

    def moved(self, moves: Array) -> "FootTrack":
        """By rigid transforms (T, 4, 4)."""
        turn = rot.continuous(rot.multiply(rot.from_matrix(moves[:, :3, :3]), self.turn))
        return FootTrack(place(moves, self.ankle), turn, self.points, self.length)

    def shifted(self, offset: Array) -> "FootTrack":
        return FootTrack(self.ankle + offset, self.turn, self.points, self.length)

    def slips(self) -> Array:
        """(T - 1, 3): the steps of whatever part of the sole is lowest. They are zero while it rolls."""
        sole = self.sole
        pivots = np.maximum(sole[1:], sole[:-1])[..., 2].argmin(1)
        return np.diff(sole, axis=0)[np.arange(len(pivots)), pivots]

    def flattest(self, start: int, stop: int) -> int:
        """The row, among some, on which the most of the sole is down."""
        heights = self.at(np.arange(start, stop, dtype=float)).sole[..., 2]
        spread = np.minimum(heights - heights.min(1, keepdims=True), 0.05 * self.length).mean(1)
        return start + int((spread + 1e-4 * self.length * np.abs(np.linspace(-1, 1, stop - start))).argmin())

    def plants(self, fps: float) -> list[tuple[int, int]]:
        """The rows on which some part of it stands still."""
        speed = norm(np.diff(blurred(self.sole, 0.01 * fps), axis=0)).min(1) * fps
        still = speed < STILL * self.length
        for start, stop in runs(~still):
            still[start:stop] = start > 0 and stop < len(still) and stop - start <= BRIEFEST * fps
        return [(a, b + 1) for a, b in runs(still) if b - a >= BRIEFEST * fps or a == 0 or b == len(still)]


def progress(path: Array, plants: list[tuple[int, int]]) -> Array:
    """(T,): the number of each plant while it lasts, and between two the share of the way that a foot has come.

    Before the first plant it comes up from -1, and after the last it goes on to one more.
    """
    phase, bounds = np.zeros(len(path)), [(0, 1), *plants, (len(path) - 1, len(path))]
    for number, ((_, stop), (start, until)) in enumerate(pairwise(bounds)):
        if start >= stop:
            steps = norm(np.diff(path[stop - 1 : start + 1, :2], axis=0))
            steps = (steps + 0.02 * steps.max() + 1e-12) * np.sin(np.pi * (np.arange(len(steps)) + 0.5) / len(steps))
            phase[stop - 1 : start + 1] = number - 1 + np.append(0, np.cumsum(steps)) / steps.sum()
        if number < len(plants):
            phase[start:until] = number
    return phase
