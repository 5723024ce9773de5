"""Meshes of the scene as things to keep out of."""

import zlib
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import bpy
import numpy as np
from mathutils.bvhtree import BVHTree

from ...core import rotations as rot
from ...core.arrays import Array, apply, cross, dot, norm, rows_of, squeezed, transposed
from ...core.errors import IKError
from ...core.goals.clearance import Solid
from .. import bounds, scene

TREES = 4  # that are kept of a mesh which changes its shape
LARGE = 20_000  # faces
ON_EDGE = 0.999  # A nearest point whose face's normal is further than this cosine from the way to it is on an edge.


@dataclass(eq=False)
class Surface:
    """A mesh as it is evaluated, in its object's space."""

    points: Array
    faces: Array
    digest: tuple[int, ...] = ()  # by which it is known again

    @cached_property
    def outward(self) -> float:
        """1 or -1 as the faces of a closed mesh look out or in; 0 for an open one, which has no inside."""
        _, welded = np.unique((self.points / (1e-6 * np.ptp(self.points) + 1e-30)).round(), axis=0, return_inverse=True)
        corners = welded.ravel()[self.faces]
        edges = np.sort(np.stack([corners, np.roll(corners, 1, 1)], -1).reshape(-1, 2), 1)
        counts = np.unique(edges[edges[:, 0] != edges[:, 1]] @ (len(self.points), 1), return_counts=True)[1]
        a, b, c = (self.points - self.points.mean(0))[self.faces.T]
        return 0.0 if (counts % 2).any() else float(np.sign(dot(a, cross(b, c)).sum()))


_largest: list[Surface] = []


def may_deform(item: Any) -> bool:
    return bool(item.modifiers or item.data.shape_keys or item.data.animation_data)


def read_surface(item: Any, last: Surface | None = None) -> Surface:
    """On the current frame. It is `last` itself if nothing has changed, and a large one is kept between jobs."""
    mesh = item.evaluated_get(bpy.context.evaluated_depsgraph_get()).data
    points = scene.vertices(mesh)
    if last is not None and np.array_equal(points, last.points):
        return last
    corners = np.empty(len(mesh.loops), np.int32)
    if len(corners):
        mesh.attributes[".corner_vert"].data.foreach_get("value", corners)
    digest = zlib.crc32(points.data), zlib.crc32(corners.data), len(mesh.polygons)
    if _largest and _largest[0].digest == digest:
        return _largest[0]
    mesh.calc_loop_triangles()
    faces = np.empty((len(mesh.loop_triangles), 3), np.int32)
    mesh.loop_triangles.foreach_get("vertices", faces.ravel())
    if not np.isfinite(points).all():
        raise IKError(f"The mesh '{item.name}' has vertices that are not finite.")
    bounds.check("obstacle faces", len(faces))
    surface = Surface(points, last.faces if last is not None and np.array_equal(faces, last.faces) else faces, digest)
    if len(faces) > LARGE:
        _largest[:] = [surface]
    return surface


class MeshSolid(Solid):
    """An open mesh is a thin shell, unless it is a `ground`: then all that lies under it is inside."""

    batched = ("axes", "origin", "stretch", "surfaces")

    def __init__(self, name: str, surfaces: Array, matrices: Array, ground: bool = False, sided: bool = False) -> None:
        """`surfaces` and `matrices` have a row for each frame, or one for all. If it is `sided`, an open mesh is solid
        behind its faces."""
        self.sided = sided
        matrices = squeezed(matrices)
        self.name, self.surfaces, self.ground = f"'{name}'", surfaces, ground
        self.axes, self.origin = rot.orientation(matrices), matrices[:, :3, 3]
        stretch = transposed(self.axes) @ matrices[:, :3, :3]
        steady = np.abs(stretch - stretch[0]).max() < 1e-5 * np.abs(stretch).max()
        self.stretch = stretch[:1] if steady else stretch
        self.trees: dict[tuple[Surface, bytes], tuple[Any, Array, Array]] = {}  # shared by all its rows

    def _tree(self, surface: Surface, stretch: Array) -> tuple[Any, Array, Array]:
        key = surface, stretch.tobytes()
        if key not in self.trees:
            points = surface.points @ stretch.T
            tree = BVHTree.FromPolygons(points.tolist(), surface.faces.tolist(), all_triangles=True)
            self.trees[key] = tree, points.min(0), points.max(0)
            if len(self.trees) > TREES:
                del self.trees[next(iter(self.trees))]
        return self.trees[key]

    def distance(self, points: Array, near: float) -> tuple[Array, Array]:
        local, count = (points - self.origin[:, None]) @ self.axes, len(points)
        distance, ways = np.full(points.shape[:2], near), np.zeros(points.shape)
        each = (rows_of(values, count) for values in (self.surfaces, self.stretch, self.axes[:, 2]))
        for row, (surface, stretch, up) in enumerate(zip(*each, strict=True)):
            if not len(surface.faces):
                continue
            tree, low, high = self._tree(surface, stretch)
            close = np.flatnonzero(norm(local[row] - np.clip(local[row], low, high)) < near)
            if len(close):
                outward = (surface.outward or self.sided) * np.sign(np.linalg.det(stretch))
                found = _nearest(tree, local[row, close], outward, up if self.ground and not outward else None)
                distance[row, close], ways[row, close] = found
        return distance, apply(self.axes[:, None], ways)


def _nearest(tree: Any, points: Array, outward: float, up: Array | None) -> tuple[Array, Array]:
    hits = [tree.find_nearest(point) for point in points.tolist()]
    places, normals = (np.array([hit[k][:] if hit[k] is not None else (0, 0, 1e30) for hit in hits]) for k in (0, 1))
    distance = norm(points - places)
    ways = np.where(distance[:, None] > 1e-9, (points - places) / np.maximum(distance, 1e-9)[:, None], normals)
    facing = dot(ways, normals)
    if up is not None:  # Beside a ground's edge there is nothing to be under.
        facing = np.where(np.abs(facing) > 0.5, facing * np.sign(normals @ up), 1)
    elif outward:
        # At a sharp edge only the face that looks most nearly at the point can tell its side.
        for at in np.flatnonzero((np.abs(facing) < ON_EDGE) & (facing * outward < 0.5)).tolist():
            around = tree.find_nearest_range(points[at].tolist(), float(distance[at]) * (1 + 1e-4))
            facing[at] = max((ways[at] @ hit[1][:] for hit in around), key=abs, default=facing[at])
        facing = facing * outward
    sign = np.where(facing < 0, -1, 1) if outward or up is not None else np.ones(len(points))
    return sign * distance, sign[:, None] * ways
