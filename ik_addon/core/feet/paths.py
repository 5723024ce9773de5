"""The path that each foot should take: the source's, plus the smoothest offset that holds its contacts."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .. import rotations as rot
from ..arrays import Array, norm, runs
from .signals import smoothest

EASES = (0.06, 0.09, 0.13)  # seconds: the time scale on which an offset lets go; a longer one spares the knees
FIRM = 1e5  # how much more a contact weighs than smoothness
Ground = Callable[[Array], Array]  # from points (T, 3) to the height under each; NaN where there is none


@dataclass(eq=False)
class Foot:
    """Paths (T, 3) in the ground's own frame, and masks (T,)."""

    ankle: Array
    ball: Array
    heel: Array
    ball_down: Array
    heel_down: Array
    free: Array  # where it may be moved at all
    length: float  # of the leg
    hand: bool = False

    def bearing(self) -> tuple[Array, Array]:
        """For each step (T - 1,): whether the ball holds the foot, and whether the heel does instead."""
        ball = self.ball_down[1:] & self.ball_down[:-1]
        return ball, self.heel_down[1:] & self.heel_down[:-1] & ~ball


def _holding(tied: Array, steps: Array, free: Array, rows: float) -> Array:
    """The smallest offset (T, n), smooth over some `rows`, that takes exactly the given `steps` where it is `tied`."""
    firm = FIRM * (1 + rows**4)
    weights = np.where(free, 1, firm)[:, None, None] * np.eye(steps.shape[1])
    offset = smoothest(weights, np.zeros((len(free), steps.shape[1])), rows, firm * tied, steps) * free[:, None]
    for start, stop in runs(tied):
        exact = np.concatenate([np.zeros_like(steps[:1]), np.cumsum(steps[start:stop], 0)])
        offset[start : stop + 1] = exact + (offset[start : stop + 1] - exact).mean(0)
    return offset


def _turned(vectors: Array, yaw: Array) -> Array:
    return rot.rotate(rot.about(rot.EYE[2], yaw), vectors)


def held(foot: Foot, rows: float) -> tuple[Array, Array]:
    """How far to move the ball (T, 3), and to turn the foot about it (T,).

    A foot keeps the source's height and tilt, so it rolls as it did and sinks nowhere.
    """
    on_ball, on_heel = foot.bearing()
    lever = foot.heel - foot.ball
    flat = on_ball & foot.heel_down[1:] & foot.heel_down[:-1] & (norm(lever[1:, :2]) > 0.05 * foot.length)
    yaw = np.zeros(len(lever))
    if flat.any():
        heading = np.unwrap(np.arctan2(lever[:, 1], lever[:, 0]))
        yaw = _holding(flat, -np.diff(heading)[:, None], foot.free, rows)[:, 0]
    slips = np.where(on_ball[:, None], np.diff(foot.ball, axis=0), np.diff(foot.ball + _turned(lever, yaw), axis=0))
    offset, axes = np.zeros_like(foot.ball), 3 if foot.hand else 2
    offset[:, :axes] = _holding(on_ball | on_heel, -slips[:, :axes], foot.free, rows)
    return offset, yaw


def ankle_path(foot: Foot, offset: Array, yaw: Array) -> Array:
    return foot.ball + offset + _turned(foot.ankle - foot.ball, yaw)


def landed(foot: Foot, gap: Array, lift: Array, fps: float) -> Array:
    """The height to add (T,), given the `gap` from the ball to the ground and the whole body's `lift`.

    A planted ball is on the ground, and a swinging one never under it.
    """
    known = np.isfinite(gap)
    wanted, rows = np.where(known, gap - lift, 0), EASES[0] * fps
    planted = touching = foot.ball_down & known
    for _ in range(6):
        weights = np.where(touching | ~foot.free, FIRM * (1 + rows**4), 1)
        rise = smoothest(weights[:, None, None], (weights * wanted * touching)[:, None], rows)[:, 0]
        under = known & foot.free & ~touching & (rise < wanted)
        if not under.any():
            break
        touching = touching | under
    return lift + np.where(planted, wanted, np.where(known, np.maximum(rise, wanted), rise)) * foot.free
