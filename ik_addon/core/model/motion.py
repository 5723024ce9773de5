"""A skeleton's channels and evaluated matrices over some frames: the reference that solving changes."""

from dataclasses import dataclass

import numpy as np

from .. import rotations as rot
from ..arrays import FEW_ROWS, Array, Batched, apply, inverse, place, product, rows_of, squeezed
from . import channels
from .skeleton import Skeleton


def _copy(array: Array) -> Array:
    """In the order of `by_bone`."""
    return array.swapaxes(0, 1).copy().swapaxes(0, 1)


@dataclass(eq=False)
class Motion(Batched):
    skeleton: Skeleton
    location: Array  # (T, N, 3)
    values: Array  # (T, N, 4), the rotation channels in each bone's own mode
    rotation: Array  # (T, N, 4), the same as unit quaternions
    scale: Array  # (T, N, 3)
    objects: Array  # (T, A, 4, 4), each armature's world matrix
    world: Array  # (T, N, 4, 4), constraints included

    batched = ("location", "values", "rotation", "scale", "objects", "world")

    @classmethod
    def from_channels(
        cls, skeleton: Skeleton, location: Array, values: Array, scale: Array, objects: Array, pose: Array | None = None
    ) -> "Motion":
        """`pose` holds evaluated matrices in armature space, and is used up; without it they are computed."""
        parts = location, values, scale, objects
        if pose is None and len(values) > 1 and all(len(squeezed(part)) == 1 for part in parts):
            still = cls.from_channels(skeleton, location[:1].copy(), values[:1].copy(), scale[:1].copy(), objects[:1])
            return still.replaced(**{name: rows_of(getattr(still, name), len(values)) for name in cls.batched})
        rotation = np.empty_like(values)
        for mode in {bone.mode for bone in skeleton.bones}:
            same = [index for index, bone in enumerate(skeleton.bones) if bone.mode == mode]
            for some in same if len(values) > FEW_ROWS else [same]:
                rotation[:, some] = channels.to_quaternion(values[:, some], mode)
        world = skeleton.pose(location, rotation, scale) if pose is None else pose
        if ((steady := squeezed(objects)) != np.eye(4)).any():
            for index, bone in enumerate(skeleton.bones):
                world[:, index] = product(steady[:, bone.armature], world[:, index])
        return cls(skeleton, location, values, rotation, scale, objects, world)

    def __len__(self) -> int:
        return len(self.world)

    def distinct(self) -> "Motion":
        """One frame of a motion that is known to stand still; any other as it is."""
        is_still = not any(getattr(self, name).strides[0] for name in self.batched)
        return self.take(slice(1)) if is_still else self

    def armature(self, bone: int) -> Array:
        """World matrices (T, 4, 4) of the object that a bone belongs to."""
        return self.objects[:, self.skeleton.bones[bone].armature]

    def pose(self, bone: int) -> Array:
        """A bone's matrices (T, 4, 4) in armature space; the identity for a root's parent, -1."""
        return np.eye(4)[None] if bone < 0 else product(inverse(squeezed(self.armature(bone))), self.world[:, bone])

    def head(self, bone: int) -> Array:
        return self.world[:, bone, :3, 3]

    def point(self, bone: int, local: Array) -> Array:
        return place(self.world[:, bone], local)

    def location_axes(self, bone: int) -> Array:
        """(T, 3, 3): the world movement, as columns, for one unit of each location channel."""
        given = self.skeleton.inherited(bone, self.pose(self.skeleton.bones[bone].parent))
        return self.armature(bone)[:, :3, :3] @ given.moving

    def _plain(self, bone: int, parent: Array) -> Array:
        basis = rot.to_matrix(self.rotation[:, bone]) * self.scale[:, bone, None]
        return self.skeleton.posed(bone, parent, self.location[:, bone], basis)

    def extra(self, bone: int) -> Array | None:
        """What constraints add to a bone. It is carried along as a fixed transform when the bone moves."""
        settings = self.skeleton.bones[bone]
        return (
            inverse(self._plain(bone, self.pose(settings.parent))) @ self.pose(bone) if settings.constrained else None
        )

    def with_channel_values(self, bones: list[int]) -> "Motion":
        """After `changed`: the same motion with some bones' `values` brought up to date."""
        values = self.values.copy()
        for bone in bones:
            values[:, bone] = channels.from_quaternion(
                self.rotation[:, bone], self.skeleton.bones[bone].mode, values[:, bone]
            )
        return self.replaced(values=values)

    def _carry(self, new: "Motion", bones: list[int], slid: list[int]) -> bool:
        """Give `new` its matrices by what each changed bone does to all below it. False where that would be wrong.

        It takes a few calls for all the bones together, which is what counts on few frames.
        """
        skeleton, carriers = self.skeleton, dict[int, int]()
        for index, settings in enumerate(skeleton.bones):
            if index in bones or settings.parent in carriers:
                carriers[index] = bones.index(index) if index in bones else carriers[settings.parent]
        moved, scale = [skeleton.bones[index] for index in carriers], self.scale[:, bones]
        modes = {bone.inherit_scale for bone in moved if bone.parent >= 0}
        is_plain = all(bone.inherit_rotation and not bone.constrained for bone in moved)
        if not (is_plain and modes in (set(), {"FULL"}, {"NONE"}) and scale.all()):
            return False
        before, turn = self.world[:, bones], rot.to_matrix(rot.between(self.rotation[:, bones], new.rotation[:, bones]))
        after = before.copy()
        after[..., :3, :3] = before[..., :3, :3] @ (turn * scale[..., None, :] / scale[..., None])
        for bone in (bone for bone in slid if not skeleton.bones[bone].connected):
            if (shift := new.location[:, bone] - self.location[:, bone]).any():
                after[:, bones.index(bone), :3, 3] += apply(self.location_axes(bone), shift)
        changes = after @ inverse(before)
        for at, bone in enumerate(bones):
            if (above := carriers.get(skeleton.bones[bone].parent)) is not None:
                changes[:, at] = changes[:, above] @ changes[:, at]
        new.world[:, list(carriers)] = changes[:, list(carriers.values())] @ self.world[:, list(carriers)]
        return True

    def changed(self, rotations: dict[int, Array], locations: dict[int, Array], *, anew: bool = False) -> "Motion":
        """The motion with new local rotations and locations for some bones. `values` are left as they were.

        With `anew`, the matrices need not have followed from the channels before.
        """
        location = _copy(self.location) if locations else self.location
        new = self.replaced(rotation=_copy(self.rotation), location=location, world=_copy(self.world))
        for bone, rotation in rotations.items():
            new.rotation[:, bone] = rotation
        for bone, shift in locations.items():
            new.location[:, bone] = shift
        bones, poses = sorted({*rotations, *locations}), dict[int, Array]()
        if bones and len(self) <= FEW_ROWS and not anew and self._carry(new, bones, list(locations)):
            return new
        for index, settings in enumerate(self.skeleton.bones):
            if index in rotations or index in locations or settings.parent in poses:
                parent = poses[settings.parent] if settings.parent in poses else self.pose(settings.parent)
                pose, extra = new._plain(index, parent), self.extra(index)
                poses[index] = pose if extra is None else pose @ extra
                if self.skeleton.children(settings.parent)[-1] == index:  # No other bone needs it.
                    poses.pop(settings.parent, None)
                new.world[:, index] = product(squeezed(self.armature(index)), poses[index])
        return new
