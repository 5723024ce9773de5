"""From contacts to where the feet and the hips should be on every frame."""

from dataclasses import dataclass

import numpy as np

from .. import rotations as rot
from ..arrays import Array, norm, unit
from ..model.motion import Motion
from . import hips, paths
from .contacts import Contact
from .extent import Loop
from .legs import Leg, sole_height
from .paths import Foot, Ground
from .signals import blurred, smoothest

IN_PLACE = 0.15  # leg lengths per second that the ground must move at, under hips that stay
LEAN = 0.15  # leg lengths that the feet may be moved from under the body before it follows


@dataclass(eq=False)
class Stance:
    ankles: dict[Leg, Array]  # (T, 3)
    turns: dict[Leg, Array]  # (T,), about Z
    hips: Array  # (T, 3), an offset
    moved: Array  # (T,): the rows that change
    ground_velocity: Array  # (3,) per second, for a cycle in place; else zero


def rows_of_contacts(contacts: list[Contact], count: int) -> Array:
    mask = np.zeros(count, bool)
    for contact in contacts:
        mask[max(contact.start, 0) : max(contact.stop, 0)] = True
    return mask


def _foot(motion: Motion, leg: Leg, contacts: list[Contact], free: Array, loop: Loop) -> Foot:
    paths_, masks = [], []
    for heel in (False, True):
        own = [contact for contact in contacts if contact.leg is leg and contact.heel == heel]
        point = own[0].point if own else leg.ankle
        paths_.append(loop.points(motion.point(point.bone, point.local)))
        masks.append(loop.mask(rows_of_contacts(own, len(motion))))
    ankle = loop.points(motion.point(leg.ankle.bone, leg.ankle.local))
    return Foot(ankle, paths_[0], paths_[1], masks[0], masks[1], loop.mask(free), leg.length, leg.hand)


def _belt(feet: list[Foot], body: Array, fps: float) -> Array:
    """The ground's velocity under a cycle that walks in place; zero for any other clip."""
    slips = np.concatenate([np.diff(foot.ball, axis=0)[foot.bearing()[0] & (not foot.hand)] for foot in feet])
    if not len(slips):
        return np.zeros(3)
    velocity, travel = slips.mean(0) * fps * (1, 1, 0), norm(np.ptp(body[:, :2], axis=0)) * fps / len(body)
    drift = norm((body[-1] - body[0])[:2]) * fps / len(body)
    stays = drift < 0.25 * norm(velocity) and travel < 0.5 * norm(velocity)
    return velocity * (norm(velocity) > IN_PLACE * feet[0].length and stays)


def _followed(values: list[Array], weights: list[Array], fps: float) -> Array:
    """A slow curve (T, n) through values, where they have weight."""
    total = np.sum(weights, 0) + 1e-6
    pulls = np.sum([value * weight[:, None] for value, weight in zip(values, weights, strict=True)], 0)
    return smoothest(total[:, None, None] * np.eye(pulls.shape[1]), pulls, min(0.25 * fps, 30))


def plan(
    motion: Motion,
    contacts: list[Contact],
    free: dict[Leg, Array],
    hip_axes: Array,
    fps: float,
    ground: Ground | None = None,
) -> Stance:
    """`free` marks the rows on which each foot may move. `hip_axes` (T, 3, 3) projects on the ways the hips can."""
    best: tuple[float, Stance] | None = None
    for ease in paths.EASES:
        found = _planned(motion, contacts, free, hip_axes, fps, ground, ease)
        best = found if best is None or found[0] < 0.9 * best[0] else best
        if found[0] <= 1.1:
            break
    assert best
    return best[1]


def _planned(
    motion: Motion,
    contacts: list[Contact],
    free: dict[Leg, Array],
    hip_axes: Array,
    fps: float,
    ground: Ground | None,
    ease: float,
) -> tuple[float, Stance]:
    legs = list(free)
    loop = Loop.of(motion, legs, fps)
    feet = [_foot(motion, leg, contacts, free[leg] | (ground is not None), loop) for leg in legs]
    tops = [loop.points(motion.head(leg.thigh)) for leg in legs]
    belt = _belt(feet, np.mean(tops, 0), fps)
    carried = belt * np.arange(len(loop.rows))[:, None] / fps
    on_belt = [
        Foot(f.ankle, f.ball - carried, f.heel - carried, f.ball_down, f.heel_down, f.free, f.length, f.hand)
        for f in feet
    ]
    offsets, turns = map(list, zip(*(paths.held(foot, ease * fps) for foot in on_belt), strict=True))
    moved = np.any([foot.free for foot in feet], 0)
    planted = [foot.ball_down & (not foot.hand) for foot in feet]
    lean = _followed(offsets, planted, fps)
    home = unit(lean) * blurred(np.maximum(norm(lean) - LEAN * legs[0].length, 0), 0.1 * fps)[:, None] * moved[:, None]
    if ground is not None:
        gaps = []
        for leg, foot, offset in zip(legs, feet, offsets, strict=True):
            point = next((c.point for c in contacts if c.leg is leg and not c.heel), leg.ankle)
            gap = (
                ground((foot.ball + offset)[loop.middle]) + sole_height(motion, leg, point) - foot.ball[loop.middle, 2]
            )
            gaps.append(np.where(leg.hand, np.nan, gap[loop.rows]))
        known = [down & np.isfinite(gap) for down, gap in zip(planted, gaps, strict=True)]
        home[:, 2] = _followed([np.nan_to_num(gap)[:, None] for gap in gaps], known, fps)[:, 0]
        for foot, offset, gap in zip(feet, offsets, gaps, strict=True):
            offset[:, 2] += 0 if foot.hand else paths.landed(foot, gap, home[:, 2], fps)
    ankles = [paths.ankle_path(*each) for each in zip(feet, offsets, turns, strict=True)]
    axes = hip_axes[loop.rows]
    home = (axes @ home[..., None])[..., 0]
    reaches = [
        hips.Reach.of(top + home, loop.points(motion.head(leg.knee)) + home, foot.ankle + home, ankle, fps)
        for leg, top, foot, ankle in zip(legs, tops, feet, ankles, strict=True)
    ]
    snap, shift = hips.shift(reaches, moved, axes, fps)

    def own(values: Array) -> Array:
        """The clip's own rows. The two ends of a loop get the very same correction."""
        values = values[loop.middle].copy()
        if loop.period == len(values) - 1:
            values[-1] = values[0]
        return values

    wanted = [
        motion.point(leg.ankle.bone, leg.ankle.local) + own(a - f.ankle)
        for leg, a, f in zip(legs, ankles, feet, strict=True)
    ]
    yaws = dict(zip(legs, map(own, turns), strict=True))
    return snap, Stance(dict(zip(legs, wanted, strict=True)), yaws, own(home + shift), own(moved), belt)


def foot_axes(motion: Motion, leg: Leg, turn: Array) -> Array:
    """The rotation matrices (T, 3, 3) that a foot should have."""
    return rot.to_matrix(rot.about(rot.EYE[2], turn)) @ rot.orientation(motion.world[:, leg.end])


def slide(points: Array) -> float:
    """The widest horizontal spread of a path, to within 1%."""
    angles = np.arange(12) * np.pi / 12
    return (
        float(np.ptp(points[:, :2] @ np.stack([np.cos(angles), np.sin(angles)]), axis=0).max()) if len(points) else 0.0
    )
