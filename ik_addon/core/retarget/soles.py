"""The underside of a foot: the lowest points of its skin, or where that would be."""

from dataclasses import dataclass

import numpy as np

from .. import rotations as rot
from ..anatomy.body import Limb
from ..arrays import Array, across, cross, eased, norm, unit
from .actor import Actor
from .hulls import NORMALS
from .reference_pose import ReferencePose

DOWN = 0.15  # leg lengths above a foot's lowest joint, within which its joints are over its sole
TOES = 0.4  # of the way from the ankle to the ball: how far toes reach that have no skin or bone to show it
BALL = 0.9  # of the way from heel to tip: where a foot that cannot bend rolls off
MOST_BEND = np.radians(70)  # that toes are bent up by the floor


@dataclass(eq=False)
class Sole:
    """In the reference pose."""

    leg: Limb
    axes: Array  # (3, 3): left, up and forward
    points: Array  # (P, 3)
    owners: Array  # (P,)

    @classmethod
    def of(cls, pose: ReferencePose, leg: Limb) -> "Sole":
        tree, bones, axes = pose.body.tree, pose.foot_bones(leg), pose.foot_axes(leg)
        if pose.is_skinned and (owners := np.intersect1d(bones, pose.owners)).size:
            skins = [pose.skin[pose.owners == bone] for bone in owners]
            corners = [skin[np.unique((skin @ axes @ NORMALS.T).argmax(0))] for skin in skins]
            return cls(leg, axes, np.concatenate(corners), np.repeat(owners, [len(each) for each in corners]))
        up, bones = axes[:, 1], [bone for bone in bones if bone in leg.line]
        joints = [(leg.joints[2] if bone == leg.last else tree.heads[bone], bone) for bone in bones]
        low = min(joint @ up for joint, _ in joints)
        joints += [(joint, tree.parents[bone]) for joint, bone in joints[1:]]
        if len(bones) == 2 and pose.body.humanoid:
            joints.append((joints[1][0] + TOES * across(joints[1][0] - leg.joints[2], up), bones[1]))
        joints = [(joint, bone) for joint, bone in joints if joint @ up < low + DOWN * leg.length]
        places, level = np.array([joint for joint, _ in joints]), pose.origin @ up if pose.stands_on_origin else low
        return cls(leg, axes, places + np.outer(level - places @ up, up), np.array([bone for _, bone in joints]))

    @property
    def level(self) -> float:
        """Its height along its own up."""
        return float((self.points @ self.axes[:, 1]).min())

    @property
    def tip(self) -> Array:
        """The place near its front over which it rolls off, if it has no joint there."""
        local = self.points @ self.axes
        low = local[local[:, 1] < self.level + 0.25 * np.ptp(local[:, 1]) + 1e-12]
        ahead = low[:, 2].min() + BALL * np.ptp(low[:, 2])
        return self.axes @ ((low[:, 0].min() + low[:, 0].max()) / 2, self.level, ahead)

    def lowest(self, actor: Actor, without: list[int] | None = None) -> Array:
        """(T,): the height of its lowest point, but for those of some bones."""
        heights = [np.full(len(actor.motion), np.inf)]
        for bone in np.setdiff1d(self.owners, without or []).tolist():
            row = actor.carriage(bone)[:, 2]
            heights.append((row[:, :3] @ self.points[self.owners == bone].T).min(1) + row[:, 3])
        return np.min(heights, 0)

    def toe_bend(self, actor: Actor, toe: int, room: Array) -> Array:
        """(T, 4): the turn in the world that keeps a toe from reaching lower under its joint than the foot itself does,
        or than it does when flat and then by the `room` (T,) that it has."""
        tree = actor.pose.body.tree
        bones, joint = tree.branch(toe), actor.carried(toe, tree.heads[toe])
        ahead = (self.points - tree.heads[toe]) @ self.axes[:, 2] * np.isin(self.owners, bones)
        front = np.flatnonzero(ahead > 0.4 * ahead.max(initial=0))
        if not len(front):
            return np.tile(rot.IDENTITY, (len(joint), 1))
        depth = np.maximum(
            tree.heads[toe] @ self.axes[:, 1] - self.level + room, joint[:, 2] - self.lowest(actor, bones)
        )
        axes = rot.to_matrix(actor.axes(self.leg.last, self.axes))
        forward = unit(cross(axes[..., 0], rot.EYE[2]))
        ways = np.stack([actor.carried(self.owners[at], self.points[at]) for at in front], 1) - joint[:, None]
        flat, rise = (ways * forward[:, None]).sum(-1), ways[..., 2]
        length = norm(np.stack([flat, rise], -1)) + 1e-300
        needed = (-np.arcsin(np.minimum(depth[:, None] / length, 1)) - np.arctan2(rise, flat)) * (
            -rise > depth[:, None]
        )
        on_sole = eased(axes[:, 2, 1], (-0.35, 0))  # A foot that lies on its instep has its toes stretched.
        return rot.about(cross(forward, rot.EYE[2]), np.clip(needed.max(1), 0, MOST_BEND) * on_sole)
