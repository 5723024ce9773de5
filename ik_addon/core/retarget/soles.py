"""The underside of a foot: the lowest points of its skin, or where that would be."""

from dataclasses import dataclass

import numpy as np

from .. import rotations as rot
from ..anatomy.body import Limb
from ..anatomy.segments import points_at_children
from ..arrays import Array, across, cross, eased, norm, place, unit
from ..contacts.legs import LONGEST_FOOT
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
    influences: tuple[Array, Array]  # (P, K) each: the bones that move each, and their weights

    @classmethod
    def of(cls, pose: ReferencePose, leg: Limb) -> "Sole":
        tree, bones, axes = pose.body.tree, pose.foot_bones(leg), pose.foot_axes(leg)
        if pose.is_skinned and (owners := np.intersect1d(bones, pose.owners)).size:
            skins = [np.flatnonzero(pose.owners == bone) for bone in owners]
            corners = np.concatenate(
                [skin[np.unique((pose.skin[skin] @ axes @ NORMALS.T).argmax(0))] for skin in skins]
            )
            bones_of, weights = pose.influences
            return cls(leg, axes, pose.skin[corners], pose.owners[corners], (bones_of[corners], weights[corners]))
        up, bones = axes[:, 1], [bone for bone in bones if bone in leg.line]
        joints = [(leg.joints[2] if bone == leg.last else tree.heads[bone], bone) for bone in bones]
        tail = place(tree.pose[leg.last], rot.EYE[1] * pose.body.skeleton.bones[leg.last].length)
        if bones == [leg.end] and points_at_children(tree, pose.body.skeleton, tree.parents[leg.last]):
            joints += [(tail, leg.last)] * bool(norm(tail - leg.joints[2]) < LONGEST_FOOT * leg.length)
        low = min(joint @ up for joint, _ in joints)
        joints += [(joint, tree.parents[bone]) for joint, bone in joints[1 : len(bones)]]
        if len(bones) == 2 and pose.body.humanoid:
            joints.append((joints[1][0] + TOES * across(joints[1][0] - leg.joints[2], up), bones[1]))
        joints = [(joint, bone) for joint, bone in joints if joint @ up < low + DOWN * leg.length]
        places, level = np.array([joint for joint, _ in joints]), pose.origin @ up if pose.stands_on_origin else low
        owners = np.array([bone for _, bone in joints])
        places += np.outer(level - places @ up, up)
        return cls(leg, axes, places, owners, (owners[:, None], np.ones((len(owners), 1))))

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

    @property
    def tip_bone(self) -> int:
        return int(self.owners[norm(self.points - self.tip).argmin()])

    def lowest(self, actor: Actor, without: list[int] | None = None) -> Array:
        """(T,): the height of its lowest point, but for those of some bones."""
        kept = ~np.isin(self.owners, without or [])
        bones, weights = (values[kept] for values in self.influences)
        bones = np.where(np.isin(bones, list(actor.slots)), bones, self.owners[kept, None])
        used, points = np.unique(bones), np.pad(self.points[kept], ((0, 0), (0, 1)), constant_values=1)
        if not len(used):
            return np.full(len(actor.motion), np.inf)
        rows = np.concatenate([actor.carriage(bone)[:, 2] for bone in used], 1)
        return (rows @ np.concatenate([points.T * (weights * (bones == bone)).sum(1) for bone in used])).min(1)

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
