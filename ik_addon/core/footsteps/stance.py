"""From contacts to where the feet and the hips should be on every frame."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from .. import rotations as rot
from ..arrays import Array, apply, norm, smoothstep, unit
from ..contacts.detection import Contact
from ..contacts.extent import Loop
from ..contacts.legs import Leg
from ..model.motion import Motion
from ..numerics.filters import blurred, bridged, followed, lowest
from . import easing, heels, hips, paths
from .paths import Foot, Ground

IN_PLACE = 0.15  # leg lengths per second that the ground must move at, under hips that stay
FOLLOW = 0.25  # seconds in which the body follows its feet
LEAN = 0.15  # leg lengths that the feet may be moved from under the body before it follows


@dataclass(eq=False)
class Placement:
    """One foot on every row."""

    ankle: Array  # (T, 3)
    yaw: Array  # (T,), about Z
    lift: Array  # (T, 3): a further turn of the foot, which its toes do not share
    released: Array  # (T - 1,): the steps of contacts that were let go
    needed: Array  # (T,): how far the foot would have been moved otherwise

    def turn(self, toes: bool = False) -> Array:
        """The rotation matrices (T, 3, 3) that change the foot, or its toes."""
        return rot.to_matrix(rot.multiply(rot.exp(self.lift * (not toes)), rot.about(rot.EYE[2], self.yaw)))


@dataclass(eq=False)
class Stance:
    feet: dict[Leg, Placement]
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
    insisted = loop.mask(rows_of_contacts([c for c in contacts if c.leg is leg and not c.yields], len(motion)))
    return Foot(ankle, paths_[0], paths_[1], masks[0], masks[1], loop.mask(free), leg.length, leg.hand, insisted)


def _joining(free: Array, rows: float) -> Array:
    """(T,): from nothing on the rows that are not free up to 1, some `rows` away from them."""
    fixed, index = np.flatnonzero(~free), np.arange(len(free))
    return smoothstep(np.abs(index[:, None] - fixed).min(1, initial=len(free) + int(2 * rows)) / (2 * rows))


def _belt(feet: list[Foot], body: Array, fps: float) -> Array:
    """The ground's velocity under a cycle that walks in place; zero for any other clip."""
    slips = np.concatenate([np.diff(foot.ball, axis=0)[foot.bearing()[0] & (not foot.hand)] for foot in feet])
    if not len(slips):
        return np.zeros(3)
    velocity, travel = slips.mean(0) * fps * (1, 1, 0), norm(np.ptp(body[:, :2], axis=0)) * fps / len(body)
    drift = norm((body[-1] - body[0])[:2]) * fps / len(body)
    stays = drift < 0.25 * norm(velocity) and travel < 0.5 * norm(velocity)
    return velocity * (norm(velocity) > IN_PLACE * feet[0].length and stays)


@dataclass(eq=False)
class Setting:
    """What the rig and the scene allow."""

    free: dict[Leg, Array]  # the rows on which each foot may move
    hip_axes: Array  # (T, 3, 3): projects on the ways the hips can
    fps: float
    ground: Ground | None = None
    rolling: Collection[Leg] = ()  # the legs whose heels may be lifted


def plan(motion: Motion, contacts: list[Contact], setting: Setting) -> Stance:
    best: tuple[float, Stance] | None = None
    for ease in paths.EASES:
        found = _Planner(motion, contacts, setting).planned(ease)
        best = found if best is None or found[0] < 0.9 * best[0] else best
        if found[0] <= 1.1:
            break
    assert best
    return best[1]


