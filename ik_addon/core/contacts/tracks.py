"""Where a clip's feet and hips go, in leg lengths, with a loop repeated on both sides."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, inverse, place
from ..goals.handles import Point
from ..model import holds
from ..model.motion import Motion
from ..numerics.filters import underside
from .extent import Loop
from .legs import Leg, ball_of, sampled, tip_of

LONGEST_JUMP = 1.2  # seconds in the air
UNLIKE = 0.3  # A foot that always stays higher than this above the others is raised, not merely built otherwise.


@dataclass(eq=False)
class Tracks:
    legs: list[Leg]
    points: list[Point]  # the balls
    loop: Loop
    fps: float
    size: float  # of a leg, in scene units
    hips: Array  # (T, 3)
    balls: Array  # (T, F, 3)
    ankles: Array
    tips: Array
    tips_in_feet: Array  # on the clip's own rows, in the space of each ball's bone

    @classmethod
    def of(
        cls, motion: Motion, legs: list[Leg], fps: float, points: list[Point] | None = None, loop: Loop | None = None
    ) -> "Tracks":
        feet = [leg for leg in legs if not leg.hand] or legs
        size, loop = float(np.mean([leg.length for leg in feet])), loop or Loop.of(motion, legs, fps)
        points = points or [ball_of(sampled(motion), leg) for leg in legs]
        tips = [tip_of(sampled(motion), leg, ball) for leg, ball in zip(legs, points, strict=True)]
        held = holds.on_twos(holds.repeats(motion.world))

        def path(places: Array) -> Array:
            return loop.points(holds.on_ones(places, held)) / size

        balls, ankles, ends = (
            np.stack([path(motion.point(point.bone, point.local)) for point in chosen], 1)
            for chosen in (points, [leg.ankle for leg in legs], tips)
        )
        hips = path(np.mean([motion.head(leg.thigh) for leg in feet], 0))
        seen = [
            place(inverse(motion.world[:, ball.bone]), motion.point(tip.bone, tip.local))
            for ball, tip in zip(points, tips, strict=True)
        ]
        return cls(legs, points, loop, fps, size, hips, balls, ankles, ends, np.stack(seen, 1))

    def tip_in_foot(self, foot: int, start: int, stop: int) -> Point:
        """The tip of a foot's toes over some rows, as a point of the bone that has its ball."""
        return Point(self.points[foot].bone, np.median(self.tips_in_feet[start:stop, foot], 0))

    @property
    def feet(self) -> list[int]:
        return [index for index, leg in enumerate(self.legs) if not leg.hand]

    def soles(self) -> Array:
        """(T, F): the heights of the balls, less what the joints of front and hind feet differ by."""
        heights = self.balls[..., 2]
        above = heights - heights[:, self.feet or slice(None)].min(1, keepdims=True)
        levelled: Array = heights - np.percentile(above, 15, axis=0).clip(max=UNLIKE)
        return levelled


def floor_under(heights: Array, fps: float) -> Array:
    """From the height (T,) of whatever is lowest, that of the floor: the same without the jumps."""
    return underside(heights, LONGEST_JUMP / 2 * fps)
