"""A rig's reference pose: its rest pose, or the one that it has on a frame."""

import numpy as np

from ...core.anatomy.body import Limb
from ...core.arrays import Array, inverse, place, transposed
from ...core.retarget.reference_pose import ReferencePose
from .. import scene
from . import skin
from .anatomy_cache import Anatomy


def pose_on(anatomy: Anatomy, frame: float) -> Array:
    """(N, 4, 4), in the armature's space and the body's order. This moves the current frame."""
    scene.go_to(frame)
    bones = anatomy.rig.pose.bones
    rows = {name: row for row, name in enumerate(bones.keys())}
    matrices = transposed(scene.read(bones, "matrix", 16).reshape(-1, 4, 4).astype(float))
    return matrices[[rows[bone.name] for bone in anatomy.body.skeleton.bones]]


def reference_pose(anatomy: Anatomy, armature: Array | None = None, pose: Array | None = None) -> ReferencePose:
    """`armature` is the object's matrix in the ground's frame; without it, the one that it has in the world."""
    body = anatomy.body
    points = anatomy.of_skin("covering", lambda: skin.covering(anatomy.rig, body.skeleton))
    armature = np.array(anatomy.rig.matrix_world, float) if armature is None else armature
    return ReferencePose.of(body, armature, points, pose)


def around_hand(anatomy: Anatomy, armature: Array, arm: Limb) -> ReferencePose:
    """One with all the vertices of a hand, though little of the other skin."""
    body = anatomy.body
    wrist = place(body.skeleton.bones[arm.last].rest @ inverse(body.tree.pose[arm.last]), arm.joints[2])
    return ReferencePose.of(body, armature, skin.covering(anatomy.rig, body.skeleton, (wrist, 0.7 * arm.length)))
