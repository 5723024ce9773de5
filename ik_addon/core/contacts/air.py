"""Telling a figure that swims, flies or hovers from one that stands on something.

The floor may be anywhere, so a stretch of a clip is aloft only if it shows none of the signs of standing.
"""

import numpy as np

from .. import rotations as rot
from ..arrays import Array, apply, norm
from ..model.motion import Motion
from .legs import sole_height
from .tracks import Tracks

STRETCH = 3.0  # seconds that are judged together
LEVEL = 0.004  # leg lengths per second: a foot that keeps its height this well has been put on something
CALM = 0.12  # and a captured one keeps it this well
FLAT = np.radians(12)
UPRIGHT = 0.35  # leg lengths from the feet up to the hips
STRIDING = 1.5  # leg lengths per second, of a foot against the hips
NEAR = 0.04  # leg lengths from a known floor
FAR = 0.25


def _tilts(motion: Motion, tracks: Tracks) -> Array:
    """(T,): how far the flattest sole is from level. A leg with no foot has nothing to tilt."""
    ups = [
        np.ones(len(motion)) if leg.up is None else apply(rot.orientation(motion.world[:, leg.end]), leg.up)[:, 2]
        for leg in tracks.legs
        if not leg.hand
    ]
    return np.arccos(np.clip(np.max(ups, 0), -1, 1))


def aloft(motion: Motion, tracks: Tracks) -> Array:
    """(T,): the rows on which nothing bears the figure, jumps apart."""
    feet, count, fps = tracks.feet, len(motion), tracks.fps
    if not feet or count < 4:
        return np.zeros(count, bool)
    balls, hips = tracks.balls[tracks.loop.middle][:, feet], tracks.hips[tracks.loop.middle]
    soles = np.array([sole_height(motion, tracks.legs[i], tracks.points[i]) for i in feet]) / tracks.size
    low = (balls[..., 2] - soles).min(1)
    climb = np.abs(np.gradient(balls[..., 2], axis=0))[np.arange(count), (balls[..., 2] - soles).argmin(1)] * fps
    stride = norm(np.gradient((balls - hips[:, None])[..., :2], axis=0)).max(1) * fps
    # A rest pose that stands on the object's origin tells where the floor is meant to be.
    over = low - motion.armature(tracks.legs[feet[0]].thigh)[:, 2, 3] / tracks.size if soles.all() else None
    tilts, stretches = _tilts(motion, tracks), np.array_split(np.arange(count), max(1, int(count / fps / STRETCH)))

    def stands(rows: Array) -> bool:
        if np.percentile(climb[rows], 25) < LEVEL:
            return True
        if over is not None and abs(np.percentile(over[rows], 10)) < NEAR:
            return True
        if np.median(hips[rows, 2] - low[rows]) < UPRIGHT:
            return bool(over is None and np.median(climb[rows]) < CALM / 2)
        adrift = over is not None and over[rows].min() > FAR and np.median(climb[rows]) > CALM
        return bool(np.percentile(stride[rows], 75) > STRIDING or (np.median(tilts[rows]) < FLAT and not adrift))

    standing = [stands(rows) for rows in stretches]
    levels = np.array([np.percentile(low[rows], 10) for rows in stretches])
    mask = np.zeros(count, bool)
    for rows, level, upright in zip(stretches, levels, standing, strict=True):
        mask[rows] = not upright and not (np.abs(levels[standing] - level) < FAR).any()
    # Feet that are carried along without ever moving against the hips are flying, or riding on something.
    carried = norm(np.ptp(balls, axis=0)).min() > 0.5 and norm(np.ptp(balls - hips[:, None], axis=0)).max() < NEAR
    return mask | carried
