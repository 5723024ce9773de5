"""The trunk, the head and the legs as convex hulls of their skin, each with a fixed set of faces (a k-DOP).

Unlike a capsule, a hull holds all of its skin and little else, so a hand that rests on it is seen to touch.
"""

from dataclasses import dataclass

import numpy as np

from ..anatomy import ranges
from ..anatomy.body import Kind, Role
from ..anatomy.capsules import FEWEST, capsules
from ..arrays import Array, across, apply, determinant, dot, inverse, norm, place, transposed
from ..goals.clearance import Solid
from .actor import Actor
from .reference_pose import ReferencePose


def _ring(count: int, degrees: float) -> Array:
    angles, rise = np.arange(count) * 2 * np.pi / count, np.radians(degrees)
    return np.stack([np.cos(angles) * np.cos(rise), np.full(count, np.sin(rise)), np.sin(angles) * np.cos(rise)], 1)


# Round a part's Y axis: its sides first, then its two ends.
NORMALS = np.concatenate(
    [_ring(*ring) for ring in ((16, 0), (16, 17), (16, -17), (8, 50), (8, -50), (1, 90), (1, -90))]
)
ENDS = np.sign(NORMALS[:, 1]) * (np.abs(NORMALS[:, 1]) > 0.5)
OVERLAP = 0.03  # leg lengths by which a slice of the trunk reaches into the next, so that no gap opens as it bends


@dataclass(eq=False)
class Hull:
    """In the reference pose."""

    bone: int
    region: tuple[str, ...]  # the same words on any body: ("TRUNK",), ("HEAD",), or ("THIGH", "LEFT") and the like
    axes: Array  # (3, 3)
    corners: Array  # (K, 3): the point of the skin that lies furthest along each normal
    inner: Array  # (K,): the faces that only cut it from the next slice, and so are no way out

    def __post_init__(self) -> None:
        self.middle, normals = self.corners.mean(0), NORMALS @ self.axes.T
        self.radius = float(norm(self.corners - self.middle).max())
        caps = self.inner & (np.abs(NORMALS[:, 1]) > 0.99)
        faces = np.concatenate([np.flatnonzero(caps), np.flatnonzero(~self.inner)])
        self.caps, self.normals, self.heights = int(caps.sum()), normals[faces], dot(self.corners, normals)[faces]

    def distance(self, points: Array) -> tuple[Array, Array]:
        """For points (P, 3): how far outside they are, negative within, and the way out."""
        gaps = points @ self.normals.T
        gaps -= self.heights
        gaps[:, : self.caps][gaps[:, : self.caps] <= 0] = -np.inf
        faces = gaps.argmax(1)
        return gaps[np.arange(len(gaps)), faces], self.normals[faces]


def _by_proportion(pose: ReferencePose) -> tuple[Array, Array]:
    """Points and their bones, on the capsules that a body with no skin is taken to have."""
    found = capsules(pose.body, np.zeros((0, 3)), np.zeros(0, int), np.zeros(0))
    balls = [
        (c.bone, place(pose.body.tree.pose[c.bone], end), r)
        for c in found
        for end, r in zip(c.ends, c.radii, strict=True)
    ]
    points = [centre + radius * NORMALS @ pose.trunk_axes.T for _, centre, radius in balls]
    return np.concatenate(points), np.repeat([bone for bone, _, _ in balls], len(NORMALS))


def _up_to(skin: Array, joint: Array, way: Array) -> Array:
    """Skin that lies beyond a joint bends away with the next bone, so it reaches half its radius further at most."""
    beyond = (skin - joint) @ way
    radius = norm(across(skin - joint, way)).min(initial=np.inf, where=beyond > 0)
    return skin - np.maximum(beyond - radius / 2, 0)[:, None] * way


