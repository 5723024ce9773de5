"""Finding when heels and balls are on the ground, even while they slide.

Sliding is mostly systematic: retargeting scales the body's travel, and a cycle in place takes it away.
So the ground's apparent velocity is fitted first, as a share of the hips' plus a constant, and
stillness is judged against that. Height is only compared between feet, so floors may tilt or step.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, dot, norm, runs, unit, widened
from ..goals.handles import Point
from ..model.motion import Motion
from .extent import Loop
from .legs import Leg, ball_of, sampled
from .signals import velocity

STILL = 0.27  # leg lengths per second
SLIDING = 0.5  # The fastest steady slide that the fit did not explain; more while the body is fast.
LEVEL = 0.07  # A planted foot is at some time this near to the lowest foot.
FLAT = 0.04  # A heel is down while it is this near to its flat height.
HIGH_HEEL = 0.25  # An ankle that stays higher than this is a hock, which never touches.
PIVOT = np.radians(20)  # per second
TWIST = np.radians(8)  # over one contact
EXACT = 2e-5  # leg lengths per frame
STIR = 0.025  # leg lengths that a planted foot may jitter by
BLINK = 0.12  # seconds
BRIEFEST = 0.05
BRIEFEST_HAND = 0.25


@dataclass(frozen=True, eq=False)
class Contact:
    leg: Leg
    point: Point
    heel: bool
    start: int
    stop: int  # the row after its last


def _ground_velocity(feet: Array, hips: Array, low: Array) -> Array:
    """From horizontal velocities of the feet (T, F, 2) and the hips (T, 2), and where feet are low and level."""
    rows, which = np.nonzero(low)
    if len(rows) < 3:
        return np.zeros_like(hips)
    picked = np.linspace(0, len(rows) - 1, min(len(rows), 500)).astype(int)
    foot, hip = feet[rows[picked], which[picked]], hips[rows[picked]]
    best = (-1.0, 0.0, np.zeros(2))
    for share in 1 - 1 / np.geomspace(1 / 3, 3, 41):
        left = foot - share * hip
        drifts = np.concatenate([np.zeros((1, 2)), left[:: max(1, len(left) // 40)]])
        gaps = left - drifts[:, None]
        scores = (1 / (1 + dot(gaps, gaps) / (0.4 * STILL) ** 2)).sum(1) * (1 - 0.02 * abs(share))
        scores[1:] *= 0.85  # The plainer explanation wins a close call.
        best = max(best, (scores.max(), share, drifts[scores.argmax()]), key=lambda option: option[0])
    return best[1] * hips + best[2]


def _tidied(mask: Array, slips: Array, fps: float, briefest: float) -> Array:
    """Without blinks: gaps in which the point goes nowhere are closed, and short runs dropped. `slips` are (T, 3)."""
    mask, path = mask.copy(), np.cumsum(slips, 0) / fps
    for start, stop in runs(~mask):
        if start > 0 and stop < len(mask) and stop - start <= BLINK * fps:
            mask[start:stop] = norm(path[start:stop] - path[start - 1]).max() < STIR
    for start, stop in runs(mask):
        mask[start:stop] = stop - start >= max(2, briefest * fps)
    return mask


def _resting(slips: Array, pace: Array, sensitivity: float) -> Array:
    """Where a point is still against the ground, or slides on it at a steady speed."""
    still, speed = (STILL + 0.05 * pace) * sensitivity, slips[:, :2]
    level = np.abs(slips[:, 2]) < still
    resting = level & (norm(speed) < still)
    for start, stop in runs(level & (norm(speed) < (SLIDING + 0.2 * pace) * sensitivity)):
        own = speed[start:stop]
        resting[start:stop] |= norm(own - np.median(own, 0)) < 0.6 * still[start:stop]
    return resting


def _exact(mask: Array, path: Array) -> Array:
    """(T - 1,): within the runs of `mask`, the steps of `path` (T, n) that all equal the run's usual step."""
    steps, same = np.diff(path, axis=0), np.zeros(len(path) - 1, bool)
    for start, stop in runs(mask):
        own = steps[start : stop - 1]
        same[start : stop - 1] = (
            norm(own - own[norm(own - np.median(own, 0)).argmin()]) < EXACT if len(own) > 1 else False
        )
    return same


def _ends(steps: Array) -> Array:
    """The rows on either side of some steps."""
    return np.append(steps, False) | np.append(False, steps)


def _is_clean(mask: Array, exact: Array) -> bool:
    """Whether a foot is planted exactly, as by an IK rig or an earlier fix. Such contacts are not to be widened."""
    return bool(exact.sum() > 0.6 * mask.sum())


def _in_trough(heights: Array, fps: float) -> Array:
    """How far each foot (T, F) is above its own lowest within half a second."""
    reach = max(1, round(0.5 * fps))
    padded = np.pad(heights, ((reach, reach), (0, 0)), mode="edge")
    return heights - np.lib.stride_tricks.sliding_window_view(padded, 2 * reach + 1, axis=0).min(-1)


def _ground(speeds: Array, hips: Array, above: Array, trough: Array) -> tuple[Array, bool]:
    """The ground's apparent velocity (T, 2), and whether the feet keep to it too loosely for any threshold on speed.

    That is so in cycles keyed by hand, whose planted feet speed up and slow down.
    """
    level = np.abs(speeds[..., 2]) < STILL
    ground = _ground_velocity(speeds[..., :2], hips, (above < LEVEL / 4) & level)
    low = (trough < FLAT) & (above < LEVEL)
    left = (speeds[..., :2] - ground[:, None])[low]
    if len(left) < 3 or np.median(norm(left)) < STILL:
        return ground, False
    # The body must be going somewhere for direction to tell stance from swing.
    loose = ground + np.median(left, 0)
    return (
        (loose, True)
        if np.median(norm(hips - loose)) > np.median(norm(left - np.median(left, 0))) * 1.5
        else (ground, False)
    )


