"""The joints that a pose prior speaks of. Each is the turn from one segment of a body to another.

A link may span any number of bones, so the same links fit any spine, rest pose and bone roll.
"""

from typing import NamedTuple

import numpy as np

from .. import rotations as rot
from ..arrays import Array, transposed
from ..model.widening import widened
from . import ranges
from .body import Body, Kind, Limb

WORLD = -1
MIRROR = np.array([1, -1, -1])  # what becomes of a link's swing and twist on the other side of the body
LEGS_AND_ARMS = {Kind.LEG: ("hip", "knee"), Kind.ARM: ("shoulder", "elbow")}


class Link(NamedTuple):
    """Its angles are the swing and twist from the axes `start` in the bone `above` to the axes `end` in `below`."""

    above: int  # or WORLD, for the pelvis: it then counts from how the pelvis stood before
    below: int
    start: Array  # (3, 3)
    end: Array
    axes: tuple[int, ...] = (0, 1, 2)  # the angles that count

    def angles(self, above: Array, below: Array) -> Array:
        """From the two bones' orientations (T, 3, 3)."""
        turn = transposed(above @ self.start) @ below @ self.end
        return rot.to_swing_twist(rot.from_matrix(turn))[:, list(self.axes)]


def _link(body: Body, above: int, below: int, start: Array, end: Array, axes: tuple[int, ...] = (0, 1, 2)) -> Link:
    pose = body.tree.pose[:, :3, :3]
    return Link(above, below, rot.EYE if above == WORLD else pose[above].T @ start, pose[below].T @ end, axes)


def pelvis_link(body: Body) -> Link | None:
    frame = ranges.trunk_frame(body)
    return None if body.pelvis is None else _link(body, WORLD, body.pelvis, frame, frame)


def _limb_links(body: Body, limb: Limb, base: int, roll: Array) -> tuple[Link, Link]:
    (middle, upper), (_, lower) = (ranges.segment_frames(body, limb, bone) for bone in (limb.upper, limb.lower))
    last = limb.segment(limb.upper)[-1]  # It has the twist of all the bones before it.
    hinge = _link(body, last, limb.lower, upper @ roll, lower @ roll, (0,))
    return _link(body, base, last, middle, upper @ roll), hinge


def human_links(body: Body, rolls: dict[int, Array]) -> dict[str, Link]:
    """By name; none unless the body is a humanoid.

    `rolls` has, by lower bone, the turn (3, 3) from anatomy's hinge to the one that the limb is seen to fold about.
    """
    pelvis, frame = pelvis_link(body), ranges.trunk_frame(body)
    if not body.humanoid or pelvis is None:
        return {}
    chest, links = [pelvis.below, *body.spine][-1], {"pelvis": pelvis}
    if body.spine:
        links["chest"] = _link(body, pelvis.below, chest, frame, frame)
    if body.neck:
        links["neck"] = _link(body, chest, body.neck[-1], frame, frame)
    if body.head is not None:
        links["head"] = _link(body, chest, body.head, frame, frame)
    for limb in sorted(body.limbs, key=lambda limb: limb.length):  # Of spare arms, the longest counts.
        if limb.kind in LEGS_AND_ARMS:
            base = pelvis.below if limb.kind == Kind.LEG else chest
            names = (f"{name} {body.side(limb).lower()}" for name in LEGS_AND_ARMS[limb.kind])
            links |= zip(names, _limb_links(body, limb, base, rolls.get(limb.lower, rot.EYE)), strict=True)
    return links


def hinge_rolls(body: Body, rotations: dict[int, Array]) -> dict[int, Array]:
    """For `human_links`, from the local rotations (T, 4) of some lower bones."""
    rolls = {}
    for bone, turns in rotations.items():
        usual = ranges.usual_joint(body, bone)
        if usual and usual.frame and (seen := widened(usual, turns).frame):
            rolls[bone] = rot.to_matrix(rot.between(usual.frame.before, seen.before))
    return rolls