class _Planner:
    """Its arrays run over the repeats of a loop."""

    def __init__(self, motion: Motion, contacts: list[Contact], setting: Setting) -> None:
        self.motion, self.setting, self.fps, self.legs = motion, setting, setting.fps, list(setting.free)
        self.loop = loop = Loop.of(motion, self.legs, self.fps)
        self.feet = [_foot(motion, leg, contacts, setting.free[leg], loop) for leg in self.legs]
        self.tops = [loop.points(motion.head(leg.thigh)) for leg in self.legs]
        self.belt = _belt(self.feet, np.mean(self.tops, 0), self.fps)
        self.moved = np.any([foot.free for foot in self.feet], 0)

    def _own(self, values: Array) -> Array:
        """The clip's own rows. The two ends of a loop get the very same correction."""
        values = values[self.loop.middle].copy()
        if self.loop.period == len(values) - 1:
            values[-1] = values[0]
        return values

    def _home(self, offsets: list[Array]) -> Array:
        """Where the body has to go (T, 3) to stay over its feet. On a ground, the `offsets` get their heights."""
        loop, fps, ground = self.loop, self.fps, self.setting.ground
        planted = [foot.ball_down & (not foot.hand) for foot in self.feet]
        lean = followed(offsets, planted, FOLLOW * fps)
        beyond = blurred(np.maximum(norm(lean) - LEAN * self.legs[0].length, 0), 0.1 * fps)
        home = unit(lean) * (beyond * self.moved)[:, None]
        if ground is not None:
            gaps = []
            for leg, foot, offset in zip(self.legs, self.feet, offsets, strict=True):
                ball = (foot.ball + offset)[loop.middle]
                gap = ground(leg, ball) - foot.ball[loop.middle, 2]
                # Toward frames that stay as they are, a foot goes back to the height that it had.
                gaps.append(np.where(leg.hand, np.nan, gap[loop.rows] * _joining(foot.free, FOLLOW * fps)))
            known = np.array(planted) & np.isfinite(gaps)
            mean = np.where(known, gaps, 0).sum(0) / np.maximum(known.sum(0), 1)
            home[:, 2] = bridged(mean, known.any(0), FOLLOW * fps) * self.moved
            for foot, offset, gap in zip(self.feet, offsets, gaps, strict=True):
                offset[:, 2] += 0 if foot.hand else paths.landed(foot, gap, home[:, 2], fps)
        return apply(self.setting.hip_axes[loop.rows], home)

    def _eased(self, reaches: list[hips.Reach], shift: Array) -> tuple[Array, list[Array]]:
        swinging, liftable = [], []
        for foot in self.feet:
            down, height = foot.ball_down | foot.heel_down, foot.ball[:, 2]
            swinging.append(foot.free & ~down & (height - lowest(height, self.fps / 2) > 2 * easing.GIVE * foot.length))
            liftable.append(foot.free & ~(down & foot.hand))
        rises = self.setting.hip_axes[self.loop.rows][:, 2] * self.moved[:, None]
        return easing.eased(reaches, shift, rises, swinging, liftable, self.fps)

    def planned(self, ease: float) -> tuple[float, Stance]:
        """With how much the knees snap, where 1 is what they may."""
        motion, loop, fps = self.motion, self.loop, self.fps
        carried = self.belt * np.arange(len(loop.rows))[:, None] / fps
        holds = [
            paths.held(replace(f, ball=f.ball - carried, heel=f.heel - carried), ease * fps, fps) for f in self.feet
        ]
        home, steps, reaches = self._home([hold.offset for hold in holds]), {}, []
        for leg, foot, top, hold in zip(self.legs, self.feet, self.tops, holds, strict=True):
            ankle, lift = paths.ankle_path(foot, hold.offset, hold.yaw), np.zeros_like(top)
            source = top + home, loop.points(motion.head(leg.knee)) + home, foot.ankle + home
            if leg in self.setting.rolling:
                ball, most = foot.ball + hold.offset, hips.Reach.of(*source, ankle, fps).most(*hips.CARE[0])
                lift = heels.lift(top + home, ankle, ball, most, foot.free, leg.length, fps)
                ankle = ball + rot.rotate(rot.exp(lift), ankle - ball)
            reaches.append(hips.Reach.of(*source, ankle, fps))
            wanted = motion.point(leg.ankle.bone, leg.ankle.local) + self._own(ankle - foot.ankle)
            released = np.append(hold.released, False)[loop.middle][:-1]
            steps[leg] = Placement(wanted, self._own(hold.yaw), self._own(lift), released, self._own(hold.needed))
        snap, shift = hips.shift(reaches, self.moved, self.setting.hip_axes[loop.rows], fps)
        if self.setting.ground is None:  # On a ground the feet cannot give way, and the hips alone would shake.
            shift, moves = self._eased(reaches, shift)
            for leg, move in zip(self.legs, moves, strict=True):
                steps[leg].ankle += self._own(move)
        return snap, Stance(steps, self._own(home + shift), self._own(self.moved), self.belt)


def slide(points: Array) -> float:
    """The widest horizontal spread of a path, to within 1%."""
    angles = np.arange(12) * np.pi / 12
    return (
        float(np.ptp(points[:, :2] @ np.stack([np.cos(angles), np.sin(angles)]), axis=0).max()) if len(points) else 0.0
    )
