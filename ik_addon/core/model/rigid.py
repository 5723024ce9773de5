"""The fast chain, for when every joint moves the bones below it as one rigid body.

It starts from the evaluated matrices, so helper bones between the joints cost nothing.
"""

from typing import Self

import numpy as np

from .. import rotations as rot
from ..arrays import Array, apply, compose, cross, determinant, place, squeezed, transposed
from .kinematics import Chain, Cloud, Posed
from .motion import Motion
from .skeleton import by_bone
from .space import JointSpace

_WORLD = np.eye(4)
SKEW_ALLOWED = 3e-5  # A third of the goal tolerance; float32 noise in imported scales stays below it.


def joint_axes(motion: Motion, bones: list[int]) -> Array:
    """(T, J, 3, 3): the frames that the bones' rotations act in, scaled to about unit size."""
    scale = motion.scale[:, bones, None]
    linear = motion.world[:, bones, :3, :3] / np.where(scale == 0, np.inf, scale)
    size = np.cbrt(determinant(linear))[..., None, None]
    linear /= np.where(size == 0, 1, size)
    return linear


def is_rigid(motion: Motion, joints: list[int], tracked: list[int]) -> bool:
    """False under non-uniform scale, or where a bone below a joint does not inherit its rotation."""
    skeleton = motion.skeleton
    loose = [index for index, bone in enumerate(skeleton.bones) if bone.parent >= 0 and not bone.inherit_rotation]
    if loose:
        is_turned = skeleton.below(joints)[[skeleton.bones[bone].parent for bone in loose]].any(1)
        if (is_turned & skeleton.below(loose)[[*joints, *tracked]].any(0)).any():
            return False
    # Skew comes from scale. Where that never changes, a few frames stand for all.
    steady = all(len(squeezed(values)) == 1 for values in (motion.scale, motion.objects[..., :3, :3]))
    is_plain = steady and not any(bone.constrained for bone in skeleton.bones)
    axes = joint_axes(motion.take(slice(None, None, 1 + len(motion) // 16)) if is_plain else motion, joints)
    return bool(np.abs(transposed(axes) @ axes - rot.EYE).max() < 2 * SKEW_ALLOWED)


class RigidChain(Chain):
    batched = ("space", "offsets", "slides", "riders")
    _axes: Array | None = None

    def __init__(self, motion: Motion, space: JointSpace, tracked: list[int]) -> None:
        super().__init__(motion, space, tracked)
        motion = motion.distinct() if len(space.fixed()) == len(space.stride) == 1 else motion
        skeleton, bones = motion.skeleton, space.bones
        joint_of = {bone: joint for joint, bone in enumerate(bones)}
        world = len(bones)  # one more frame, that never moves

        def carrier(bone: int) -> int:
            return next((joint_of[index] for index in skeleton.lineage(bone) if index in joint_of), world)

        self.parents = [carrier(skeleton.bones[bone].parent) for bone in bones]
        self.order = sorted(range(world), key=bones.__getitem__)
        self.carriers = np.array([carrier(bone) for bone in tracked])
        axes = joint_axes(motion, bones)
        # As quaternions they lose their float32 noise, and their products cost less.
        turns, heads = rot.from_matrix(axes), motion.world[..., :3, 3][:, bones]
        axes, undo = transposed(rot.to_matrix(turns)), by_bone(len(motion), world + 1, 4, 4)
        undo[:, :world], undo[:, world] = compose(axes, -apply(axes, heads)), _WORLD
        before = rot.between(motion.rotation[:, bones], space.fixed())
        self.offsets = compose(rot.to_matrix(rot.multiply(turns, before)), heads)
        carried = [joint for joint, parent in enumerate(self.parents) if parent < world]
        self.offsets[:, carried] = undo[:, [self.parents[joint] for joint in carried]] @ self.offsets[:, carried]
        self.offsets = squeezed(self.offsets)
        self.table = rot.table_for(self.offsets[0]) if len(self.offsets) == 1 else None  # for a source that is still
        self.riders = squeezed(undo[:, self.carriers] @ motion.world[:, tracked])
        self.sliders = space.owner[space.turning :]
        self.slide_parents = [self.parents[joint] for joint in self.sliders]
        slides = np.empty((len(motion), len(self.sliders), 3))
        for index, (joint, axis) in enumerate(zip(self.sliders, space.axis[space.turning :], strict=True)):
            direction = motion.location_axes(bones[joint])[..., axis] * space.stride[:, index, None]
            slides[:, index] = apply(undo[:, self.parents[joint], :3, :3], direction)
        self.slides = squeezed(slides)

    def take(self, rows: Array | slice) -> Self:
        part = super().take(rows)
        if self._axes is not None and len(self._axes) > 1:
            part._axes = self._axes[rows]
        return part

    @property
    def rider_axes(self) -> Array:
        """Worked out when first needed, since a goal on a point never asks."""
        if self._axes is None:
            self._axes = rot.orientation(self.riders)
        return self._axes

    def local(self, turns: Array) -> Array:
        """Each joint's frame in its parent's (B, J, 4, 4), from its turn (B, J, 4)."""
        if self.table is None:
            local = np.zeros((*turns.shape[:2], 4, 4))
            local[..., :3, :3], local[..., 3] = self.offsets[..., :3, :3] @ rot.to_matrix(turns), self.offsets[..., 3]
            return local
        parts = turns.transpose(1, 2, 0).copy()
        squares = transposed((parts[:, :, None] * parts[:, None]).reshape(len(parts), 16, -1))
        return (squares @ self.table).reshape(len(parts), -1, 4, 4).swapaxes(0, 1)

    def pose(self, q: Array, jacobians: bool = True) -> "RigidPose":
        return RigidPose(self, q, jacobians)


class RigidPose(Posed):
    def __init__(self, chain: RigidChain, q: Array, jacobians: bool) -> None:
        space, rows = chain.space, len(q)
        self.chain, self.space, self.q, self.length = chain, space, q, space.length
        self.columns = space.size if jacobians else 0
        count = len(space.bones)
        local = chain.local(space.turns(q))
        for index, joint in enumerate(chain.sliders):
            local[:, joint, :3, 3] += chain.slides[:, index] * q[:, space.turning + index, None]
        self.frames = frames = by_bone(rows, count + 1, 4, 4)
        frames[:, count] = _WORLD
        for joint in chain.order:
            if (parent := chain.parents[joint]) == count:
                frames[:, joint] = local[:, joint]
            else:
                np.matmul(frames[:, parent], local[:, joint], out=frames[:, joint])
        # Each coordinate is a screw: a point p moves by drift + spin x p.
        self.spin, self.drift = np.zeros((2, rows, 3, self.columns))
        if jacobians:
            turning = slice(space.turning)
            owners = frames[:, space.owner[turning], :3]
            spin = apply(owners[..., :3], space.rates(q))
            self.spin[..., turning] = transposed(spin)
            self.drift[..., turning] = transposed(cross(owners[..., 3], spin))
            if len(chain.sliders):
                directions = apply(frames[:, chain.slide_parents, :3, :3], chain.slides)
                self.drift[..., space.turning :] = transposed(directions)

    def matrix(self, bone: int) -> Array:
        slot = self.chain.tracked[bone]
        return self.frames[:, self.chain.carriers[slot]] @ self.chain.riders[:, slot]

    def point(self, bone: int, local: Array) -> tuple[Array, Array]:
        slot = self.chain.tracked[bone]
        point = place(self.frames[:, self.chain.carriers[slot]], place(self.chain.riders[:, slot], local))
        if not self.columns:
            return point, self.spin
        return point, (self.drift - rot.skew(point) @ self.spin) * self.chain.moves[self.chain.tracked[bone]]

    def orientation(self, bone: int) -> tuple[Array, Array]:
        slot = self.chain.tracked[bone]
        axes = self.frames[:, self.chain.carriers[slot], :3, :3] @ self.chain.rider_axes[:, slot]
        return axes, self.spin * self.chain.moves[slot, : self.columns]

    def mean_point(self, bones: list[int], local: Array, weights: Array) -> tuple[Array, Array]:
        chain = self.chain
        slots, points = chain.slots(bones), self.points(Cloud(bones, local))
        shares = weights[:, None] * chain.moves[slots, : self.columns]
        turned = transposed(cross(transposed(self.spin), transposed(shares) @ points))
        return weights @ points, turned + self.drift * shares.sum(0)

    def orientations(self, bones: list[int]) -> tuple[Array, Array]:
        chain, slots = self.chain, self.chain.slots(bones)
        axes = self.frames[:, chain.carriers[slots], :3, :3] @ chain.rider_axes[:, slots]
        return axes, self.spin[:, None] * chain.moves[slots, None, : self.columns]

    def points(self, cloud: Cloud) -> Array:
        slots = self.chain.slots(cloud.bones)
        return place(self.frames[:, self.chain.carriers[slots]], place(self.chain.riders[:, slots], cloud.local))

    def velocities(self, cloud: Cloud, points: Array) -> Array:
        turned = (rot.skew(points).reshape(len(points), -1, 3) @ self.spin).reshape(*points.shape, self.columns)
        np.subtract(self.drift[:, None], turned, out=turned)
        turned *= self.chain.moves[self.chain.slots(cloud.bones), None, : self.columns]
        return turned

    def speeds(self, cloud: Cloud, points: Array, picks: Array, ways: Array) -> Array:
        levers = cross(points[np.arange(len(points))[:, None], picks], ways)
        moves = self.chain.moves[self.chain.slots(cloud.bones)[picks], : self.columns]
        return (ways @ self.drift + levers @ self.spin) * moves
