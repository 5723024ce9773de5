"""A hand as skin on hinged fingers, in a space of its own.

The wrist is the origin. X leaves the palm, Y leads to the knuckles, and Z goes to the thumb's side or away from it.
"""

from dataclasses import dataclass

import numpy as np

from .. import rotations as rot
from ..anatomy.body import Limb
from ..anatomy.hands import Finger
from ..arrays import Array, across, apply, compose, cross, norm, unit
from ..retarget.reference_pose import ReferencePose

# Degrees of bend from straight, for the knuckle, the middle joint and the last one.
OPEN, CLOSED = np.radians((0, 8, 5)), np.radians((88, 105, 70))
THUMB_OPEN, THUMB_CLOSED = np.radians((0, 0, 0)), np.radians((35, 55, 75))
SPACING = 0.055  # of the hand's length, between two points of its skin
MOST_POINTS = 14, 80  # on a phalanx, and on the palm
FINGER, PALM = 0.045, 0.075  # of its length: the thickness, from bone to skin, of a hand that has no skin


def _spread(points: Array, spacing: float, most: int) -> list[int]:
    """Some of the points, each as far as can be from those so far. The first is the furthest out of the palm."""
    chosen, gaps = [int(points[:, 0].argmax())], np.full(len(points), np.inf)
    while len(chosen) < most and (gaps := np.minimum(gaps, norm(points - points[chosen[-1]]))).max() > spacing:
        chosen.append(int(gaps.argmax()))
    return chosen


@dataclass(eq=False)
class Digit:
    """`rests` are the bends that its joints have in the reference pose."""

    bones: list[int]
    stops: Array  # (J + 1, 3)
    hinge: Array  # (3,)
    rests: Array
    open: Array
    closed: Array
    points: Array  # (P, 3)
    weights: Array  # (P, J + 1): those of the palm and of each phalanx
    owners: Array  # (P,): the phalanx

    def moves(self, bends: Array, base: Array = rot.EYE) -> Array:
        """(J + 1, 4, 4): from the reference pose, for the palm and each phalanx. `base` turns it at its first joint."""
        turns, moves = rot.to_matrix(rot.about(self.hinge, bends - self.rests)), [np.eye(4)]
        turns[0] = base @ turns[0]
        for local in compose(turns, self.stops[:-1] - apply(turns, self.stops[:-1])):
            moves.append(moves[-1] @ local)
        return np.array(moves)

    def skin(self, bends: Array, base: Array = rot.EYE) -> Array:
        blended = (self.weights @ self.moves(bends, base)[:, :3].reshape(-1, 12)).reshape(-1, 3, 4)
        return apply(blended[..., :3], self.points) + blended[..., 3]


class HandModel:
    def __init__(self, pose: ReferencePose, limb: Limb) -> None:
        self.pose, self.limb, self.hand = pose, limb, pose.hands[limb]
        hand, tree = self.hand, pose.body.tree
        self.thumbward = -1.0 if pose.body.side(limb) == "RIGHT" else 1.0
        self.frame = compose(hand.axes * (self.thumbward, 1, self.thumbward), limb.joints[2])  # in the reference pose
        self.length, own = hand.length, [bone for bone in tree.branch(limb.last) if bone not in hand.holders]
        rows = np.flatnonzero(np.isin(pose.influences[0][:, 0], own) & (pose.owners >= 0))
        rows = rows[self.local(pose.skin[rows])[:, 1] > -0.1 * hand.length]  # With no wrist, the forearm is among them.
        self._points, (self._bones, self._weights) = self.local(pose.skin[rows]), (v[rows] for v in pose.influences)
        self._taken = np.zeros(len(rows), bool)
        self.fingers = [self._digit(finger, is_thumb=False) for finger in hand.fingers]
        self.thumb = self._digit(hand.thumb, is_thumb=True) if hand.thumb and hand.thumb.phalanges else None
        knuckles = np.array([finger.stops[0] for finger in self.fingers] or [(0, 0.55 * self.length, 0)])
        self.knuckles = knuckles.mean(0)
        self.palm = self._palm(self._points[~self._taken])
        near = self.palm[norm((self.palm - self.knuckles * (1, 0.85, 1))[:, 1:]).argsort()[:6]]
        self.seat = np.array([near[:, 0].max(), 0.85 * self.knuckles[1], self.knuckles[2]])  # where a handle lies

    def local(self, points: Array) -> Array:
        return (points - self.frame[:3, 3]) @ self.frame[:3, :3]

    def _palm(self, points: Array) -> Array:
        if len(points) < 12:
            ys, zs = np.meshgrid(np.linspace(0.1, 1, 6) * self.knuckles[1], np.linspace(-0.2, 0.2, 5) * self.length)
            return np.stack([np.full(ys.size, PALM * self.length), ys.ravel(), zs.ravel()], 1)
        # A mitten with no bones in it is all palm.
        inner = points[points[:, 0] > np.percentile(points[:, 0], 35)]
        return inner[_spread(inner, SPACING * self.length, MOST_POINTS[1])]

    def _digit(self, finger: Finger, is_thumb: bool) -> Digit:
        stops, count, tree = self.local(finger.stops), len(finger.phalanges), self.pose.body.tree
        steps = unit(np.diff(stops, axis=0))
        if is_thumb:  # It bends across the palm.
            hinge = unit(cross(steps[-1], np.array([0.45, 0.3, -self.thumbward])))
            rests, spans = np.append(0, rot.signed_angle(steps[:-1], steps[1:], hinge)), (THUMB_OPEN, THUMB_CLOSED)
        else:
            hinge = unit(cross(unit(across(steps[0] + 0.5 * rot.EYE[1], rot.EYE[0])), rot.EYE[0]))
            before = np.concatenate([unit(across(rot.EYE[1], hinge))[None], steps[:-1]])
            rests, spans = rot.signed_angle(before, steps, hinge), (OPEN, CLOSED)
        # Each point of the skin counts for the last phalanx above its bone.
        places = np.zeros(self._bones.shape, int)
        for number, bone in enumerate(finger.phalanges, 1):
            places[np.isin(self._bones, tree.branch(bone))] = number
        points, weights, owners = [], [], []
        for number in range(1, count + 1):
            own, way = np.flatnonzero(places[:, 0] == number), cross(hinge, steps[number - 1])
            self._taken[own] = True
            if len(own) >= 4:
                depth = (self._points[own] - stops[number - 1]) @ way
                own = own[depth >= np.percentile(depth, 0 if is_thumb else 30)]
                own = own[_spread(self._points[own], 0.5 * SPACING * self.length, MOST_POINTS[0] * (1 + 2 * is_thumb))]
                points.append(self._points[own])
                weights.append((np.eye(count + 1)[places[own]] * self._weights[own, :, None]).sum(1))
            else:
                sides = [way, *([hinge, -hinge, -way] * is_thumb)]
                line = np.linspace(stops[number - 1], stops[number], 4)[1:]
                pads = [line + FINGER * self.length * side for side in sides]
                tips = [line[-1:] + FINGER * self.length * unit(side + steps[-1]) for side in (way, hinge, -hinge)]
                points.append(np.concatenate(pads + tips * (number == count)))
                weights.append(np.eye(count + 1)[[number] * len(points[-1])])
            owners += [number - 1] * len(points[-1])
        opened, closed = (span[-count:] if is_thumb else span[:count] for span in spans)
        skin = np.concatenate(points), np.concatenate(weights), np.array(owners)
        return Digit(finger.phalanges, stops, hinge, rests, opened, closed, *skin)

    @property
    def digits(self) -> list[Digit]:
        return [*self.fingers, *filter(None, [self.thumb])]