def _grounded(mask: Array, height: Array, above: Array, fps: float, sensitivity: float) -> Array:
    """Without the runs that are held in the air, or that are the top of a jump."""
    mask, look = mask.copy(), max(1, round(0.25 * fps))
    for start, stop in runs(mask):
        around = max(height[max(start - look, 0) : start + 1].min(), height[stop - 1 : stop + look].min())
        apex = stop - start < 0.3 * fps and height[start:stop].min() > around + LEVEL / 2
        mask[start:stop] = above[start:stop].min() < LEVEL * sensitivity and not apex
    return mask


def _heel_down(slips: Array, resting: Array, ball_down: Array, lever: Array, fps: float, sensitivity: float) -> Array:
    """`lever` leads from the ball to the ankle."""
    flat = np.percentile(lever[ball_down, 2], 20) if ball_down.any() else np.inf
    if flat > HIGH_HEEL:
        return np.zeros(len(resting), bool)
    heading = np.unwrap(np.arctan2(lever[:, 1], lever[:, 0]))
    pivoting = ball_down & (np.abs(velocity(heading, fps, 0.08)) > PIVOT * sensitivity)
    down = _tidied(resting & ~pivoting & (lever[:, 2] < flat + FLAT * sensitivity), slips, fps, BRIEFEST)
    near = widened(ball_down, max(1, round(0.05 * fps)))
    for start, stop in runs(down):
        both = heading[start:stop][ball_down[start:stop]]
        down[start:stop] = near[start:stop].any() and (not len(both) or np.ptp(both) < TWIST * sensitivity)
    return down


def detect(motion: Motion, legs: list[Leg], fps: float, sensitivity: float = 1.0) -> list[Contact]:
    """A higher `sensitivity` finds more contacts, and longer ones."""
    if len(motion) < 4:
        return []
    feet = [index for index, leg in enumerate(legs) if not leg.hand]
    size, loop = float(np.mean([legs[i].length for i in feet] or [legs[0].length])), Loop.of(motion, legs, fps)
    points = [ball_of(sampled(motion), leg) for leg in legs]
    balls = np.stack([loop.points(motion.point(p.bone, p.local)) for p in points], 1) / size
    hips = velocity(loop.points(np.mean([motion.head(leg.thigh) for leg in legs], 0)) / size, fps)[:, :2]
    speeds, trough = velocity(balls, fps), _in_trough(balls[..., 2], fps)
    above, ground, loose = np.zeros(balls.shape[:2]), np.zeros_like(hips), False
    if feet:
        # Joints sit at different heights over the soles of front and hind feet.
        soles = np.percentile(balls[..., 2] - balls[:, feet, 2].min(1, keepdims=True), 15, axis=0)
        above = balls[..., 2] - soles - (balls[..., 2] - soles)[:, feet].min(1, keepdims=True)
        ground, loose = _ground(speeds[:, feet], hips, above[:, feet], trough[:, feet])
    pace, heading, contacts = norm(hips - ground), unit(hips - ground), []
    ground = np.pad(ground, ((0, 0), (0, 1)))
    for index, (leg, point) in enumerate(zip(legs, points, strict=True)):
        ball, slips = balls[:, index], speeds[:, index] - ground
        if leg.hand:
            down = _tidied(norm(slips) < 0.6 * STILL * sensitivity, slips, fps, BRIEFEST_HAND)
        else:
            down = _resting(slips, pace, sensitivity)
            if loose:  # Low, and falling behind the body.
                down |= (trough[:, index] < LEVEL * sensitivity) & (dot(slips[:, :2], heading) < 0.85 * pace)
            down = _grounded(_tidied(down, slips, fps, BRIEFEST), ball[:, 2], above[:, index], fps, sensitivity)
        exact = _exact(down, ball[:, :2])
        clean = _is_clean(down, exact)
        for start, stop in runs(down) if clean else ():
            if exact[start : stop - 1].sum() > 1:
                down[start:stop] = _ends(exact[start : stop - 1])
            elif stop - start < 2 * BRIEFEST * fps:
                down[start:stop] = False
        contacts += [Contact(leg, point, False, *span) for span in runs(down[loop.middle])]
        if point is not leg.ankle and not leg.hand:
            ankle = loop.points(motion.point(leg.ankle.bone, leg.ankle.local)) / size
            slips = velocity(ankle, fps) - ground
            heel = _heel_down(slips, _resting(slips, pace, sensitivity), down, ankle - ball, fps, sensitivity)
            if clean:
                pace_of_ball = np.median(np.diff(ball[:, :2], axis=0)[exact], 0)
                alone = norm(np.diff(ankle[:, :2], axis=0) - pace_of_ball) < EXACT
                flat = exact & (np.abs(np.diff(np.arctan2(*(ankle - ball)[:, :2].T))) < 10 * EXACT)
                heel = _ends((alone | flat) & heel[1:] & heel[:-1])
            contacts += [Contact(leg, leg.ankle, True, *span) for span in runs(heel[loop.middle])]
    # Feet that are carried along without ever taking a step are flying, or riding on something.
    stepping = any(contact.stop - contact.start < 0.9 * len(motion) for contact in contacts if not contact.heel)
    carried = norm(np.ptp(balls[loop.middle], axis=0)).min() > 0.5
    return [] if carried and not stepping else contacts
