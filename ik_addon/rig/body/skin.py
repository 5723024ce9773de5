"""What the meshes of a rig say about its bones, in the rest pose and before their modifiers."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import bpy
import numpy as np
from bpy.types import Object
from mathutils import Vector
from mathutils.bvhtree import BVHTree

from ...core.anatomy.evidence import MassDistribution, Skin, SkinPoints
from ...core.arrays import Array, inverse, norm, place
from ...core.model.skeleton import Skeleton
from .. import scene

VERTICES = 3000  # of each mesh, whose weights are read
SPACING, FINEST = 0.03, 10  # of the skin's size, between points on a large face; and the most along one edge
INFLUENCES = 3  # bones that are kept for each point
CELLS = 60_000  # in the box round the skin, when its inside is sampled
LAYERS = 64  # surfaces that one ray may cross


class Samples(NamedTuple):
    """Points in armature space, each listed once for every bone that moves it."""

    points: Array
    bones: Array
    amounts: Array


NONE = Samples(np.zeros((0, 3)), np.zeros(0, int), np.zeros(0))


def meshes(rig: Object) -> list[Any]:
    """Those that the rig deforms, and those that hang from one of its bones."""
    return [
        item
        for item in bpy.data.objects
        if item.type == "MESH"
        and item.users_collection
        and len(item.data.vertices)
        and (
            (item.parent == rig and (item.parent_type == "ARMATURE" or _carrier(item, rig)))
            or any(modifier.type == "ARMATURE" and modifier.object == rig for modifier in item.modifiers)  # type: ignore[attr-defined]
        )
    ]


def _carrier(item: Any, rig: Object) -> Any:
    return rig.pose.bones.get(item.parent_bone) if item.parent == rig and item.parent_type == "BONE" else None


def _placement(item: Any, rig: Object) -> Array:
    """From a mesh's space to the armature's, at rest."""
    if item.parent != rig:
        return inverse(np.array(rig.matrix_world, float)) @ np.array(item.matrix_world, float)
    local = np.array(item.matrix_parent_inverse @ item.matrix_basis, float)
    if bone := _carrier(item, rig):
        local[1, 3] += bone.bone.length
        return np.array(bone.bone.matrix_local, float) @ local
    return local


def stamp(rig: Object) -> tuple[Any, ...]:
    """It changes when the skin does, as far as a few vertices of each mesh show."""

    def few(vertices: Any) -> list[Any]:
        picked = (vertices[index] for index in range(0, len(vertices), 1 + len(vertices) // 24))
        return [(*vertex.co, *((member.group, member.weight) for member in vertex.groups)) for vertex in picked]

    return tuple(
        (
            item.vertex_groups.keys(),
            len(item.data.vertices),
            few(item.data.vertices),
            _placement(item, rig).round(4).tolist(),
        )
        for item in meshes(rig)
    )


class _Mesh:
    def __init__(self, item: Any, rig: Object, index: dict[str, int]) -> None:
        self.data, self.placement = item.data, _placement(item, rig)
        self.points = place(self.placement, scene.read(item.data.vertices, "co", 3).astype(float))
        bones: Any = rig.data
        self.groups = [
            index[group] if group in index and bones.bones[group].use_deform else -1
            for group in item.vertex_groups.keys()
        ]
        self.carrier = index[item.parent_bone] if _carrier(item, rig) else -1

    def triangles(self) -> Array:
        self.data.calc_loop_triangles()
        corners = np.empty(3 * len(self.data.loop_triangles), np.int32)
        self.data.loop_triangles.foreach_get("vertices", corners)
        return corners.reshape(-1, 3)[:, :: -1 if np.linalg.det(self.placement) < 0 else 1]

    def weights(self, vertices: Array) -> tuple[Array, Array, Array]:
        """For each bone that moves one of some vertices: that one's place among them, the bone, and its share."""
        every = self.data.vertices
        listed = [
            x for row, at in enumerate(vertices.tolist()) for g in every[at].groups for x in (row, g.group, g.weight)
        ]
        rows, groups, weights = np.array(listed, float).reshape(-1, 3).T
        bones = np.array([*self.groups, -1])[groups.astype(int).clip(max=len(self.groups))]
        rows, bones, weights = (values[(bones >= 0) & (weights > 0)] for values in (rows.astype(int), bones, weights))
        totals = np.bincount(rows, weights, len(vertices))
        bare = np.flatnonzero((totals == 0) & (self.carrier >= 0))
        found = (
            np.append(rows, bare),
            np.append(bones, np.full(len(bare), self.carrier)),
            np.append(weights / totals[rows], np.ones(len(bare))),
        )
        order = np.argsort(found[0], kind="stable")
        return found[0][order], found[1][order], found[2][order]

    def table(self, vertices: Array, count: int) -> Array:
        """(len(vertices), count): the same, by bone."""
        (rows, bones, weights), table = self.weights(vertices), np.zeros((len(vertices), count), np.float32)
        table[rows, bones] = weights
        return table


