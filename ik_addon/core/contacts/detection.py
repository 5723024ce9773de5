"""Finding when heels and balls are on the ground, even while they slide.

Stillness is judged against the ground's apparent velocity, and by how much the whole clip skates.
Height is only compared between feet, so floors may tilt or step.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, dot, median, norm, runs, unit, widened
from ..goals.handles import Point
from ..numerics.filters import lowest, middling, velocity
from .legs import Leg
from .support_foot import BEHIND, FLAT, LEVEL, STILL, SupportFoot
from .tracks import Tracks

SLIDING = 0.5  # leg lengths per second: the fastest steady slide that the fit did not explain; more for a fast body
USUAL = 1.8  # A foot is still if it is at most this many times as fast as the clip's bearing feet usually are.
HIGH_HEEL = 0.25  # An ankle that stays higher than this is a hock, which never touches.
PIVOT = np.radians(20)  # per second
TWIST = np.radians(8)  # over one contact
TOE_TURN = np.radians(30)  # Toes that a foot turns less about are only the end of a step.
PERCHED = 0.5  # seconds that a raised foot has to keep still for, to be resting on a step or a chair
STEADY = 0.015  # leg lengths per second that it may move at, beyond what the standing foot does
EXACT = 2e-5  # leg lengths per frame
EVEN = 0.004  # leg lengths per second: a slower foot has been planted, and does not merely slide evenly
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
    yields: bool = True  # whether it may be let go where holding it would take too much


def _tidied(mask: Array, slips: Array, fps: float, briefest: float, skate: float = 0.0) -> Array:
    """Without blinks: gaps in which the point goes nowhere are closed, and short runs dropped.

    `slips` are (T, 3). The faster the whole clip's feet `skate`, the more a blink may be.
    """
    mask, path = mask.copy(), np.cumsum(slips, 0) / fps
    for start, stop in runs(~mask):
        if start > 0 and stop < len(mask) and stop - start <= min(BLINK + skate, 3 * BLINK) * fps:
            mask[start:stop] = norm(path[start:stop] - path[start - 1]).max() < STIR + BLINK * min(skate, STILL)
    for start, stop in runs(mask):
        mask[start:stop] = stop - start >= max(2, briefest * fps)
    return mask


def _resting(slips: Array, support: SupportFoot, sensitivity: float) -> Array:
    """Where a point is still against the ground, or slides on it at a steady speed."""
    pace, speed = support.pace, slips[:, :2]
    still, calm = (np.maximum(STILL + 0.05 * pace, USUAL * skate) * sensitivity for skate in support.skate)
    level = np.abs(slips[:, 2]) < calm
    resting = level & (norm(speed) < still)
    for start, stop in runs(level & (norm(speed) < (SLIDING + 0.2 * pace) * sensitivity)):
        speeds = speed[start:stop]
        resting[start:stop] |= norm(speeds - median(speeds)) < 0.6 * still[start:stop]
    return resting


def _exact(mask: Array, path: Array, support: SupportFoot, tracks: Tracks) -> Array:
    """(T - 1,): within the runs of `mask`, the steps of `path` (T, 2) that all equal the run's usual step.

    That step has to be none, unless the body stays in place: an even slide is no exact plant.
    """
    steps, same = np.diff(path, axis=0), np.zeros(len(path) - 1, bool)
    in_place = norm(support.hips.mean(0)) < 0.25 * norm(support.ground.mean(0))
    for start, stop in runs(mask):
        within = steps[start : stop - 1]
        if len(within) > 1:
            usual = within[norm(within - median(within)).argmin()]
            same[start : stop - 1] = (norm(within - usual) < EXACT) & (in_place or norm(usual) * tracks.fps < EVEN)
    return same


def _ends(steps: Array) -> Array:
    """The rows on either side of some steps."""
    return np.append(steps, False) | np.append(False, steps)


def _is_clean(mask: Array, exact: Array) -> bool:
    """Whether a foot is planted exactly, as by an IK rig or an earlier fix. Such contacts are not to be widened."""
    return bool(exact.sum() > 0.6 * mask.sum())


def _is_perched(slips: Array, usual: float, fps: float) -> bool:
    """Whether a raised foot rests on something. One that is held in the air wavers more than those that stand."""
    return len(slips) > PERCHED * fps and bool(np.median(norm(slips)) < STEADY + 1.25 * usual)


def _grounded(mask: Array, height: Array, support: SupportFoot, index: int, sensitivity: float) -> Array:
    """Without the runs that are held in the air, or that are the top of a jump."""
    above, slips, fps = support.above[:, index], support.slips[:, index], support.fps
    mask, reach = mask.copy(), max(1, round(0.25 * fps))
    for start, stop in runs(mask):
        around = max(height[max(start - reach, 0) : start + 1].min(), height[stop - 1 : stop + reach].min())
        apex = stop - start < 0.3 * fps and height[start:stop].min() > around + LEVEL / 2
        low = above[start:stop].min() < LEVEL * sensitivity
        standing = norm(support.slips[start:stop, support.feet]).min(1)
        perched = support.upright[start:stop].all() and _is_perched(slips[start:stop], np.median(standing), fps)
        mask[start:stop] = (low or perched) and not apex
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


def _grown(mask: Array, path: Array, slips: Array, wobble: float, fps: float) -> Array:
    """Each run carried on at both ends, as long as the point (T, 3) is no further from it than noise takes it."""
    grown, reach = mask.copy(), max(1, round(0.4 * fps))
    slow = norm(slips) < 2 * SLIDING
    for start, stop in runs(mask):
        ends = (
            (path[start:stop][:reach], np.arange(start - 1, -1, -1)),
            (path[start:stop][-reach:], np.arange(stop, len(mask))),
        )
        for known, rows in ends:
            gaps = path[rows[:reach]] - np.median(known, 0)
            near = (norm(gaps[:, :2]) < wobble) & (gaps[:, 2] < min(wobble, FLAT) / 2) & slow[rows[:reach]]
            if len(rows) < 2 * BLINK * fps:  # No filter can calm the ends of a clip as well.
                near = (norm(gaps[:, :2]) < 2 * wobble) & (gaps[:, 2] < FLAT)
            grown[rows[: np.append(near, False).argmin()]] = True
    return grown


def _ball_down(tracks: Tracks, support: SupportFoot, index: int, sensitivity: float) -> Array:
    slips, fps = support.slips[:, index], tracks.fps
    if tracks.legs[index].hand:
        return _tidied(norm(slips) < 0.6 * STILL * sensitivity, slips, fps, BRIEFEST_HAND)
    down = _resting(slips, support, sensitivity)
    if support.is_loose:  # Low, and falling behind the body.
        behind = dot(slips[:, :2], unit(support.hips - support.ground[:, :2])) < BEHIND * support.pace
        ankle = tracks.ankles[:, index, 2]
        on_heel = ankle - lowest(ankle, 0.5 * fps) < FLAT * sensitivity
        down |= ((support.trough[:, index] < LEVEL * sensitivity) | on_heel) & behind
    down = _tidied(down, slips, fps, BRIEFEST, support.skate[0])
    if support.wobble:
        path = tracks.balls[:, index] - np.cumsum(support.ground, 0) / fps
        down = _grown(down, path, slips, support.wobble * sensitivity, fps)
    return _grounded(down, tracks.balls[:, index, 2], support, index, sensitivity)


def _on_toes(tracks: Tracks, support: SupportFoot, index: int, sensitivity: float) -> Array:
    """Where a foot turns about the tips of its toes, so that its ball goes round them."""
    fps, tip, ball = tracks.fps, tracks.tips[:, index], tracks.balls[:, index]
    # Hips go round in a turn as the ball does, so the ground's apparent velocity is not to be trusted here.
    slips = middling(velocity(tip, fps), support.calming)
    stiller = norm(slips[:, :2]) < 0.5 * norm((support.slips[:, index] + support.ground)[:, :2])
    low = (tip[:, 2] < ball[:, 2]) & (support.above[:, index] - (ball - tip)[:, 2] < LEVEL * sensitivity)
    turning = _tidied(_resting(slips, support, sensitivity) & stiller & low, slips, fps, 3 * BRIEFEST)
    heading = np.unwrap(np.arctan2(*(ball - tip)[:, :2].T))
    for start, stop in runs(turning):
        turning[start:stop] = np.ptp(heading[start:stop]) > TOE_TURN
    return turning


def _trimmed(down: Array, exact: Array, fps: float) -> Array:
    """Contacts cut down to their exact steps."""
    down = down.copy()
    for start, stop in runs(down):
        if exact[start : stop - 1].sum() > 1:
            down[start:stop] = _ends(exact[start : stop - 1])
        elif stop - start < 2 * BRIEFEST * fps:
            down[start:stop] = False
    return down


def detect(tracks: Tracks, aloft: Array, sensitivity: float = 1.0) -> list[Contact]:
    """None lies on the rows that are `aloft`. A higher `sensitivity` finds more contacts, and longer ones."""
    loop, fps, contacts = tracks.loop, tracks.fps, []
    if len(aloft) < 4:
        return []
    support = SupportFoot(tracks)
    down = np.stack([_ball_down(tracks, support, index, sensitivity) for index in range(len(tracks.legs))], 1)
    exacts = [_exact(down[:, index], tracks.balls[:, index, :2], support, tracks) for index in range(len(tracks.legs))]
    cleans = [_is_clean(planted, exact) for planted, exact in zip(down.T, exacts, strict=True)]
    for index in np.flatnonzero(cleans):
        down[:, index] = _trimmed(down[:, index], exacts[index], fps)
    if tracks.feet:
        down = support.completed(down, sensitivity)
    for index, (leg, point, exact) in enumerate(zip(tracks.legs, tracks.points, exacts, strict=True)):
        ball, ankle, planted = tracks.balls[:, index], tracks.ankles[:, index], down[:, index]
        if not cleans[index]:
            planted = _tidied(planted, support.slips[:, index], fps, 0, support.skate[0])
        toes = _on_toes(tracks, support, index, sensitivity) & (not leg.hand)
        for start, stop in runs(toes[loop.middle] & ~aloft):
            contacts.append(Contact(leg, tracks.tip_in_foot(index, start, stop), False, start, stop))
        planted = planted & widened(~toes, 1)  # The ball holds the foot up to the row on which the toes take over.
        spans = runs(planted[loop.middle] & (leg.hand | ~aloft))
        contacts += [
            Contact(leg, point, False, start, stop)
            for start, stop in spans
            if stop - start > 1 or (loop.period and start in (0, len(aloft) - 1))
        ]
        if point is not leg.ankle and not leg.hand:
            slips = middling(velocity(ankle, fps), support.calming) - support.ground
            heel = _heel_down(slips, _resting(slips, support, sensitivity), planted, ankle - ball, fps, sensitivity)
            if cleans[index]:
                pace_of_ball = np.median(np.diff(ball[:, :2], axis=0)[exact], 0)
                alone = norm(np.diff(ankle[:, :2], axis=0) - pace_of_ball) < EXACT
                flat = exact & (np.abs(np.diff(np.arctan2(*(ankle - ball)[:, :2].T))) < 10 * EXACT)
                heel = _ends((alone | flat) & heel[1:] & heel[:-1])
            contacts += [Contact(leg, leg.ankle, True, *span) for span in runs(heel[loop.middle] & ~aloft)]
    return contacts
