"""The body as the viewer sees it: a plain skeleton of the deform bones, whatever moves them."""

from dataclasses import replace

import numpy as np

from .. import rotations as rot
from ..anatomy.body import Body, Role
from ..anatomy.tree import Tree, distance_to_segments
from ..arrays import Array, apply, compose, inverse, norm, transposed
from ..model.motion import Motion
from ..model.skeleton import Skeleton

SHOWN = {
    Role.ROOT,
    Role.PELVIS,
    Role.SPINE,
    Role.NECK,
    Role.HEAD,
    Role.TAIL,
    Role.GIRDLE,
    Role.UPPER,
    Role.LOWER,
    Role.END,
    Role.DIGIT,
}
SAME_JOINT = 0.01  # of the body's size
NEAR_END = 0.3  # of a limb's length: a control this near to a hand or a foot is its own
STRETCHED = 1e-3  # of a limb's length


def is_loose(tree: Tree, skeleton: Skeleton, bone: int) -> bool:
    """Whether a bone belongs to one that is none of its ancestors."""
    parent = tree.parents[bone]
    return parent >= 0 and parent not in skeleton.lineage(bone)


def joined(body: Body) -> Body:
    """The same body, with each bone the child of the one that it belongs to, and free of all else."""
    parents = [
        parent if parent >= 0 else bone.parent
        for parent, bone in zip(body.tree.parents, body.skeleton.bones, strict=True)
    ]
    for bone in body.tree.roots:  # What a body hangs from cannot hang from that body.
        line = body.skeleton.lineage(bone)[1:]
        parents[bone] = -1 if any(body.tree.parents[part] >= -1 for part in line) else parents[bone]
    plain = {"mode": "QUATERNION", "connected": False, "inherit_rotation": True, "local_location": True}
    bones = [
        replace(bone, parent=parent, inherit_scale="NONE", **plain)  # type: ignore[arg-type]
        for bone, parent in zip(body.skeleton.bones, parents, strict=True)
    ]
    return replace(body, skeleton=Skeleton(bones))


def stands_for(body: Body, control: int, moved: list[int]) -> int:
    """The bone that a control means, among those that it may move; the control itself if it moves none."""
    moved = [bone for bone in moved if body.roles[bone] in SHOWN]
    if not moved or body.pelvis is None or control in body.skeleton.lineage(body.pelvis):
        return control
    rests = np.array([body.skeleton.bones[bone].rest for bone in moved])
    rest = body.skeleton.bones[control].rest
    gaps, along = norm(rests[:, :3, 3] - rest[:3, 3]), rests[:, :3, 1] @ rest[:3, 1]
    if body.pelvis in moved:
        return min(
            (bone for bone in moved if body.roles[bone] in (Role.ROOT, Role.PELVIS)),
            key=lambda bone: (
                bone != body.pelvis and gaps[moved.index(bone)] > SAME_JOINT * body.tree.size,
                gaps[moved.index(bone)],
            ),
        )
    tails = rests[:, :3, 3] + rests[:, :3, 1] * [[body.skeleton.bones[bone].length] for bone in moved]
    best = int(distance_to_segments(rest[:3, 3], rests[:, :3, 3], tails).argmin())
    ends = [
        moved.index(limb.end)
        for limb in body.limbs
        if limb.end in moved and gaps[moved.index(limb.end)] < NEAR_END * limb.length
    ]
    if gaps.min() < SAME_JOINT * body.tree.size:
        best = int((gaps - 1e-3 * along * body.tree.size).argmin())
    elif ends:
        best = min(ends, key=gaps.__getitem__)
    # A chest control lies across the spine, and turns all of it up to the chest.
    return (
        body.spine[-1] if moved[best] in body.spine and along[best] < 0.9 and body.spine[-1] in moved else moved[best]
    )


def with_channels(motion: Motion, bones: list[int]) -> Motion:
    """The motion, changed in place: some bones get the channels that would give their evaluated matrices."""
    for bone in bones:  # parents first
        pose = motion.pose(bone)
        axes = rot.orientation(pose)
        scale = np.einsum("tij,tij->tj", axes, pose[:, :3, :3])
        given = motion.skeleton.inherited(bone, motion.pose(motion.skeleton.bones[bone].parent))
        motion.values[:, bone] = motion.rotation[:, bone] = rot.continuous(
            rot.from_matrix(transposed(rot.orientation(given.turning)) @ axes)
        )
        motion.location[:, bone] = apply(
            inverse(compose(given.moving, np.zeros(3)))[:, :3, :3], pose[:, :3, 3] - given.head
        )
        motion.scale[:, bone] = scale
        motion.world[:, bone] = motion.armature(bone) @ compose(axes * scale[:, None], pose[:, :3, 3])
    return motion


def unstretched(motion: Motion, source: Motion, limbs: list[list[int]]) -> Motion:
    """With no limb (its bones from hip to ankle) longer than in the source: stretching is no way to reach."""

    def length(motion: Motion, line: list[int]) -> Array:
        return norm(np.diff(motion.world[..., :3, 3][:, line], axis=1)).sum(1)

    scale, locations = motion.scale.copy(), dict[int, Array]()
    for line in limbs:
        # Blender's solver stretches a little even within reach, so it is the span that tells.
        longer = (length(motion, [line[0], line[-1]]) > (1 + STRETCHED) * length(source, line))[:, None]
        if longer.any():
            scale[:, line[:-1]] = np.where(longer[:, None], source.scale[:, line[:-1]], scale[:, line[:-1]])
            locations |= {
                bone: np.where(longer, source.location[:, bone], motion.location[:, bone]) for bone in line[1:]
            }
            locations[line[0]] = motion.location[:, line[0]]
    return motion.replaced(scale=scale).changed({}, locations, anew=True) if locations else motion
