"""From contacts to where the feet and the hips should be on every frame."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from .. import rotations as rot
from ..arrays import Array, apply, norm, place, runs, smoothstep, transposed, unit
from ..contacts.detection import Contact
from ..contacts.extent import Loop
from ..contacts.legs import Leg
from ..model.joints import Joint
from ..model.motion import Motion
from ..numerics.filters import blurred, bridged, followed
from ..steps import Steps
from . import paths, reach
from .paths import BallHeights, Foot

IN_PLACE = 0.15  # leg lengths per second that the ground must move at, under hips that stay
FOLLOW = 0.25  # seconds in which the body follows its feet
RAISED = 0.12  # leg lengths: a planted foot that stays this far above another is on what the ground does not show
LEAN = 0.15  # leg lengths that the feet may be moved from under the body before it follows


@dataclass(eq=False)
class Placement:
    """One foot on every row."""

    ankle: Array  # (T, 3)
    yaw: Array  # (T,), about Z
    lift: Array  # (T, 3): a further turn of the foot, which its toes do not share
    released: Array  # (T - 1,): the steps of contacts that were let go
    needed: Array  # (T,): how far the foot would have been moved otherwise
    tilt: Array | None = None  # (T, 4): a turn that comes before the others

    def turn(self, toes: bool = False) -> Array:
        """The rotation matrices (T, 3, 3) that change the foot, or its toes."""
        turn = rot.multiply(rot.exp(self.lift * (not toes)), rot.about(rot.EYE[2], self.yaw))
        return rot.to_matrix(turn if self.tilt is None else rot.multiply(turn, self.tilt))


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
        matching = [contact for contact in contacts if contact.leg is leg and contact.heel == heel]
        point = min((contact.point for contact in matching), key=lambda each: norm(each.local), default=leg.ankle)
        paths_.append(loop.points(motion.point(point.bone, point.local)))
        masks.append(loop.mask(rows_of_contacts(matching, len(motion))))
    ankle = loop.points(motion.point(leg.ankle.bone, leg.ankle.local))
    insisted = loop.mask(rows_of_contacts([c for c in contacts if c.leg is leg and not c.yields], len(motion)))
    rounding = np.zeros((len(ankle) - 1, 3))
    by_point: dict[bytes, list[Contact]] = {}
    for contact in (contact for contact in contacts if contact.leg is leg and not contact.heel):
        by_point.setdefault(np.append(contact.point.local, contact.point.bone).tobytes(), []).append(contact)
    for alike in by_point.values():
        rows, point = np.flatnonzero(loop.mask(rows_of_contacts(alike, len(motion)))), alike[0].point
        path = place(motion.world[loop.rows[rows], point.bone], point.local) + loop.turns[rows, None] * loop.travel
        joined = np.diff(rows) == 1
        rounding[rows[:-1][joined]] = np.diff(paths_[0][rows] - path, axis=0)[joined]
    rounding[np.abs(rounding) < 1e-12 * leg.length] = 0
    return Foot(
        ankle, paths_[0], paths_[1], masks[0], masks[1], loop.mask(free), leg.length, leg.hand, insisted, rounding
    )


def joining(free: Array, rows: float) -> Array:
    """(T,): from nothing on the rows that are not free up to 1, some `rows` away from them."""
    index = np.arange(len(free))
    fixed = np.concatenate([[-np.inf], index[~free], [np.inf]])
    after = np.searchsorted(fixed, index)
    return smoothstep(np.minimum(index - fixed[after - 1], fixed[after] - index) / (2 * rows))


def _raised(feet: list[Foot], gaps: Array, skinned: list[bool]) -> Array:
    """From the gaps (F, T) between balls and the ground: where a foot is on something else, or on unseen toes."""
    planted, raised = np.array([foot.ball_down for foot in feet]) & np.isfinite(gaps), np.zeros(gaps.shape, bool)
    deepest = np.where(planted, gaps, -np.inf).max(0)
    for foot, gap, rows, has_skin in zip(feet, gaps, raised, skinned, strict=True):
        for start, stop in runs(foot.ball_down):
            rows[start:stop] = (deepest - gap)[start:stop].min() > RAISED * foot.length
        rows[1:] |= np.any(foot.rounding, -1) & (not has_skin)
    return raised


def _belt(feet: list[Foot], body: Array, fps: float) -> Array:
    """The ground's velocity under a cycle that walks in place; zero for any other clip."""
    slips = np.concatenate([foot.slips()[foot.bearing()[0] & (not foot.hand)] for foot in feet])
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
    joints: dict[Leg, list[Joint]]
    hips: Joint | None  # that only slides
    fps: float
    ground: BallHeights | None = None
    rolling: Collection[Leg] = ()  # the legs whose heels may be lifted
    borne: Array | None = None  # (T,): how far something else than the feet sets the height of the hips
    is_exact: bool = False  # whether the ground knows of every step and of how each foot is tilted
    skinned: Collection[Leg] = ()  # the legs of which it knows the whole sole


