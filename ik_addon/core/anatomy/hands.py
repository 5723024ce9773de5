"""A hand's thumb and fingers, and the axes of its palm."""

import re
from dataclasses import dataclass

import numpy as np

from .. import rotations as rot
from ..arrays import Array, across, cross, norm, unit
from . import ranges
from .body import Body, Limb, Role
from .segments import points_at_children

PHALANGES = 3  # Any further bone of a finger only marks its tip.
METACARPAL = 0.55  # A bone that starts nearer to the wrist than this share of the way to the next is in the palm.
THUMB = 0.6  # radians off the hand's line, plus the share of its length that is lacking: less is a little finger
USUAL_LENGTH = 0.31  # of the arm's, for a hand with no fingers to measure
MIDDLE, THICK = 0.5, 0.09  # of its length: from the wrist to the middle of the palm, and from there to its skin
HOLDER = re.compile(r"slot|socket|weapon|prop|item|attach|hold", re.IGNORECASE)
PALM = re.compile(r"^(?!.*(finger|thumb|index|mid|ring|pinky|little|mitt|claw)).*hand", re.IGNORECASE)


@dataclass(eq=False)
class Finger:
    phalanges: list[int]  # from the knuckle
    metacarpal: int | None
    stops: Array  # (len(phalanges) + 1, 3): its joints, and its tip


@dataclass(eq=False)
class Hand:
    limb: Limb
    bone: int  # that carries the fingers; the forearm, if there is no other
    axes: Array  # (3, 3): Y leads to the knuckles, and Z to the thumb's side
    thumb: Finger | None
    fingers: list[Finger]  # from the thumb's side
    length: float  # from the wrist to the tips
    holders: set[int]  # the bones that only carry props

    @property
    def palm(self) -> Array:
        return self.limb.joints[2] + MIDDLE * self.length * self.axes[:, 1]

    @property
    def girth(self) -> float:
        return THICK * self.length

    @property
    def digits(self) -> list[Finger]:
        return [*filter(None, [self.thumb]), *self.fingers]


def _carrier(body: Body, limb: Limb) -> int:
    """Capture often has one bone at the wrist for its twist, and another for its bend."""
    beyond = limb.line[limb.line.index(limb.last) : -1] if limb.end is not None else []
    return [limb.last, *(bone for bone in beyond if body.tree.together(bone, limb.last))][-1]


def _chains(body: Body, limb: Limb, carrier: int, holders: set[int]) -> list[list[int]]:
    """Each line of bones that leads to a tip, without those that it shares with another."""
    tree = body.tree
    digits = {bone for bone in tree.branch(limb.last) if body.roles[bone] in (Role.DIGIT, Role.LEAF)}
    digits -= {*tree.lineage(carrier), *holders}
    tips = [bone for bone in sorted(digits) if not digits.intersection(tree.children[bone])]
    paths = [[bone for bone in reversed(tree.lineage(tip)) if bone in digits] for tip in tips]
    chains = [[bone for bone in path if sum(bone in other for other in paths) == 1] for path in paths]
    if len(chains) == 1:
        chains = [[bone for bone in chains[0] if not PALM.search(body.name(bone))]]
    chains = [chain for chain in chains if chain and body.roles[chain[0]] == Role.DIGIT]
    jointed = [chain for chain in chains if len(chain) > 1]
    return jointed if len(jointed) > 2 else chains


def _stops(body: Body, chain: list[int]) -> Array:
    """A chain's joints and its tip. A last bone's tail only counts where the rig aims its bones."""
    tree, last = body.tree, chain[-1]
    heads, parent = tree.heads[chain], tree.parents[last]
    step = tree.heads[last] - tree.heads[parent]
    tail = tree.pose[last, :3, 1] * body.skeleton.bones[last].length
    if tree.together(last, parent) or (points_at_children(tree, body.skeleton, parent) and tail @ step > 0):
        step = unit(tail) * min(float(norm(tail)), max(float(norm(step)), 0.08 * body.limb_of[last].length))
    return np.concatenate([heads, heads[-1:] + step])


def _finger(body: Body, chain: list[int], wrist: Array, is_thumb: bool) -> Finger:
    stops = _stops(body, chain)
    in_palm = int(not is_thumb and len(chain) > 2 and norm(stops[0] - wrist) < METACARPAL * norm(stops[1] - wrist))
    bones = [bone for bone in chain[in_palm:][:PHALANGES] if body.roles[bone] == Role.DIGIT]
    return Finger(bones, chain[0] if in_palm else None, stops[in_palm:][: len(bones) + 1])


def _thumb(body: Body, chains: list[list[int]], wrist: Array, usual: Array) -> list[int] | None:
    named = [chain for chain in chains if any("thumb" in body.name(bone).lower() for bone in chain)]
    if named or len(chains) < 2:
        return named[0] if named else None
    reaches = np.array([_stops(body, chain)[-1] for chain in chains]) - wrist
    line = unit(np.median(reaches, 0) if len(chains) > 2 else usual[:, 1])
    odds = rot.angle_between(reaches, line) + 1 - norm(reaches) / norm(reaches).max()
    odds += 0.2 * unit(across(reaches, line)) @ usual[:, 2]
    return chains[odds.argmax()] if odds.max() > THUMB else None


def hand_of(body: Body, limb: Limb) -> Hand:
    """Where the fingers do not show how a hand lies, it is taken to be straight, with its thumb forward."""
    carrier, wrist = _carrier(body, limb), limb.joints[2]
    named = [bone for bone in body.tree.branch(limb.last)[1:] if HOLDER.search(body.name(bone))]
    holders = {below for bone in named for below in body.tree.branch(bone)}
    axes, chains = ranges.segment_frames(body, limb, limb.lower)[1], _chains(body, limb, carrier, holders)
    thumb_chain = _thumb(body, chains, wrist, axes)
    thumb = None if thumb_chain is None else _finger(body, thumb_chain, wrist, True)
    fingers = [_finger(body, chain, wrist, False) for chain in chains if chain is not thumb_chain]
    fingers = [finger for finger in fingers if finger.phalanges]
    if len(fingers) > 1:
        knuckles = np.array([finger.stops[0] for finger in fingers])
        knuckles = knuckles if np.ptp(knuckles, axis=0).any() else np.array([finger.stops[1] for finger in fingers])
        along = unit(knuckles.mean(0) - wrist)
        row = np.linalg.svd(across(knuckles - knuckles.mean(0), along))[2][0]
        radial = axes[:, 2] if thumb is None else thumb.stops[-1] - knuckles.mean(0)
        row *= np.copysign(1, row @ radial)
        fingers = [fingers[at] for at in np.argsort(-knuckles @ row)]
        axes = ranges.axes_along(along, cross(along, row))
    reach = max((norm(f.stops[0] - wrist) + norm(np.diff(f.stops, axis=0)).sum() for f in fingers), default=0.0)
    is_whole = any(len(finger.phalanges) > 1 for finger in fingers)
    return Hand(limb, carrier, axes, thumb, fingers, float(reach if is_whole else USUAL_LENGTH * limb.length), holders)
