"""Telling a figure that swims, flies or hovers from one that stands on something.

Standing and being aloft are two explanations of a stretch of a clip. Each sign counts for one or the other, as log
odds, and none decides alone. Lengths are leg lengths.
"""

import numpy as np

from .. import rotations as rot
from ..arrays import Array, apply, norm
from ..model.motion import Motion
from ..numerics.filters import velocity
from .legs import sole_height
from .tracks import Tracks

STRETCH = 3.0  # seconds that are judged together
CALMING = 0.04  # seconds over which a capture's jitter is blurred away
UPRIGHT = 0.35  # from the feet up to the hips
CLOSE = 0.5  # log odds within which the other explanation is nearly as good
# Each sign: some values, and what each says for standing.
CLIMB = np.log((5e-4, 0.025, 0.07)), (4, 0, -1)  # per second, of the lowest foot in its calmest quarter
FLOOR = (0.02, 0.06, 0.12, 0.3), (2.5, 0, -1.3, -2)  # from the floor that the rest pose stands on
ORIGIN = (0.05, 0.15), (1.5, 0)  # from the object's origin, if the rest pose shows no floor
TILT = np.radians((10, 20, 35)), (2, 0, -1)  # of the flattest sole
STRIDE = (1.0, 2.0), (0, 2.5)  # per second, of a foot against the hips
STANCE = (0.3, 0.6), (2, 0)  # the speed of the lowest foot, over that of the fastest
CARRIED = (0.15, 0.5), (0, -11)  # per second, of feet that never move against the hips
LEVEL = (0.1, 0.3), (2, 0)  # from the height at which the figure surely stands on another stretch
STIFF = 0.04  # Feet that keep this near to one place under the hips do not move against them.


def _tilts(motion: Motion, tracks: Tracks) -> Array:
    """(T,): how far the flattest sole is from level. A leg with no foot has nothing to tilt."""
    ups = [
        np.ones(len(motion)) if leg.up is None else apply(rot.orientation(motion.world[:, leg.end]), leg.up)[:, 2]
        for leg in tracks.legs
        if not leg.hand
    ]
    return np.arccos(np.clip(np.max(ups, 0), -1, 1))


def standing_odds(motion: Motion, tracks: Tracks) -> Array:
    """(T,): the log odds that something bears the figure, jumps apart. Below zero it is aloft."""
    feet, count, fps, middle = tracks.feet, len(motion), tracks.fps, tracks.loop.middle
    if not feet or count < 4:
        return np.full(count, np.inf)
    balls, hips = tracks.balls[middle][:, feet], tracks.hips[middle]
    speeds, pace = velocity(tracks.balls[:, feet], fps, CALMING)[middle], velocity(tracks.hips, fps, CALMING)[middle]
    soles = np.array([sole_height(motion, tracks.legs[i], tracks.points[i]) for i in feet]) / tracks.size
    low, lowest = (balls[..., 2] - soles).min(1), speeds[np.arange(count), (balls[..., 2] - soles).argmin(1)]
    over = low - motion.armature(tracks.legs[feet[0]].thigh)[:, 2, 3] / tracks.size
    stride, fastest = norm((speeds - pace[:, None])[..., :2]).max(1), norm(speeds[..., :2]).max(1)
    tilts, stretches = _tilts(motion, tracks), np.array_split(np.arange(count), max(1, int(count / fps / STRETCH)))
    is_stiff = norm(np.ptp(balls - hips[:, None], axis=0)).max() < STIFF

    def weighed(rows: Array) -> float:
        odds = np.interp(np.log(np.percentile(np.abs(lowest[rows, 2]), 25) + 1e-9), *CLIMB)
        odds += np.interp(abs(np.percentile(over[rows], 10)), *(FLOOR if soles.all() else ORIGIN))
        odds += np.interp(np.median(tilts[rows]), *TILT) + is_stiff * np.interp(norm(pace[rows]).mean(), *CARRIED)
        if np.median(hips[rows, 2] - low[rows]) > UPRIGHT:  # Legs that trail behind a body say nothing by kicking.
            share = (np.median(norm(lowest[rows, :2])) + 0.1) / (np.median(fastest[rows]) + 0.1)
            odds += np.interp(np.percentile(stride[rows], 75), *STRIDE) + np.interp(share, *STANCE)
        return float(odds)

    odds = np.array([weighed(rows) for rows in stretches])
    levels = np.array([np.percentile(low[rows], 10) for rows in stretches])
    apart = np.abs(levels[:, None] - levels[odds > CLOSE]).min(1, initial=np.inf)
    return np.repeat(odds + np.interp(apart, *LEVEL), [len(rows) for rows in stretches])
