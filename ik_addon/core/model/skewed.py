"""The general chain: any scale and inheritance, with derivatives carried down bone by bone."""

import numpy as np

from .. import rotations as rot
from ..arrays import Array, rows_of, transposed
from .kinematics import Chain, Posed
from .motion import Motion
from .space import JointSpace

# For an analytic f, Im f(x + ih dx) / h is its exact derivative along dx: nothing cancels, so h can be this small.
STEP = 1e-20


class SkewedChain(Chain):
    batched = ("space", "location", "basis", "scale", "objects", "anchors", "extras")

    def __init__(self, motion: Motion, space: JointSpace, tracked: list[int]) -> None:
        super().__init__(motion, space, tracked)
        self.skeleton = skeleton = motion.skeleton
        moving = set(space.bones)
        wanted = {index for bone in [*tracked, *moving] for index in skeleton.lineage(bone)}
        self.posed = sorted(bone for bone in wanted if moving.intersection(skeleton.lineage(bone)))
        still = {skeleton.bones[bone].parent for bone in self.posed}.union(tracked).difference(self.posed)
        self.still = sorted(still)
        self.anchors = [motion.pose(bone) for bone in self.still]
        self.location, self.scale = motion.location[:, self.posed], motion.scale[:, self.posed]
        self.basis = rot.to_matrix(motion.rotation[:, self.posed]) * self.scale[:, :, None]
        self.objects = motion.objects
        self.extras = [motion.extra(bone) for bone in self.posed]

    def pose(self, q: Array, jacobians: bool = True) -> "SkewedPose":
        return SkewedPose(self, q, jacobians)


class SkewedPose(Posed):
    """`matrices` are in armature space, and `tangents` (B, D, 4, 4) are their derivatives."""

    def __init__(self, chain: SkewedChain, q: Array, jacobians: bool) -> None:
        space, skeleton, rows = chain.space, chain.skeleton, len(q)
        self.chain, self.space, self.q, self.length = chain, space, q, space.length
        self.columns = space.size if jacobians else 0
        self.matrices = {bone: rows_of(anchor, rows) for bone, anchor in zip(chain.still, chain.anchors, strict=True)}
        self.tangents = dict.fromkeys(chain.still, np.zeros((rows, self.columns, 4, 4)))
        rotations, locations, rates = rot.to_matrix(space.rotations(q)), space.locations(q), space.rates(q)
        for slot, bone in enumerate(chain.posed):
            parent = skeleton.bones[bone].parent
            location, basis, scale = chain.location[:, slot], chain.basis[:, slot], chain.scale[:, slot, None]
            joint = space.bones.index(bone) if bone in space.bones else -1
            if joint >= 0:
                location, basis = locations[:, joint], rotations[:, joint] * scale
            matrix = skeleton.posed(bone, self.matrices[parent], location, basis)
            tangent = self._carried(bone, location, basis)
            if jacobians and joint >= 0:
                given = skeleton.inherited(bone, self.matrices[parent])
                for d in np.flatnonzero(space.owner == joint):
                    if d < space.turning:
                        turned = given.turning @ rotations[:, joint] @ rot.skew(rates[:, d])
                        tangent[:, d, :3, :3] = turned * scale * given.scale
                    else:
                        stride = space.stride[:, d - space.turning, None]
                        tangent[:, d, :3, 3] = given.moving[..., space.axis[d]] * stride
            extra = chain.extras[slot]
            self.matrices[bone] = matrix if extra is None else matrix @ extra
            self.tangents[bone] = tangent if extra is None else tangent @ extra[:, None]

    def _carried(self, bone: int, location: Array, basis: Array) -> Array:
        """How the movement of a bone's parent moves the bone."""
        skeleton = self.chain.skeleton
        settings = skeleton.bones[bone]
        tangent = self.tangents[settings.parent]
        if not self.columns or settings.parent in self.chain.still:
            return np.zeros_like(tangent)
        if settings.inherit_rotation and settings.inherit_scale == "FULL":
            return tangent @ skeleton.posed(bone, np.eye(4), location, basis)[:, None]
        stepped = self.matrices[settings.parent][:, None] + STEP * 1j * tangent
        return skeleton.posed(bone, stepped, location[:, None], basis[:, None]).imag / STEP

    def _object(self, bone: int) -> Array:
        return self.chain.objects[:, self.chain.skeleton.bones[bone].armature]

    def matrix(self, bone: int) -> Array:
        return self._object(bone) @ self.matrices[bone]

    def point(self, bone: int, local: Array) -> tuple[Array, Array]:
        local = np.append(local, 1)
        return (self.matrix(bone) @ local)[:, :3], self._object(bone)[:, :3] @ transposed(self.tangents[bone] @ local)

    def orientation(self, bone: int) -> tuple[Array, Array]:
        matrix = self.matrix(bone)
        axes = rot.orientation(matrix)
        stepped = matrix[:, None] + STEP * 1j * (self._object(bone)[:, None] @ self.tangents[bone])
        spin = (rot.orientation(stepped).imag / STEP) @ transposed(axes)[:, None]
        return axes, np.stack([spin[..., 2, 1], spin[..., 0, 2], spin[..., 1, 0]], 1)