def plan(motion: Motion, contacts: list[Contact], setting: Setting) -> Steps[Stance]:
    return _Planner(motion, contacts, setting).planned()


class _Planner:
    """Its arrays run over the repeats of a loop."""

    def __init__(self, motion: Motion, contacts: list[Contact], setting: Setting) -> None:
        self.motion, self.setting, self.fps, self.legs = motion, setting, setting.fps, list(setting.free)
        self.loop = loop = Loop.of(motion, self.legs, self.fps)
        self.feet = [_foot(motion, leg, contacts, setting.free[leg], loop) for leg in self.legs]
        self.belt = _belt(self.feet, np.mean([loop.points(motion.head(leg.thigh)) for leg in self.legs], 0), self.fps)
        self.moved = np.any([foot.free for foot in self.feet], 0)

    def _cropped(self, values: Array) -> Array:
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
            found = []
            for leg, foot, offset in zip(self.legs, self.feet, offsets, strict=True):
                ball = (foot.ball + offset)[loop.middle]
                gap = ground(leg, ball) - foot.ball[loop.middle, 2]
                # Toward frames that stay as they are, a foot goes back to the height that it had.
                found.append(np.where(leg.hand, np.nan, gap[loop.rows] * joining(foot.free, FOLLOW * fps)))
            gaps, skinned = np.array(found), [leg in self.setting.skinned for leg in self.legs]
            raised = _raised(self.feet, gaps, skinned) & (not self.setting.is_exact)
            known = np.array(planted) & np.isfinite(gaps) & ~raised
            mean = np.where(known, gaps, 0).sum(0) / np.maximum(known.sum(0), 1)
            home[:, 2] = bridged(mean, known.any(0), FOLLOW * fps) * self.moved
            home[:, 2] *= 1 if self.setting.borne is None else 1 - self.setting.borne[loop.rows]
            for foot, offset, gap, rows, has_skin in zip(self.feet, offsets, gaps, raised, skinned, strict=True):
                # A sole that is known stands on its heel as well, and stays out of the ground wherever it is.
                down = (foot.ball_down | (foot.heel_down & has_skin)) & ~rows
                gap = np.where(rows & (not has_skin), np.nan, gap)
                offset[:, 2] += 0 if foot.hand else paths.landed(replace(foot, ball_down=down), gap, home[:, 2], fps)
        if (hips := self.setting.hips) is None:
            return 0 * home
        ways = np.linalg.qr(self.motion.location_axes(hips.bone)[..., np.array(hips.slides)])[0]
        return apply((ways @ transposed(ways))[loop.rows], home)

    def planned(self) -> Steps[Stance]:
        motion, loop, fps, setting = self.motion, self.loop, self.fps, self.setting
        carried = self.belt * np.arange(len(loop.rows))[:, None] / fps
        holds = [paths.held(replace(f, ball=f.ball - carried, heel=f.heel - carried), fps) for f in self.feet]
        home, steps = self._home([hold.offset for hold in holds]), {}
        plans = [
            reach.LegPlan(
                leg, setting.joints[leg], foot, hold.offset, hold.yaw, leg in setting.rolling, not setting.ground
            )
            for leg, foot, hold in zip(self.legs, self.feet, holds, strict=True)
        ]
        shift, placed = yield from reach.solve(motion.take(loop.rows), plans, setting.hips, home, fps)
        for leg, foot, hold, (ankle, lift) in zip(self.legs, self.feet, holds, placed, strict=True):
            wanted = motion.point(leg.ankle.bone, leg.ankle.local) + self._cropped(ankle - foot.ankle)
            released = np.append(hold.released, False)[loop.middle][:-1]
            steps[leg] = Placement(
                wanted, self._cropped(hold.yaw), self._cropped(lift), released, self._cropped(hold.needed)
            )
        return Stance(steps, self._cropped(shift), self._cropped(self.moved), self.belt)


def slide(points: Array) -> float:
    """The widest horizontal spread of a path, to within 1%."""
    angles = np.arange(12) * np.pi / 12
    return (
        float(np.ptp(points[:, :2] @ np.stack([np.cos(angles), np.sin(angles)]), axis=0).max()) if len(points) else 0.0
    )
