"""Meshes of the scene as the ground."""

import gc
from itertools import pairwise
from typing import Any

import numpy as np
from mathutils.bvhtree import BVHTree

from ...core.arrays import Array, apply, inverse, norm, place, rows_of, transposed, unit
from ...core.ground.ground import Ground
from .solids import Surface

KEPT = 64, 3_000_000  # trees, and faces in all of them: a large one takes a second to build
NOWHERE = (np.nan,) * 6
_trees: dict[tuple[int, ...], tuple[Any, int]] = {}


def _built(surface: Surface) -> Any:
    """Python would search its millions of new lists for garbage again and again, which is most of the time."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        return BVHTree.FromPolygons(surface.points.tolist(), surface.faces.tolist(), all_triangles=True)
    finally:
        if was_on:
            gc.enable()


def _tree(surface: Surface) -> Any:
    found = _trees.pop(surface.digest, None) or (_built(surface), len(surface.faces))
    while _trees and (len(_trees) >= KEPT[0] or found[1] + sum(faces for _, faces in _trees.values()) > KEPT[1]):
        del _trees[next(iter(_trees))]
    _trees[surface.digest] = found
    return found[0]


class _Mesh:
    def __init__(self, surfaces: Array, matrices: Array) -> None:
        """`matrices` (T, 4, 4) place it in the ground's frame."""
        self.surfaces, self.matrices, self.inverses = rows_of(surfaces, len(matrices)), matrices, inverse(matrices)

    def hits(self, starts: Array, ways: Array, rows: Array) -> tuple[Array, Array]:
        """Where rays meet it, and its normals there."""
        undo, found, surfaces = self.inverses[rows], list[Any](), self.surfaces[rows]
        rays = list(zip(place(undo, starts).tolist(), unit(apply(undo[:, :3, :3], ways)).tolist(), strict=True))
        cuts = [0, *(1 + np.flatnonzero(surfaces[1:] != surfaces[:-1])).tolist(), len(rays)]
        for first, stop in pairwise(cuts):
            cast = _tree(surfaces[first]).ray_cast
            for start, way in rays[first:stop]:
                point, normal, *_ = cast(start, way)
                found.append(NOWHERE if point is None else point[:] + normal[:])
        hits = np.array(found, float)
        return place(self.matrices[rows], hits[:, :3]), unit(apply(transposed(undo[:, :3, :3]), hits[:, 3:]))

    def under(self, points: Array, rows: Array) -> tuple[Array, Array, Array]:
        """Heights, normals, and whether there is any of it beneath each point."""
        ups = np.tile([0.0, 0, 1], (len(points), 1))
        places, normals = self.hits(points, -ups, rows)
        is_beneath = np.isfinite(places[:, 2])
        # From inside a solid, the ray down meets the back of a face.
        if len(buried := np.flatnonzero(~(normals[:, 2] > 0))):
            above, facing = self.hits(points[buried], ups[buried], rows[buried])
            is_top = (facing[:, 2] > 0) | (~is_beneath[buried] & np.isfinite(facing[:, 2]))
            places[buried[is_top]], normals[buried[is_top]] = above[is_top], facing[is_top]
        return places[:, 2], normals * np.sign(normals[:, 2:]), is_beneath


class MeshGround(Ground):
    def __init__(self, name: str, meshes: list[tuple[Array, Array]]) -> None:
        """Each mesh is its surfaces and its matrices, one for each row."""
        self.name = f"the ground '{name}'"
        self.meshes = [_Mesh(*mesh) for mesh in meshes if len(mesh[0][0].faces)]

    def under(self, points: Array, rows: Array, rising: bool = False) -> tuple[Array, Array]:
        heights, normals = np.full(len(points), np.nan), np.full(points.shape, np.nan)
        is_borne = np.zeros(len(points), bool)  # A mesh that only hangs over a point counts if no other is beneath it.
        for mesh in self.meshes if len(points) else ():
            found, facing, is_beneath = mesh.under(points, rows)
            is_better = (is_beneath & ~is_borne) | ((is_beneath == is_borne) & ((found > heights) | np.isnan(heights)))
            heights[is_better], normals[is_better], is_borne = (
                found[is_better],
                facing[is_better],
                is_borne | is_beneath,
            )
        heights[~is_borne & (not rising)] = normals[~is_borne & (not rising)] = np.nan
        return heights, normals

    def blocks(self, starts: Array, ends: Array, rows: Array) -> Array:
        reached = [norm(mesh.hits(starts, ends - starts, rows)[0] - starts) for mesh in self.meshes]
        return np.array((np.reshape(reached, (-1, len(starts))) <= norm(ends - starts)).any(0))
