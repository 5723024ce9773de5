"""A leg in a motion: its ankle, and the ball that its foot rolls onto."""

from dataclasses import dataclass

import numpy as np

from .. import rotations as rot
from ..anatomy.body import Body, Limb
from ..arrays import Array, apply, inverse, norm, place, unit
from ..goals.handles import Point
from ..model.motion import Motion

SAMPLES = 120  # frames that are looked at
LONGEST_FOOT = 0.35  # of the leg: a longer tail is an importer's guess
STRIDING = np.radians(20)  # of a knee
SOLE = 0.08  # The ball is the first joint this near to the height of the lowest.


@dataclass(frozen=True, eq=False)
class Leg:
    """`foot` is None for a limb that ends with its shin. `ankle` is where the two long bones end."""

    thigh: int
    knee: int
    foot: int | None
    ankle: Point
    length: float
    hand: bool = False
    up: Array | None = None  # in the foot's own axes, when its sole is flat

    @property
    def end(self) -> int:
        return self.knee if self.foot is None else self.foot


def sampled(motion: Motion) -> Motion:
    return motion.take(slice(None, None, max(1, len(motion) // SAMPLES)))


def tail(motion: Motion, bone: int) -> Point:
    return Point(bone, rot.EYE[1] * motion.skeleton.bones[bone].length)


def leg_of(body: Body, limb: Limb, motion: Motion, slots: dict[int, int], tip: Array | None = None) -> Leg:
    """A limb in a motion, whose bones are at `slots`. `tip` is where its shin ends, if it has no foot."""
    thigh, knee, foot = slots[limb.upper], slots[limb.lower], None if limb.end is None else slots[limb.end]
    if foot is None:
        ankle = Point(knee, place(inverse(body.tree.pose[limb.lower]), limb.joints[2]) if tip is None else tip)
    else:
        ankle = Point(foot, np.zeros(3))
    motion = sampled(motion)
    stops = np.stack([motion.head(thigh), motion.head(knee), motion.point(ankle.bone, ankle.local)], 1)
    length = float(np.median(norm(np.diff(stops, axis=1)).sum(1)))
    return Leg(thigh, knee, foot, ankle, length, up=None if limb.end is None else unit(body.local(limb.end, body.up)))


def _points_at(motion: Motion, bone: int, child: int) -> bool:
    """Whether a bone's tail means anything: importers often aim bones at random."""
    tip, head = motion.point(bone, tail(motion, bone).local)[0], motion.head(child)[0]
    return bool(norm(tip - head) < 0.2 * norm(head - motion.head(bone)[0]))


def is_stiff(motion: Motion, leg: Leg) -> bool:
    """Whether a foot never turns though its knee does, as from a camera that only sees ankles."""
    foot, knee = (
        norm(rot.log(rot.between(turns[:1], turns))).max()
        for turns in motion.rotation[:, [leg.end, leg.knee]].swapaxes(0, 1)
    )
    return bool(foot < 1e-4 and knee > STRIDING)


def ball_of(motion: Motion, leg: Leg) -> Point:
    """The point that a foot rolls onto: the first joint past the ankle that is down at the sole."""
    if leg.foot is None:
        return leg.ankle
    skeleton = motion.skeleton
    below = [b for b in range(leg.foot + 1, len(skeleton.bones)) if leg.foot in skeleton.lineage(b)]
    ankle = motion.head(leg.foot)
    below = [bone for bone in below if np.median(norm(motion.head(bone) - ankle)) > 0.03 * leg.length]
    if not below:
        tip = tail(motion, leg.foot)
        drop = np.percentile(ankle[:, 2] - motion.point(tip.bone, tip.local)[:, 2], 50) / leg.length
        fits = norm(motion.point(tip.bone, tip.local) - ankle)[0] < LONGEST_FOOT * leg.length
        aimed = fits and _points_at(motion, skeleton.bones[leg.foot].parent, leg.foot)
        return tip if aimed and (leg.hand or (drop > -0.03 and not is_stiff(motion, leg))) else leg.ankle
    lows = np.array([np.percentile(motion.head(bone)[:, 2], 10) for bone in below])
    near = [bone for bone, low in zip(below, lows, strict=True) if leg.hand or low < lows.min() + SOLE * leg.length]
    depth = min(len(skeleton.lineage(bone)) for bone in near)
    near = [bone for bone in near if len(skeleton.lineage(bone)) == depth]
    bone = max(near, key=lambda option: np.median(norm(motion.head(option) - ankle)))
    parent = skeleton.bones[bone].parent
    return Point(parent, np.median(place(inverse(motion.world[:, parent]), motion.head(bone)), 0))


def tip_of(motion: Motion, leg: Leg, ball: Point) -> Point:
    """The end of the toes, on which a foot stands when it is on point; the ball where nothing says where that is."""
    skeleton, start = motion.skeleton, motion.point(ball.bone, ball.local)
    toes = [bone for bone in range(ball.bone + 1, len(skeleton.bones)) if ball.bone in skeleton.lineage(bone)]
    options = [Point(bone, np.zeros(3)) for bone in toes]
    if len(toes) == 1 and _points_at(motion, ball.bone, toes[0]):
        options.append(tail(motion, toes[0]))
    reaches = [float(np.median(norm(motion.point(point.bone, point.local) - start))) / leg.length for point in options]
    fitting = [(reach, point) for reach, point in zip(reaches, options, strict=True) if 0.02 < reach < LONGEST_FOOT / 2]
    return ball if ball is leg.ankle else max(fitting, key=lambda pair: pair[0], default=(0, ball))[1]


def sole_height(motion: Motion, leg: Leg, ball: Point) -> float:
    """How far the ball's joint is above the sole, if the rest pose stands on its object's origin."""
    rest = place(motion.skeleton.bones[ball.bone].rest, ball.local)
    height = float(apply(motion.armature(ball.bone)[0, :3, :3], rest)[2])
    return height if 0 < height < 0.2 * leg.length else 0.0