def hulls_of(pose: ReferencePose, by_skin: bool, girths: Array | None = None) -> list[Hull]:
    """`girths` (N,) widen each bone's hull, or leave it out where they are zero."""
    body, found = pose.body, []
    points, owners = (pose.skin, pose.owners) if by_skin else _by_proportion(pose)
    column = [bone for bone in (body.pelvis, *body.spine) if bone is not None]
    trunk_axes = ranges.trunk_frame(body)
    in_trunk = np.isin(
        owners, [b for b, role in enumerate(body.roles) if role in (Role.PELVIS, Role.SPINE, Role.GIRDLE)]
    )

    def add(bone: int, region: tuple[str, ...], axes: Array, skin: Array, inner: tuple[bool, bool]) -> None:
        girth = 1.0 if girths is None else girths[bone]
        if len(skin) >= FEWEST and girth > 0:
            corners = skin[(skin @ axes @ NORMALS.T).argmax(0)]
            middle = (np.max(corners @ axes, 0) + np.min(corners @ axes, 0)) / 2
            corners = (middle + (corners @ axes - middle) * (girth, 1, girth)) @ axes.T
            found.append(Hull(bone, region, axes, corners, ((ENDS < 0) & inner[0]) | ((ENDS > 0) & inner[1])))

    # The trunk is sliced at its joints. A slice with too little skin of its own joins the one before.
    heights, cuts = points[in_trunk] @ trunk_axes[:, 1], [(column[0], -np.inf)] if column else []
    for bone in column[1:]:
        cut = float(body.tree.heads[bone] @ trunk_axes[:, 1])
        if min(((heights > cuts[-1][1]) & (heights < cut)).sum(), (heights > cut).sum()) >= 2 * FEWEST:
            cuts.append((bone, cut))
        elif (heights > cut).sum() > (heights > cuts[-1][1]).sum() / 2 and cuts[1:]:
            cuts[-1] = bone, cuts[-1][1]
    for (bone, low), (_, high) in zip(cuts, [*cuts[1:], (0, np.inf)], strict=False):
        within = (heights > low - OVERLAP * pose.size) & (heights < high + OVERLAP * pose.size)
        add(bone, ("TRUNK",), trunk_axes, points[in_trunk][within], (np.isfinite(low), np.isfinite(high)))
    in_neck = np.isin(owners, body.neck)
    if body.head is not None:  # Whatever lies beyond its joint is part of a head, however it is weighted.
        beyond = in_neck & ((points - body.tree.heads[body.head]) @ trunk_axes[:, 1] > 0)
        add(body.head, ("HEAD",), pose.trunk_axes, points[(owners == body.head) | beyond], (False, False))
        in_neck &= ~beyond
    if body.neck:
        add(body.neck[len(body.neck) // 2], ("NECK",), trunk_axes, points[in_neck], (False, False))
    for leg in (leg for leg in body.limbs if leg.kind == Kind.LEG and leg.upper in pose.segment_axes):
        thigh = _up_to(points[owners == leg.upper], leg.joints[1], pose.segment_axes[leg.upper][:, 1])
        for bone, name, skin in ((leg.upper, "THIGH", thigh), (leg.lower, "SHIN", points[owners == leg.lower])):
            add(bone, (name, body.side(leg)), pose.segment_axes[bone], skin, (False, False))
    return found


def shoulders(pose: ReferencePose) -> list[Hull]:
    """The skin of the upper arms that no turn of them takes off the floor, in a body that lies on its side."""
    found = []
    for limb in pose.hands:
        skin = pose.skin[pose.owners == limb.upper]
        skin = skin[(skin - limb.joints[0]) @ (limb.joints[1] - limb.joints[0]) < 0.1 * limb.length**2 / 2]
        if len(skin) >= FEWEST:
            found.append(
                Hull(
                    limb.upper, ("SHOULDER",), np.eye(3), skin[(skin @ NORMALS.T).argmax(0)], np.zeros(len(ENDS), bool)
                )
            )
    return found


class HullSolid(Solid):
    """Some hulls as an actor carries them."""

    name = "the body"
    batched = ("undo",)

    def __init__(self, actor: Actor, hulls: list[Hull]) -> None:
        self.hulls = hulls
        self.undo = np.stack([inverse(actor.carriage(hull.bone)) for hull in hulls], 1)  # (T, H, 4, 4)
        self.scales = np.cbrt(np.abs(determinant(self.undo[len(self.undo) // 2])))

    def _near(self, at: int, points: Array, near: float) -> tuple[tuple[Array, Array], Array, Array]:
        """Those of some points (B, P, 3) that may be `near` one hull, their distances, and their ways out."""
        hull, undo, scale = self.hulls[at], self.undo[:, at, :3], self.scales[at]
        local = points @ transposed(undo[..., :3]) + (undo[..., 3] - hull.middle)[:, None]
        rows, columns = np.nonzero(dot(local, local) < (hull.radius + near * scale) ** 2)
        gaps, normals = hull.distance(local[rows, columns] + hull.middle)
        kept = np.flatnonzero(gaps < near * scale)
        ways = apply(transposed(undo[rows[kept] % len(undo), :, :3]), normals[kept]) / scale
        return (rows[kept], columns[kept]), gaps[kept] / scale, ways

    def each(self, points: Array, near: float) -> Array:
        """(H, B, P): the distance to every hull."""
        distances = np.full((len(self.hulls), *points.shape[:2]), near)
        for at, row in enumerate(distances):
            which, gaps, _ = self._near(at, points, near)
            row[which] = gaps
        return distances

    def distance(self, points: Array, near: float) -> tuple[Array, Array]:
        distances, ways = np.full(points.shape[:2], near), np.zeros(points.shape)
        for at in range(len(self.hulls)):
            (rows, columns), gaps, normals = self._near(at, points, near)
            nearer = gaps < distances[rows, columns]
            distances[rows[nearer], columns[nearer]], ways[rows[nearer], columns[nearer]] = (
                gaps[nearer],
                normals[nearer],
            )
        return distances, ways


def lowest(actor: Actor, hulls: list[Hull]) -> Array:
    """(T,): the height of the lowest corner of some hulls."""
    rows = [(actor.carriage(hull.bone)[:, 2], hull.corners) for hull in hulls]
    return np.min([(row[:, :3] @ corners.T).min(1) + row[:, 3] for row, corners in rows], 0)
