"""A body in the pose that its motion is measured from, with axes for each segment that any other body shares.

Two bodies are aligned by making those axes agree, so their bones' own axes, units and rest poses do not matter.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .. import rotations as rot
from ..anatomy import ranges
from ..anatomy.body import Body, Kind, Limb, Role
from ..anatomy.capsules import skin_owners
from ..anatomy.evidence import SkinPoints
from ..anatomy.hands import Hand, hand_of
from ..anatomy.tree import Tree
from ..arrays import Array, across, compose, cross, determinant, inverse, norm, place, transposed, unit

STANDS = (-0.02, 0.2)  # leg lengths from the origin up to the lowest joint, in a figure that stands on its origin
SHORTEST_FOOT = 0.05  # leg lengths along the floor: a shorter foot says nothing of its heading
STRAIGHT = np.radians(15)  # from the arms and legs of a T-pose


@dataclass(eq=False)
class ReferencePose:
    """`body` has the places and lengths of the ground's frame. Arrays run over all its bones."""

    body: Body
    matrices: Array  # (N, 4, 4), with their scale
    skin: Array  # (P, 3): some of its vertices, or none
    owners: Array  # (P,): the bone whose part of the body each is in, or -1
    influences: tuple[Array, Array]  # (P, K) each: the bones that move it, and their weights
    origin: Array  # (3,): that of its object
    home: Array  # (3,): where its hips are at rest

    @classmethod
    def of(cls, body: Body, armature: Array, skin: SkinPoints, pose: Array | None = None) -> "ReferencePose":
        """A `pose` (N, 4, 4) replaces the one that was read."""
        matrices, read = armature @ (body.tree.pose if pose is None else pose), inverse(body.tree.pose)
        linear, scale = armature[:3, :3], float(np.cbrt(abs(determinant(armature))))

        def moved(limb: Limb) -> Limb:
            bones = [limb.upper, limb.lower, limb.last]
            joints = place(matrices[bones] @ read[bones], limb.joints)
            return replace(limb, joints=joints, outward=unit(linear @ limb.outward))

        limbs, up, forward = [moved(limb) for limb in body.limbs], unit(linear @ body.up), linear @ body.forward
        if pose is not None:  # It stands upright, and faces the way that its hips do.
            sides = [1 if limb.outward @ cross(up, forward) > 0 else -1 for limb in limbs]
            roots = np.array([limb.joints[0] for limb in limbs])
            up, left = rot.EYE[2], unit(across(sides @ (roots - roots.mean(0)), rot.EYE[2]))
            forward = cross(left, up) if left.any() else forward
            limbs = [
                replace(limb, outward=side * cross(up, unit(forward))) for limb, side in zip(limbs, sides, strict=True)
            ]
        tree = Tree(body.tree.parents, compose(rot.orientation(matrices), matrices[:, :3, 3]))
        skeleton = replace(body.skeleton, bones=[replace(b, length=b.length * scale) for b in body.skeleton.bones])
        placed = replace(body, skeleton=skeleton, tree=tree, up=up, forward=unit(across(forward, up)), limbs=limbs)
        skinning = matrices @ inverse(np.array([bone.rest for bone in body.skeleton.bones]))
        points = (place(skinning[skin.bones], skin.places[:, None]) * skin.weights[..., None]).sum(1)
        home = place(armature, np.mean([limb.joints[0] for limb in body.legs or body.limbs], 0))
        owners = skin_owners(body)[skin.bones[:, 0]]
        # What hangs from a part that has a skin of its own is a cape or a sword. A helmet or a boot is worn.
        worn = [
            -1 if body.head is None else body.head,
            *(bone for leg in body.legs for bone in body.tree.branch(leg.last)),
        ]
        owners[skin.hung & np.isin(owners, owners[~skin.hung]) & ~np.isin(owners, worn)] = -1
        return cls(placed, matrices, points, owners, (skin.bones, skin.weights), armature[:3, 3], home)

    @cached_property
    def bearers(self) -> list[Limb]:
        """The legs; or, for a figure that has none, its other limbs."""
        return self.body.legs or self.body.limbs

    @cached_property
    def size(self) -> float:
        """The length of a leg."""
        return float(np.mean([limb.length for limb in self.bearers]))

    @cached_property
    def is_skinned(self) -> bool:
        """Whether the skin is that of the whole body, and not of a hat."""
        parts = [self.body.tree.branch(limb.upper) for limb in self.body.limbs]
        return all(np.isin(part, self.owners).any() for part in parts)

    @cached_property
    def trunk_axes(self) -> Array:
        """(3, 3): left, up and forward."""
        return ranges.axes_along(self.body.up, self.body.left)

    @cached_property
    def hands(self) -> dict[Limb, Hand]:
        return {limb: hand_of(self.body, limb) for limb in self.body.limbs if limb.kind == Kind.ARM}

    def foot_bones(self, leg: Limb) -> list[int]:
        return self.body.tree.branch(leg.last)

    @cached_property
    def stands_on_origin(self) -> bool:
        feet = [bone for leg in self.body.legs for bone in self.foot_bones(leg)]
        heights = (self.body.tree.heads[feet] - self.origin) @ self.body.up
        return bool(feet) and bool(STANDS[0] < heights.min() / self.size < STANDS[1])

    def foot_axes(self, leg: Limb) -> Array:
        """(3, 3): across a flat sole, out of its top, and toward its toes."""
        body, up = self.body, self.body.up
        if not (self.is_skinned or self.stands_on_origin) and body.humanoid:  # Capture splays its feet with its legs.
            up = unit(across(leg.joints[0] - leg.joints[2], body.forward))
        ahead = across(body.tree.heads[leg.line[-1]] - leg.joints[2], up)
        is_plain = norm(ahead) > SHORTEST_FOOT * leg.length and unit(ahead) @ body.forward > 0.5
        return ranges.axes_along(up, cross(up, ahead if is_plain else body.forward))

    def _segment_axes(self, limb: Limb) -> dict[int, Array]:
        body, hand = self.body, self.hands.get(limb)
        upper, lower = (ranges.segment_frames(body, limb, bone)[1] for bone in (limb.upper, limb.lower))
        found = dict.fromkeys(body.tree.branch(limb.last), hand.axes if hand else self.foot_axes(limb))
        if hand:
            lower = ranges.carried(hand.axes, lower[:, 1])
            for digit in hand.digits:
                axes = hand.axes
                for bone, step in zip(digit.phalanges, np.diff(digit.stops, axis=0), strict=True):
                    found[bone] = axes = ranges.carried(axes, step) if step.any() else axes
        for main, axes in ((limb.upper, upper), (limb.lower, lower)):
            found |= dict.fromkeys([*limb.segment(main), *self.twist_bones(limb, main)], axes)
        return found

    def twist_bones(self, limb: Limb, main: int) -> dict[int, float]:
        """Those of an upper or a lower segment, each with its place along that, from 0 to 1."""
        tree, segment = self.body.tree, limb.segment(main)
        start, stop = limb.joints[int(main == limb.lower) :][:2]
        tops = [child for bone in segment for child in tree.children[bone] if child not in limb.line]
        bones = [*segment, *(below for top in tops for below in tree.line(top))]
        bones = [bone for bone in bones if self.body.roles[bone] == Role.TWIST]
        places = np.clip((tree.heads[bones] - start) @ (stop - start) / max(norm(stop - start) ** 2, 1e-300), 0, 1)
        return dict(sorted(zip(bones, places.tolist(), strict=True), key=lambda pair: pair[1]))

    @cached_property
    def segment_axes(self) -> dict[int, Array]:
        """For tails, and a humanoid's arms and legs: axes (3, 3) whose Y runs along the segment, or out of a foot."""
        limbs = [limb for limb in self.body.limbs if self.body.humanoid and limb.kind in (Kind.ARM, Kind.LEG)]
        found = {bone: axes for limb in limbs for bone, axes in self._segment_axes(limb).items()}
        for tail in self.body.tails:
            steps, axes = (
                np.diff(self.body.tree.heads[tail], axis=0),
                ranges.axes_along(-self.body.forward, self.body.left),
            )
            for bone, step in zip(tail, [*steps, *steps[-1:]], strict=False):
                found[bone] = axes = ranges.carried(axes, step) if step.any() else axes
        return found

    def in_bone(self, bone: int, axes: Array) -> Array:
        """Some axes of this pose, as a quaternion in a bone's own."""
        return rot.from_matrix(transposed(self.body.tree.pose[bone, :3, :3]) @ axes)

    def local(self, bone: int, points: Array) -> Array:
        """Points of this pose, in a bone's own space."""
        return place(inverse(self.matrices[bone]), points)

    @property
    def is_t_pose(self) -> bool:
        body = self.body
        wanted = [-body.up if limb.kind == Kind.LEG else limb.outward for limb in body.limbs]
        steps = np.array([np.diff(limb.joints, axis=0) for limb in body.limbs])
        return body.humanoid and bool(rot.angle_between(steps, np.array(wanted)[:, None]).max() < STRAIGHT)
