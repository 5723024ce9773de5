"""Turning a target's bones as the source's turn, once their reference poses are aligned."""

import numpy as np

from .. import rotations as rot
from ..anatomy.body import Kind, Limb
from ..arrays import Array, cross, eased, norm, unit
from ..contacts.legs import is_stiff
from ..model.joints import CLEAR_BEND, Joint
from ..model.motion import Motion
from ..model.space import JointSpace
from .actor import Actor, Performance
from .mapping import Follow, Mapping, limb_pairs

MOST_TWIST = np.radians(120)  # Beyond this a twist is shared less and less, since half a turn has no direction.
MOST_ROLL = np.radians(60)  # that a limb's hinge is taken to be off the one that its reference pose suggests
MOST_TILT = np.radians(12)  # that a sole is taken to be off the one that its reference pose suggests
LEVELLED = (0.05, 0.25)  # leg lengths above the floor: a foot with no motion of its own is level, and hangs free
UPRIGHT = (0.15, 0.5)  # the upward part of its top, from which on it stands


def _hinge_roll(actor: Actor, limb: Limb) -> Array:
    """(4,): the turn about an upper segment from its supposed hinge to the one that it is seen to fold about."""
    upper, lower = np.diff(actor.joints(limb), axis=1).swapaxes(0, 1)
    undo = rot.conjugate(actor.axes(limb.upper, actor.pose.segment_axes[limb.upper]))
    hinges = rot.rotate(undo, unit(cross(upper, lower)))
    trust = eased(rot.angle_between(upper, lower), CLEAR_BEND) * (hinges[:, 0] > 0)
    x, _, z = trust @ hinges + (1 - trust.max()) * rot.EYE[0]
    return rot.about(rot.EYE[1], np.clip(np.arctan2(-z, x), -MOST_ROLL, MOST_ROLL))


def _sole_tilt(performance: Performance, foot: int, axes: Array) -> Array:
    """(4,): the turn of a foot's `axes` (T, 4) that makes it flat while heel and ball are both down."""
    down = np.zeros((2, len(axes)), bool)
    for contact in (contact for contact in performance.contacts if contact.leg is performance.legs[foot]):
        down[int(contact.heel), contact.start : contact.stop] = True
    rows = down.all(0) if down[1].any() else down[0]
    if not rows.any():
        return rot.IDENTITY
    tilt = rot.log(rot.arc(rot.EYE[1], np.median(rot.rotate(rot.conjugate(axes[rows]), rot.EYE[2]), 0)))
    return rot.exp(tilt * min(1, MOST_TILT / max(float(norm(tilt)), 1e-9)))


class SourceAxes:
    """The shared axes (T, 4) of a source's bones, with what its motion shows beyond its reference pose."""

    def __init__(self, performance: Performance) -> None:
        self.actor = actor = performance.actor
        self.known: dict[int, Array] = {}
        self.level: dict[int, Array] = {}  # by the last bone of a leg that has no foot to speak of
        pose = actor.pose
        for limb in (limb for limb in pose.body.limbs if limb.upper in pose.segment_axes):
            roll = rot.IDENTITY if pose.is_skinned else _hinge_roll(actor, limb)
            steps = np.diff(actor.joints(limb), axis=1).swapaxes(0, 1)
            for bone, step in zip((limb.upper, limb.lower), steps, strict=True):
                axes = rot.multiply(
                    self.aligned(bone), roll if bone == limb.upper or limb.kind == Kind.LEG else rot.IDENTITY
                )
                # Bones may slide, so it is the joints that say where a segment points.
                self.known[bone] = rot.multiply(rot.arc(rot.rotate(axes, rot.EYE[1]), step), axes)
        for foot, limb in enumerate(pose.body.legs if pose.body.humanoid else ()):
            axes = actor.axes(limb.last, pose.foot_axes(limb))
            if limb.end is None or (not pose.is_skinned and is_stiff(actor.motion, performance.legs[foot])):
                free = eased(performance.ball_heights[:, foot] / pose.size, LEVELLED)
                upright = eased(rot.rotate(axes, rot.EYE[1])[:, 2], UPRIGHT) * ~performance.aloft
                levelling = rot.log(rot.arc(rot.rotate(axes, rot.EYE[1]), rot.EYE[2]))
                self.level[limb.last] = rot.multiply(rot.exp(levelling * ((1 - free) * upright)[:, None]), axes)
            elif not (pose.is_skinned or pose.stands_on_origin):
                tilt = _sole_tilt(performance, foot, axes)
                bones = [bone for bone in pose.foot_bones(limb) if bone in actor.slots]
                self.known |= {bone: rot.multiply(self.aligned(bone), tilt) for bone in bones}

    def aligned(self, bone: int) -> Array:
        if bone not in self.known:
            self.known[bone] = self.actor.axes(bone, self.actor.pose.segment_axes[bone])
        return self.known[bone]

    def plain(self, bone: int) -> Array:
        return self.actor.axes(bone, self.actor.pose.trunk_axes)


