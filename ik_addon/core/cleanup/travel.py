"""The travel and the bounce of a body whose root never moves, from the way its planted feet move under it."""

import numpy as np

from ..arrays import Array, dot, norm
from ..contacts.tracks import Tracks
from ..numerics.filters import followed, velocity

PINNED = 0.004  # A root that strays less than this never moves.
LOW = 0.025  # A foot this much higher than the lowest counts for a third as much.
AGREEING = (
    3.0,
    1.5,
    0.8,
    0.5,
    0.4,
)  # per second: ever narrower, how far a planted foot's velocity is from the ground's
STEADY = 0.12  # seconds in which a body changes its speed
BOUNCE = 0.025  # and its height
SLIGHT = 0.02  # Less than this is not worth rebuilding.


def pinned(root: Array) -> tuple[bool, bool]:
    """Whether a path (T, 3) never moves along the floor, and whether it never does up or down."""
    spread = np.ptp(root, axis=0)
    return bool(norm(spread[:2]) < PINNED), bool(spread[2] < PINNED)


def rebuilt(tracks: Tracks, bounce: bool) -> Array | None:
    """How far to move the body (T, 3), over the rows of the tracks."""
    feet, fps = tracks.feet, tracks.fps
    soles, ankles = tracks.soles()[:, feet], tracks.ankles[:, feet, 2]
    lever = ankles - tracks.balls[:, feet, 2]
    # A foot that skims the floor in its swing is as low as the planted one, but its heel is not.
    heights = soles + 0.5 * np.maximum(lever - np.percentile(lever, 30, 0), 0)
    low = np.exp(-(heights - heights.min(1, keepdims=True)) / LOW)
    speeds, weights = velocity(tracks.balls[:, feet, :2], fps), low
    for width in AGREEING:
        ground = followed(list(speeds.swapaxes(0, 1)), list(weights.T), STEADY * fps)
        gaps = speeds - ground[:, None]
        weights = low / (1 + dot(gaps, gaps) / width**2) ** 2
    ground = followed(list(speeds.swapaxes(0, 1)), list(weights.T), STEADY * fps / 2)
    shift = np.zeros((len(ground), 3))
    shift[1:, :2] = -np.cumsum(ground[1:] + ground[:-1], 0) / (2 * fps)
    if bounce:
        standing = weights.max(1)
        floor = followed([soles.min(1, keepdims=True)], [standing**2], BOUNCE * fps)[:, 0]
        shift[:, 2] = np.average(floor, weights=standing) - floor
    shift[:, :2] -= shift[tracks.loop.middle.start, :2]
    return shift if np.ptp(shift[tracks.loop.middle], axis=0).max() > SLIGHT else None