def _read(rig: Object, skeleton: Skeleton) -> list[_Mesh]:
    index = {bone.name: at for at, bone in enumerate(skeleton.bones)}
    return [_Mesh(item, rig, index) for item in meshes(rig)]


def _samples(parts: list[tuple[_Mesh, Array, Array, Array]]) -> Samples | None:
    """For each mesh: some points, the vertex whose weights each has, and how much it stands for."""
    found = []
    for mesh, points, vertices, amounts in parts:
        rows, bones, weights = mesh.weights(vertices)
        found += [(points[rows], bones, amounts[rows] * weights)] * bool(len(rows))
    return Samples(*map(np.concatenate, zip(*found, strict=True))) if found else None


def surface(rig: Object, skeleton: Skeleton, most: int = VERTICES) -> Samples | None:
    """Vertices, evenly thinned out."""
    parts = []
    for mesh in _read(rig, skeleton):
        picked = np.arange(0, len(mesh.points), step := 1 + len(mesh.points) // most)
        parts.append((mesh, mesh.points[picked], picked, np.full(len(picked), step)))
    return _samples(parts)


def _on_faces(mesh: _Mesh, spacing: float, count: int) -> tuple[Array, Array]:
    """Points on the triangles that are wider than `spacing`, and their weights (P, count)."""
    corners = mesh.triangles()
    edges = norm(mesh.points[corners] - mesh.points[np.roll(corners, 1, 1)]).max(1, initial=0)
    corners, parts = corners[edges > spacing], np.ceil(edges[edges > spacing] / spacing).astype(int).clip(max=FINEST)
    used, which = np.unique(corners, return_inverse=True)
    table = mesh.table(used, count)
    points, weights = [np.zeros((0, 3))], [np.zeros((0, count), np.float32)]
    for split in np.unique(parts).tolist():
        grid = np.array([(a, b, split - a - b) for a in range(split + 1) for b in range(split + 1 - a)]) / split
        faces = np.flatnonzero(parts == split)
        faces = faces[:: 1 + len(faces) * len(grid) // VERTICES]
        points.append((grid @ mesh.points[corners[faces]]).reshape(-1, 3))
        weights.append((grid @ table[which.reshape(-1, 3)[faces]]).reshape(-1, count))
    return np.concatenate(points), np.concatenate(weights)


def covering(rig: Object, skeleton: Skeleton, around: tuple[Array, float] | None = None) -> SkinPoints:
    """Points all over the skin, however few vertices it has. With `around`, all vertices in that sphere."""
    parts, count = _read(rig, skeleton), len(skeleton.bones)
    size = np.ptp(np.concatenate([mesh.points for mesh in parts]), axis=0).max() if parts else 0.0
    found = [(np.zeros((0, 3)), np.zeros((0, INFLUENCES), int), np.zeros((0, INFLUENCES)), np.zeros(0, bool))]
    for mesh in parts if size > 0 else ():
        picked = (
            np.flatnonzero(np.linalg.norm(mesh.points - around[0], axis=1) < around[1])
            if around
            else np.arange(len(mesh.points))
        )
        picked = picked[:: 1 + len(picked) // (2 * VERTICES)]
        places, table = _on_faces(mesh, SPACING * size, count)
        places, table = (
            np.concatenate([mesh.points[picked], places]),
            np.concatenate([mesh.table(picked, count), table]),
        )
        places, table = places[table.any(1)], table[table.any(1)]
        bones, weights = np.zeros((len(table), INFLUENCES), int), np.zeros((len(table), INFLUENCES))
        for rank in range(INFLUENCES):
            at = np.arange(len(table)), table.argmax(1)
            bones[:, rank], weights[:, rank], table[at] = at[1], table[at], 0
        found.append((places, bones, weights / weights.sum(1, keepdims=True), np.full(len(places), mesh.carrier >= 0)))
    return SkinPoints(*map(np.concatenate, zip(*found, strict=True)))


def _inside(tree: Any, start: Vector, way: Vector, nudge: float) -> Iterator[tuple[float, float]]:
    """The stretches of a ray that lie in any shell, so that clothes over a body count once."""
    depth, entered, gone, outer = 0, 0.0, 0.0, None
    for _ in range(LAYERS):
        _, normal, _, distance = tree.ray_cast(start + way * gone, way)
        if normal is None:
            return
        gone += distance + nudge
        outer = normal.dot(way) < 0 if outer is None else outer  # whichever way the normals face
        if (normal.dot(way) < 0) == outer:
            depth, entered = depth + 1, entered if depth else gone
        elif depth:
            yield entered, gone
            depth, entered = depth - 1, gone


def volume(rig: Object, skeleton: Skeleton) -> Samples | None:
    """Points that fill the skin, each with its share of the volume and the weights of the nearest vertex."""
    parts = _read(rig, skeleton)
    if not parts:
        return None
    firsts = np.cumsum([0, *(len(mesh.points) for mesh in parts)])
    points = np.concatenate([mesh.points for mesh in parts])
    faces = np.concatenate([mesh.triangles() + first for mesh, first in zip(parts, firsts, strict=False)])
    low, size = points.min(0), np.ptp(points, axis=0)
    if not len(faces) or not size.min() > 1e-3 * size.max():
        return None
    tree: Any = BVHTree.FromPolygons(points.tolist(), faces.tolist(), all_triangles=True)
    cell, (thin, *wide) = float(size.prod() / CELLS) ** (1 / 3), np.argsort(size).tolist()
    way, start, rows = Vector(np.eye(3)[thin].tolist()), Vector((low - cell).tolist()), []
    columns = [
        low[axis] + (np.arange(size[axis] // cell + 1) * cell + size[axis] % cell / 2 + 1e-3 * cell) for axis in wide
    ]
    for start[wide[0]] in columns[0]:
        for start[wide[1]] in columns[1]:
            for near, far in _inside(tree, start, way, 1e-4 * cell):
                count = 1 + int((far - near) / cell)
                for at in range(count):
                    point = start + way * (near + (far - near) * (at + 0.5) / count)
                    rows.append((*point[:], faces[tree.find_nearest(point)[2], 0], cell * cell * (far - near) / count))
    table = np.array(rows, float).reshape(-1, 5)
    owners = np.searchsorted(firsts, table[:, 3], "right") - 1
    each = [(mesh, table[owners == at], first) for at, (mesh, first) in enumerate(zip(parts, firsts, strict=False))]
    return _samples([(mesh, own[:, :3], own[:, 3].astype(int) - first, own[:, 4]) for mesh, own, first in each])


def by_bone(samples: Samples | None, skeleton: Skeleton) -> MassDistribution | None:
    if samples is None:
        return None
    count, rests = len(skeleton.bones), np.array([bone.rest for bone in skeleton.bones])
    amounts = np.bincount(samples.bones, samples.amounts, count)
    sums = np.stack([np.bincount(samples.bones, samples.amounts * axis, count) for axis in samples.points.T], 1)
    centres = place(inverse(rests), sums / np.maximum(amounts, 1e-300)[:, None])
    return MassDistribution(amounts, centres * (amounts > 0)[:, None])


def as_evidence(samples: Samples | None, skeleton: Skeleton) -> Skin | None:
    distribution = by_bone(samples, skeleton)
    if samples is None or distribution is None:
        return None
    amounts, centres = distribution
    offsets = samples.points - place(np.array([bone.rest for bone in skeleton.bones]), centres)[samples.bones]
    moments = np.zeros((len(amounts), 3, 3))
    np.add.at(moments, samples.bones, samples.amounts[:, None, None] * offsets[:, :, None] * offsets[:, None])
    least = np.linalg.eigvalsh(np.nan_to_num(moments))[:, 0].clip(0)
    return Skin(amounts, centres, np.sqrt(least / np.maximum(amounts, 1e-300)))