def _blended(axes: Array, other: Array, follow: Follow) -> Array:
    way = rot.between(axes, other)
    if not follow.twist_only:
        return rot.multiply(axes, rot.exp(follow.share * rot.log(way)))
    twist = rot.twist(way, 1)
    shared = twist * (1 if follow.share == 1 else eased(np.abs(twist), (np.pi, MOST_TWIST)))
    return rot.multiply(axes, rot.about(rot.EYE[1], follow.share * shared))


def orientations(performance: Performance, target: Actor, mapping: Mapping) -> dict[int, Array]:
    """By the target's bone: the orientation (T, 4) that it should have."""
    source, pose, their_pose, found = SourceAxes(performance), target.pose, performance.actor.pose, {}
    feet = {leg.end for leg in pose.body.legs}
    for bone, follow in mapping.items():
        bones = [follow.bone, *[follow.other] * (follow.share > 0)]
        is_aligned = bone in pose.segment_axes and all(other in their_pose.segment_axes for other in bones)
        axes, *other = map(source.aligned if is_aligned else source.plain, bones)
        axes = source.level.get(follow.bone, axes) if is_aligned and bone in feet else axes
        axes = _blended(axes, other[0], follow) if other and (is_aligned or not follow.twist_only) else axes
        ours = pose.in_bone(bone, pose.segment_axes[bone] if is_aligned else pose.trunk_axes)
        found[bone] = rot.multiply(axes, rot.conjugate(ours))
    for ours_limb, theirs in limb_pairs(their_pose.body, pose.body).items():
        hand, their_hand = pose.hands.get(ours_limb), their_pose.hands.get(theirs)
        if hand and ours_limb.end is None and their_hand and hand.bone in found:
            # With no wrist to bend, the fingers keep to the forearm as the source's keep to its hand.
            own = rot.multiply(found[hand.bone], pose.in_bone(hand.bone, hand.axes))
            back = rot.multiply(own, rot.conjugate(performance.actor.axes(their_hand.bone, their_hand.axes)))
            digits = found.keys() & set(pose.body.tree.branch(hand.bone)[1:])
            found |= {bone: rot.multiply(back, found[bone]) for bone in digits}
    return found


def _allowed(motion: Motion, joint: Joint, rotations: Array) -> Array:
    """The nearest to some local rotations (T, 4) that the animator's locks and limits allow."""
    if joint.free_ball:
        return rotations
    space = JointSpace(motion.take(slice(1)), [joint], 1.0)
    return space.rotations(space.limits.project(space.coordinates(rotations[:, None])))[:, 0]


def local_rotations(motion: Motion, wanted: dict[int, Array], joints: dict[int, Joint]) -> dict[int, Array]:
    """Rotations that turn some bones of a `motion` as wanted. Each makes up for what its parents could not do."""
    skeleton, still, changes, found = motion.skeleton, motion.distinct(), dict[int, Array](), {}
    for slot, bone in enumerate(skeleton.bones):
        change = changes.get(bone.parent) if bone.inherit_rotation else None
        if slot in wanted and slot in joints:
            now = rot.from_matrix(rot.orientation(still.world[:, slot]))
            above = rot.multiply(now, rot.conjugate(still.rotation[:, slot]))
            above = above if change is None else rot.multiply(change, above)
            found[slot] = rot.continuous(_allowed(motion, joints[slot], rot.between(above, wanted[slot])))
            change = rot.multiply(rot.multiply(above, found[slot]), rot.conjugate(now))
        if change is not None:
            changes[slot] = change
    return found
