"""The path that each foot should take: the source's, plus the smoothest offset that holds its contacts."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .. import rotations as rot
from ..arrays import Array, norm, runs
from ..contacts.legs import Leg
from ..numerics.filters import blurred, lowest, smoothest

EASE = 0.05  # seconds: the time scale on which an offset lets go
FIRM = 1e5  # how much more a contact weighs than smoothness
MOST = 0.27  # leg lengths that a foot may be moved along the floor
LOW = 0.06  # leg lengths: a foot this near to its lowest is seen to slide
CREEP = 0.3  # leg lengths per second that a correction may give such a foot,
FASTER = 1.6  # or this many times its own speed
BRIEF = 0.2  # seconds: a shorter contact that asks too much is dropped whole
# From a leg and the path (T, 3) of its ball, to the height of that ball on the ground there; NaN where there is none.
BallHeights = Callable[[Leg, Array], Array]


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
    insisted: Array | bool = False  # where the animator has set its contacts, which hold whatever that takes
    rounding: Array | float = 0.0  # (T - 1, 3): how the ball goes round another point that is held, such as the toes

    def slips(self) -> Array:
        """The steps (T - 1, 3) of the point that holds the foot while its ball is down."""
        return np.diff(self.ball, axis=0) - self.rounding

    def bearing(self) -> tuple[Array, Array]:
        """For each step (T - 1,): whether the ball holds the foot, and whether the heel does instead."""
        ball = self.ball_down[1:] & self.ball_down[:-1]
        return ball, self.heel_down[1:] & self.heel_down[:-1] & ~ball


def holding(tied: Array, steps: Array, free: Array, rows: float, drag: Array | float = 0.0) -> Array:
    """The smallest offset (T, n), smooth over some `rows`, that takes exactly the given `steps` where it is `tied`.

    `drag` (T - 1,) weighs against its changing anywhere else.
    """
    firm = FIRM * (1 + rows**4)
    weights = np.where(free, 1, firm)[:, None, None] * np.eye(steps.shape[1])
    pulls, ties = np.zeros((len(free), steps.shape[1])), np.where(tied, firm, drag)
    offset = smoothest(weights, pulls, rows, ties, steps * tied[:, None]) * free[:, None]
    for start, stop in runs(tied):
        exact = np.concatenate([np.zeros_like(steps[:1]), np.cumsum(steps[start:stop], 0)])
        offset[start : stop + 1] = exact + (offset[start : stop + 1] - exact).mean(0)
    return offset


def _turned(vectors: Array, yaw: Array) -> Array:
    return rot.rotate(rot.about(rot.EYE[2], yaw), vectors)


def _unhurried(foot: Foot, tied: Array, slips: Array, rows: float, fps: float) -> Array:
    """An offset that undoes `slips` where it is `tied`, and lets go in the air, or else too slowly to be a dart."""
    height, travel = foot.ball[:, 2], np.diff(foot.ball[:, : slips.shape[1]], axis=0)
    low = height - lowest(height, 0.5 * fps) < LOW * foot.length
    allowed = np.where(low[1:] & low[:-1] & ~tied, np.maximum(FASTER * norm(travel), CREEP * foot.length / fps), np.inf)
    drag = np.zeros(len(tied))
    for _ in range(12):
        offset = holding(tied, -slips, foot.free, rows, drag)
        haste = norm(travel + np.diff(offset, axis=0)) / allowed
        if haste.max() < 1.1:
            break
        drag = np.minimum(np.where(haste > 1, 2 * haste * (drag + rows**2), drag), 0.01 * FIRM * (1 + rows**4))
    return offset


def _let_go(tied: Array, yields: Array, slips: Array, over: Array, fps: float) -> Array:
    """The steps to give up for the rows that are `over` the bound: the fastest of each contact that is to blame."""
    speed, chosen, spans = blurred(norm(slips), 0.05 * fps), np.zeros(len(tied), bool), np.array(runs(tied & yields))
    for start, stop in runs(over) if len(spans) else ():
        gaps = np.maximum(np.maximum(spans[:, 0] - stop, start - spans[:, 1]), 0)
        near = spans[gaps <= min(gaps.min(), BRIEF * fps)]
        if len(near):
            first, last = max(near.tolist(), key=lambda span: norm(slips[span[0] : span[1]].sum(0)))
            speeds = speed[first:last]
            chosen[first:last] = (last - first < BRIEF * fps) | (speeds >= np.percentile(speeds, 80))
    return chosen


@dataclass(eq=False)
class Hold:
    offset: Array  # (T, 3): how far to move the ball
    yaw: Array  # (T,): how far to turn the foot about it
    released: Array  # (T - 1,): the steps of contacts that were let go
    needed: Array  # (T,): how far the foot would have been moved otherwise


def held(foot: Foot, fps: float) -> Hold:
    """A foot keeps the source's height and tilt, so it rolls as it did and sinks nowhere."""
    on_ball, on_heel = foot.bearing()
    lever, rows = foot.heel - foot.ball, EASE * fps
    flat = on_ball & foot.heel_down[1:] & foot.heel_down[:-1] & (norm(lever[1:, :2]) > 0.05 * foot.length)
    yaw = np.zeros(len(lever))
    if flat.any():
        heading = np.unwrap(np.arctan2(lever[:, 1], lever[:, 0]))
        yaw = holding(flat, -np.diff(heading)[:, None], foot.free, rows)[:, 0]
    slips = np.where(on_ball[:, None], foot.slips(), np.diff(foot.ball + _turned(lever, yaw), axis=0))
    offset, slips = np.zeros_like(foot.ball), slips[:, : 3 if foot.hand else 2]
    tied, yields, needed = on_ball | on_heel, ~np.broadcast_to(foot.insisted, len(yaw))[1:], np.zeros(len(yaw))
    for _ in range(40):
        offset[:, : slips.shape[1]] = _unhurried(foot, tied, slips, rows, fps)
        needed = np.maximum(needed, norm(offset))
        loose = _let_go(tied, yields, slips, norm(offset) > MOST * foot.length, fps)
        if not loose.any():
            break
        tied = tied & ~loose
    return Hold(offset, yaw, (on_ball | on_heel) & ~tied, needed)


def landed(foot: Foot, gap: Array, lift: Array, fps: float) -> Array:
    """The height to add (T,), given the `gap` from the ball to the ground and the whole body's `lift`.

    A planted ball is on the ground, and a swinging one never under it.
    """
    known = np.isfinite(gap)
    wanted, rows = np.where(known, gap - lift, 0), EASE * fps
    planted = touching = foot.ball_down & known
    for _ in range(6):
        weights = np.where(touching | ~foot.free, FIRM * (1 + rows**4), 1)
        rise = smoothest(weights[:, None, None], (weights * wanted * touching)[:, None], rows)[:, 0]
        under = known & foot.free & ~touching & (rise < wanted)
        if not under.any():
            break
        touching = touching | under
    return lift + np.where(planted, wanted, np.where(known, np.maximum(rise, wanted), rise)) * foot.free
