"""How well a whole clip stands on the ground. It knows nothing of contacts, so it can tell when those were wrong.

Lengths are leg lengths.
"""

from dataclasses import dataclass

import numpy as np

from .. import rotations as rot
from ..arrays import Array, median, norm, runs
from ..model.motion import Motion
from ..numerics.filters import velocity
from .parts import ROLLING, Part
from .tracks import Tracks, floor_under

DOWN = 0.035  # With nothing this near to the floor, the body is in the air.
BESIDE = 0.06  # Whatever is this near to the height of the lowest part may be what bears the body.
LANDING = 0.6  # per second: a part that rises or falls faster is still on its way
CREEP = 0.04  # per second: anything slower is not seen to move
SEEN = 0.035  # A longer slide is seen as skating,
LASTING = 0.1  # if it takes this many seconds,
FAR = 0.12  # and so is one this long, however brief.
IN_PLACE = 0.15  # per second that the ground must move at, under hips that stay
SAMPLING = 30  # steps a second, as the eye takes them


@dataclass(eq=False)
class Audit:
    slide: float  # the longest single slide of whatever bears the body
    total: float  # and all of them together
    worst: int  # the row on which that begins
    skating: list[tuple[int, int]]  # the first and last row of each slide that shows
    hover: float  # the most that the body stays above the floor, jumps apart
    sink: float  # the most that anything goes under it


def _usual(heights: Array, borne: Array, fps: float) -> Array:
    """A floor that nobody has named: the usual height within a second to either side."""
    rows = np.flatnonzero(borne)
    knots = rows[:: max(1, round(fps / 8))]
    bounds = np.searchsorted(rows, [knots - fps, knots + fps]).T
    levels = [median(heights[rows[start:stop]]) for start, stop in bounds]
    return np.interp(np.arange(len(heights)), knots, levels)


def _over_flat(lever: Array, low: Array) -> Array:
    """From the balls to their heels or tips (T, F, 3): how much higher those are than in a flat foot."""
    rises = lever[..., 2]
    flat = [
        np.percentile(rise[rows], 30) if rows.any() else rise.min() for rise, rows in zip(rises.T, low.T, strict=True)
    ]
    return np.maximum(rises - np.maximum(flat, -DOWN), -2 * BESIDE)


def _belt(steps: Array, low: Array, hips: Array, fps: float) -> Array:
    """The even velocity (2,) of the ground under a cycle in place, from that of the low feet; else zero."""
    usual = np.median(steps[low], 0) if low.any() else np.zeros(2)
    travel = norm((hips[-1] - hips[0])[:2]) * fps / len(hips)
    return usual * (norm(usual) > IN_PLACE and travel < 0.25 * norm(usual))


def audit(motion: Motion, tracks: Tracks, parts: list[Part], aloft: Array, floors: Array | None = None) -> Audit:
    """`floors` (T, F) are the heights that the balls would have on a known floor; NaN where there is none."""
    feet, fps, middle, count = tracks.feet, tracks.fps, tracks.loop.middle, len(motion)
    k = max(1, round(fps / SAMPLING))
    if not feet or count < k + 3 or aloft.all():
        return Audit(0, 0, 0, [], 0, 0)
    balls, *ends = (path[middle][:, feet] for path in (tracks.balls, tracks.ankles, tracks.tips))
    soles = tracks.soles()[middle][:, feet]
    low = soles < soles.min(1, keepdims=True) + BESIDE
    others = np.array([part.path(motion) for part in parts]).reshape(-1, count, 3).swapaxes(0, 1) / tracks.size
    radii = np.array([part.radius for part in parts])
    points = np.concatenate([balls, *ends, others], 1)
    heights = np.concatenate(
        [soles, *(soles + _over_flat(end - balls, low) for end in ends), others[..., 2] - radii], 1
    )
    soles = heights[:, : 3 * len(feet)]
    bottom = heights.min(1)
    under, climb = floor_under(bottom, fps), np.abs(velocity(bottom, fps))
    borne = (bottom - under < DOWN) & (climb < LANDING)
    for start, stop in runs(climb < LANDING / 4):  # No jump lingers, so this is a step.
        borne[start:stop] |= stop - start > 0.25 * fps
    borne &= ~aloft
    if not borne.any():
        return Audit(0, 0, 0, [], 0, 0)
    bearing = (heights < bottom[:, None] + BESIDE) & borne[:, None]
    steps, bearing = (points[k:] - points[:-k])[..., :2] * fps / k, bearing[k:] & bearing[:-k]
    lowest = (bearing & (heights < bottom[:, None] + DOWN / 2)[k:])[:, : len(feet)]
    speeds = norm(steps - _belt(steps[:, : len(feet)], lowest, tracks.hips[middle], fps))
    for column, part in enumerate(parts, 3 * len(feet)):
        if part.kind in ROLLING:  # Its middle moves on while it rolls.
            turns = rot.from_matrix(rot.orientation(motion.world[:, part.point.bone]))
            speeds[:, column] -= 2 * part.radius * norm(rot.log(rot.between(turns[:-k], turns[k:]))) * fps / k
    speed = np.where(bearing.any(1), np.where(bearing, speeds, np.inf).min(1), 0)
    slides = [(float(speed[a:b].sum() / fps), a, b - 1 + k) for a, b in runs(speed > CREEP)]
    lasting = [(length, a, b) for length, a, b in slides if b - a - k + 1 >= LASTING * fps - 1e-6 or length > FAR]
    skating = [(a, b) for length, a, b in lasting if length > SEEN]
    # A walk that skates throughout still slides one step at a time.
    limbs = np.array([*range(len(feet))] * 3 + [*range(len(feet), len(feet) + len(parts))])
    steps_of = [bearing[:, limbs == limb].any(1) & (speed > CREEP) for limb in range(limbs.max() + 1)]
    alone = [steps & (speeds[:, limbs == limb].min(1) < 2 * speed + CREEP) for limb, steps in enumerate(steps_of)]
    longest, worst = max(
        ((float(speed[a:b].sum() / fps), a) for mask in alone for a, b in runs(mask)), default=(0.0, 0)
    )
    if floors is None:
        clear = soles.min(1)
        clear = clear - _usual(clear, borne, fps)
        borne &= soles.min(1) < bottom + BESIDE
    else:
        gaps = balls[..., 2] - floors[:, feet]
        clear = np.where(np.isnan(gaps), np.inf, gaps).min(1)
        borne &= np.isfinite(clear) & (soles.min(1) < bottom + BESIDE)
        level = np.where(np.isnan(gaps), np.inf, floors[:, feet]).min(1)
        deepest = (others[..., 2] - level[:, None]).min(1, initial=np.inf)
        clear = np.where((deepest < 0) & np.isfinite(deepest), np.minimum(deepest, clear), clear)
    stays = [clear[start:stop] for start, stop in runs(borne) if stop - start >= LASTING * fps]
    hover = max((floor_under(stay, fps / 4).max() for stay in stays), default=0)
    sink = -clear[borne if floors is None else ~aloft].min(initial=0)
    return Audit(longest, float(speed.sum() / fps), worst, skating, max(0.0, float(hover)), max(0.0, float(sink)))
