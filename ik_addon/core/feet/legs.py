"""Finding legs from a skeleton's structure and motion, without its names."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from .. import rotations as rot
from ..arrays import apply, inverse, norm, place
from ..goals.handles import Point
from ..model.motion import Motion

SAMPLES = 120  # frames that are looked at
FORK = 0.5  # A bone forks where a second child reaches this share as far as the first.
SMALLEST = 0.12  # of the body's size
SHORTEST = 0.4  # of the longest leg
LOW = 0.3  # A foot is often within this many limb lengths of the lowest foot,
LOWEST = 0.2  # at some time this near to the lowest joint of all,
HANGING = 0.2  # and at least this far below its hip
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

    @property
    def end(self) -> int:
        return self.knee if self.foot is None else self.foot


def sampled(motion: Motion) -> Motion:
    return motion.take(slice(None, None, max(1, len(motion) // SAMPLES)))


def tail(motion: Motion, bone: int) -> Point:
    return Point(bone, rot.EYE[1] * motion.skeleton.bones[bone].length)


def _points_at(motion: Motion, bone: int, child: int) -> bool:
    """Whether a bone's tail means anything: importers often aim bones at random."""
    tip, head = motion.point(bone, tail(motion, bone).local)[0], motion.head(child)[0]
    return bool(norm(tip - head) < 0.2 * norm(head - motion.head(bone)[0]))


def leg_in(motion: Motion, line: list[int], end: Point | None = None, hand: bool = False) -> Leg | None:
    """The two longest rigid stretches in a line of bones, top first. `end` is a point beyond the last head."""
    points = [Point(bone, np.zeros(3)) for bone in line] + ([end] if end else [])
    stops = np.stack([motion.point(point.bone, point.local) for point in points], 1)
    along = np.concatenate([[0], np.cumsum(np.median(norm(np.diff(stops, axis=1)), 0))])
    # Of bones that share a head, the last one does the work.
    own = [i for i in range(len(points)) if i == len(points) - 1 or along[i + 1] - along[i] > 1e-4 * along[-1]]
    if end and len(line) - 1 not in own:
        own[-1] = len(line) - 1

    def stretch(a: int, b: int) -> float:
        """Twist bones along a limb stay in line; a joint that bends does not."""
        straight = norm(stops[:, b] - stops[:, a])
        return float(np.median(straight)) * (
            own.index(b) == own.index(a) + 1 or straight.min() > 0.997 * (along[b] - along[a])
        )

    own = own[-16:]
    lengths = {pair: stretch(*pair) for pair in combinations(own, 2)}
    options = [(min(lengths[a, b], lengths[b, c]), -c, a, b, c) for a, b, c in combinations(own, 3)]
    shorter, _, a, b, c = max(options, default=(0, 0, 0, 0, 0))
    if not shorter:
        return None
    return Leg(line[a], line[b], line[c] if c < len(line) else None, points[c], lengths[a, b] + lengths[b, c], hand)


def _lines(motion: Motion) -> list[list[int]]:
    """The skeleton cut into lines of bones at its forks. Small side branches do not cut a line."""
    bones = motion.skeleton.bones
    children: list[list[int]] = [[] for _ in bones]
    reach = np.zeros(len(bones))  # from the parent's head to the farthest head below
    for index in reversed(range(len(bones))):
        parent = bones[index].parent
        reach[index] = max(reach[children[index]], default=0)
        if parent >= 0:
            reach[index] += np.median(norm(motion.head(index) - motion.head(parent)))
            children[parent].append(index)
    lines, waiting = [], [index for index, bone in enumerate(bones) if bone.parent < 0]
    while waiting:
        line = [waiting.pop()]
        while below := sorted(children[line[-1]], key=lambda child: -reach[child]):
            if len(below) > 1 and reach[below[1]] > FORK * reach[below[0]]:
                waiting += below
                break
            line.append(below[0])
            waiting += below[1:]
        lines.append(line)
    return sorted(lines)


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
        return (
            tip
            if _points_at(motion, skeleton.bones[leg.foot].parent, leg.foot) and (leg.hand or drop > -0.03)
            else leg.ankle
        )
    lows = np.array([np.percentile(motion.head(bone)[:, 2], 10) for bone in below])
    near = [bone for bone, low in zip(below, lows, strict=True) if leg.hand or low < lows.min() + SOLE * leg.length]
    depth = min(len(skeleton.lineage(bone)) for bone in near)
    near = [bone for bone in near if len(skeleton.lineage(bone)) == depth]
    bone = max(near, key=lambda own: np.median(norm(motion.head(own) - ankle)))
    parent = skeleton.bones[bone].parent
    return Point(parent, np.median(place(inverse(motion.world[:, parent]), motion.head(bone)), 0))


def find_legs(motion: Motion, usable: Callable[[int], bool] = lambda bone: True) -> list[Leg]:
    """Limbs whose ends are usually among the body's lowest joints."""
    motion, skeleton = sampled(motion), motion.skeleton
    heads, lines = motion.world[..., :3, 3], _lines(motion)
    parents = {bone.parent for bone in skeleton.bones}
    found = []
    for line in lines:
        has_tip = len(line) > 1 and line[-1] not in parents and _points_at(motion, line[-2], line[-1])
        leg = leg_in(motion, line, tail(motion, line[-1]) if has_tip else None)
        if leg:
            found.append(leg)
    # A root that stays behind on the ground is no part of the body.
    trunk = {bone for leg in found for bone in skeleton.lineage(leg.thigh)[1:]}
    body = heads[:, [bone for bone in range(len(skeleton.bones)) if bone not in trunk]]
    size = np.median(norm(np.ptp(heads[:, [bone for leg in found for bone in (leg.thigh, leg.end)] or [0]], axis=1)))
    found = [leg for leg in found if leg.length > SMALLEST * size]
    found = [
        leg
        for leg in found
        if not any(leg.end in skeleton.lineage(o.thigh) and o.length > leg.length / 2 for o in found)
    ]
    balls = [ball_of(motion, leg) for leg in found]
    heights = [motion.point(ball.bone, ball.local)[:, 2] for ball in balls]
    low = [
        leg
        for leg, height in zip(found, heights, strict=True)
        if np.percentile(height - np.min(heights, 0), 25) < LOW * leg.length
        and np.percentile(height - body[..., 2].min(1), 2) < LOWEST * leg.length
        and np.percentile(motion.head(leg.thigh)[:, 2] - height, 75) > HANGING * leg.length
    ]
    # Legs that cannot be keyed still count for size, or the toes of a control rig would pass for legs.
    shortest = SHORTEST * max((leg.length for leg in low), default=0)
    return [leg for leg in low if leg.length > shortest and all(map(usable, (leg.thigh, leg.knee, leg.end)))]


def sole_height(motion: Motion, leg: Leg, ball: Point) -> float:
    """How far the ball's joint is above the sole, if the rest pose stands on its object's origin."""
    rest = place(motion.skeleton.bones[ball.bone].rest, ball.local)
    height = float(apply(motion.armature(ball.bone)[0, :3, :3], rest)[2])
    return height if 0 < height < 0.2 * leg.length else 0.0
