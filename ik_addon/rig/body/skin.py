"""What the meshes of a rig say about its bones, in the rest pose and before their modifiers."""

from collections.abc import Iterator, Sequence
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

    def weights(self, vertex: int) -> list[tuple[int, float]]:
        weights = [
            (self.groups[g.group], g.weight) for g in self.data.vertices[vertex].groups if g.group < len(self.groups)
        ]
        weights = [(bone, weight) for bone, weight in weights if bone >= 0 and weight > 0]
        total = sum(weight for _, weight in weights)
        return [(bone, weight / total) for bone, weight in weights] or [(self.carrier, 1.0)] * (self.carrier >= 0)


def _read(rig: Object, skeleton: Skeleton) -> list[_Mesh]:
    index = {bone.name: at for at, bone in enumerate(skeleton.bones)}
    return [_Mesh(item, rig, index) for item in meshes(rig)]


def _samples(rows: list[tuple[Any, int, float]]) -> Samples | None:
    return Samples(*(np.array(column) for column in zip(*rows, strict=True))) if rows else None


def surface(rig: Object, skeleton: Skeleton, most: int = VERTICES) -> Samples | None:
    """Vertices, evenly thinned out."""
    rows = []
    for mesh in _read(rig, skeleton):
        step = 1 + len(mesh.points) // most
        for vertex in range(0, len(mesh.points), step):
            rows += [(mesh.points[vertex], bone, step * weight) for bone, weight in mesh.weights(vertex)]
    return _samples(rows)


def _on_faces(mesh: _Mesh, spacing: float, count: int) -> tuple[Array, Array]:
    """Points on the triangles that are wider than `spacing`, and their weights (P, count)."""
    corners = mesh.triangles()
    edges = norm(mesh.points[corners] - mesh.points[np.roll(corners, 1, 1)]).max(1, initial=0)
    corners, parts = corners[edges > spacing], np.ceil(edges[edges > spacing] / spacing).astype(int).clip(max=FINEST)
    used, which = np.unique(corners, return_inverse=True)
    table = _table(mesh, used.tolist(), count)
    points, weights = [np.zeros((0, 3))], [np.zeros((0, count), np.float32)]
    for split in np.unique(parts).tolist():
        grid = np.array([(a, b, split - a - b) for a in range(split + 1) for b in range(split + 1 - a)]) / split
        faces = np.flatnonzero(parts == split)
        faces = faces[:: 1 + len(faces) * len(grid) // VERTICES]
        points.append((grid @ mesh.points[corners[faces]]).reshape(-1, 3))
        weights.append((grid @ table[which.reshape(-1, 3)[faces]]).reshape(-1, count))
    return np.concatenate(points), np.concatenate(weights)


def _table(mesh: _Mesh, vertices: Sequence[int], count: int) -> Array:
    table = np.zeros((len(vertices), count), np.float32)
    for row, vertex in enumerate(vertices):
        for bone, weight in mesh.weights(vertex):
            table[row, bone] += weight
    return table


def covering(rig: Object, skeleton: Skeleton) -> SkinPoints:
    """Points all over the skin, however few vertices it has."""
    parts, count = _read(rig, skeleton), len(skeleton.bones)
    size = np.ptp(np.concatenate([mesh.points for mesh in parts]), axis=0).max() if parts else 0.0
    found = [(np.zeros((0, 3)), np.zeros((0, INFLUENCES), int), np.zeros((0, INFLUENCES)), np.zeros(0, bool))]
    for mesh in parts if size > 0 else ():
        picked = range(0, len(mesh.points), 1 + len(mesh.points) // (2 * VERTICES))
        places, table = _on_faces(mesh, SPACING * size, count)
        places, table = (
            np.concatenate([mesh.points[picked], places]),
            np.concatenate([_table(mesh, picked, count), table]),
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
                    vertex = int(faces[tree.find_nearest(point)[2], 0])
                    part = int(np.searchsorted(firsts, vertex, "right")) - 1
                    share = cell * cell * (far - near) / count
                    rows += [(point[:], b, share * w) for b, w in parts[part].weights(vertex - int(firsts[part]))]
    return _samples(rows)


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
