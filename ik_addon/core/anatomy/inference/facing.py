"""Which way a body faces, and which way is up for it."""

import re

import numpy as np

from ... import rotations as rot
from ...arrays import Array, across, apply, cross, norm, place, unit
from ..body import Kind, Limb
from ..evidence import Evidence
from ..tree import Tree
from .limbs import Layout

SURE = 2.0  # votes; with fewer, the skin and then the motion are asked
SQUARE = np.radians(6)  # A body whose sides are this near to an axis of its armature was built square to the axes,
LEANING = np.radians(20)  # and then an axis this near to its own up is the true one.
LEFT = re.compile(r"(?i:left)|(?:^|[._\- :])[Ll](?:$|[._\- A-Z])|左")
RIGHT = re.compile(r"(?i:right)|(?:^|[._\- :])[Rr](?:$|[._\- A-Z])|右")


def _squared(direction: Array, within: float) -> Array | None:
    axis = np.abs(direction).argmax()
    return rot.EYE[axis] * np.sign(direction[axis]) if abs(direction[axis]) > np.cos(within) else None


def _vote(offset: Array, ahead: Array, full: float, votes: float) -> float:
    """An offset of `full` or more along `ahead` gets all its votes."""
    return votes * float(np.clip(offset @ ahead / full, -1, 1))


def _from_rest(tree: Tree, limbs: list[Limb], ahead: Array) -> float:
    """Toes and knees lie ahead, and elbows behind."""
    votes = 0.0
    for limb in limbs:
        top, knee, ankle = limb.joints
        bulge = across(knee - top, unit(ankle - top)) * (1 if limb.kind == Kind.LEG else -1)
        votes += _vote(bulge, ahead, 0.04 * limb.length, 1.5 if limb.kind == Kind.LEG else 0.3)
        if limb.kind == Kind.LEG and limb.end is not None:
            toes = across(tree.heads[limb.line[-1]] - ankle, unit(ankle - knee))
            votes += _vote(toes, ahead, 0.1 * limb.length, 2.5)
    return votes


def _from_skin(tree: Tree, evidence: Evidence, limbs: list[Limb], ahead: Array) -> float:
    """Most of a foot lies ahead of its ankle."""
    skin = evidence.skin()
    feet = [(limb, limb.end) for limb in limbs if limb.kind == Kind.LEG and limb.end is not None]
    return sum(
        _vote(place(tree.pose[foot], skin.centres[foot]) - limb.joints[2], ahead, 0.04 * limb.length, 1.5)
        for limb, foot in feet
        if skin is not None and skin.amounts[foot] > 0
    )


def _from_motion(tree: Tree, evidence: Evidence, limbs: list[Limb], ahead: Array) -> float:
    """Shins swing back, and forearms forward."""
    poses, votes = evidence.poses(), 0.0
    if poses is None:
        return votes
    for limb in limbs:
        lower, parent = tree.pose[limb.lower, :3, :3], evidence.skeleton.bones[limb.lower].parent
        rest = tree.pose[parent, :3, :3] @ evidence.skeleton.offsets[limb.lower, :3, :3]
        swung = apply(
            rest, rot.rotate(poses.rotations[:, limb.lower], unit(limb.joints[2] - limb.joints[1]) @ lower)
        ).mean(0)
        swung = across(swung, unit(limb.joints[1] - limb.joints[0]))
        votes += _vote(swung, ahead, 0.1, -2 if limb.kind == Kind.LEG else 0.5)
    return votes


def _from_habit(evidence: Evidence, limbs: list[Limb], up: Array, ahead: Array) -> float:
    """Tie-breakers: the sides in the names, and Blender's habit of facing -Y, or +Z where Y is up."""
    votes = 0.1 * float(ahead @ (0, -1, 0.9))
    for limb in limbs:
        name = evidence.skeleton.bones[limb.upper].name
        votes += 0.2 * (bool(LEFT.search(name)) - bool(RIGHT.search(name))) * float(limb.outward @ cross(up, ahead))
    return votes


def directions(tree: Tree, evidence: Evidence, layout: Layout, limbs: list[Limb]) -> tuple[Array, Array]:
    """Up and forward, at right angles."""
    sides = [limb.joints[0] - twin.joints[0] for limb, twin in (g.limbs for g in layout.groups if len(g.limbs) > 1)]
    side = unit(np.sum([side * np.sign(side @ layout.across) for side in sides], 0)) if sides else layout.across
    side = side if norm(side) > 0.5 else layout.across
    up = -layout.down
    if (square := _squared(side, SQUARE)) is not None:
        side, straight = square, _squared(unit(across(up, square)), LEANING)
        up = up if straight is None else straight
    told = evidence.corrections
    if told.forward is not None and told.up is not None and not np.dot(told.forward, told.up):
        return np.array(told.up), np.array(told.forward)
    up = unit(across(up, side)) if told.up is None else np.array(told.up)
    if told.forward is not None:
        forward = np.array(told.forward)
        return unit(across(up, forward)) if abs(up @ forward) < 0.99 else rot.perpendicular(forward), forward
    ahead = unit(cross(side, up)) if abs(side @ up) < 0.99 else rot.perpendicular(up)
    if not layout.upright and not layout.unsure_of_front:
        return up, ahead * np.copysign(1, ahead @ layout.axis)
    votes = _from_habit(evidence, limbs, up, ahead)
    if layout.unsure_of_front and limbs:  # The abdomen is longer than the head.
        in_limbs = {bone for limb in limbs for bone in tree.branch(limb.line[0])}
        hub = layout.groups[0].hub
        along = (tree.heads[[bone for bone in tree.branch(hub) if bone not in in_limbs]] - tree.heads[hub]) @ ahead
        votes -= 0.5 * float(np.clip((along.max() + along.min()) / (0.1 * limbs[0].length), -1, 1))
    if layout.upright:
        votes += _from_rest(tree, limbs, ahead)
        for ask in (_from_skin, _from_motion):
            votes += ask(tree, evidence, limbs, ahead) if abs(votes) < SURE else 0
    return up, ahead * np.copysign(1, votes)
