"""The demo figure's skin: one smooth surface round blended lumps, weighted by its nearness to each."""

from itertools import product
from typing import Any, NamedTuple

import bpy
import numpy as np

from ...core.arrays import Array, dot, norm

# In metres: the grid, how far lumps run into each other, and how far a bone's weight reaches.
CELL, BLEND, FALLOFF = 0.014, 0.009, 0.012
SHADES = 24  # steps of a weight
Point = tuple[float, float, float]


class Lump(NamedTuple):
    """Two balls and the cone between them, stretched along the world's axes."""

    bone: str
    start: Point
    end: Point
    radii: tuple[float, float]
    stretch: Point = (1, 1, 1)

    def distance(self, points: Array) -> Array:
        offsets, span = (points - self.start) / self.stretch, np.subtract(self.end, self.start) / self.stretch
        share = (dot(offsets, span) / dot(span, span)).clip(0, 1)
        return norm(offsets - share[..., None] * span) - np.interp(share, (0, 1), self.radii)


TRUNK = [
    Lump("hips", (0, 0.005, 0.97), (0, 0, 1.03), (0.098, 0.085), (1.5, 1, 1)),
    Lump("spine", (0, 0, 1.08), (0, 0, 1.16), (0.08, 0.08), (1.42, 1, 1)),
    Lump("ribs", (0, -0.003, 1.2), (0, -0.008, 1.27), (0.084, 0.095), (1.42, 1, 1)),
    Lump("chest", (0, -0.01, 1.32), (0, 0, 1.385), (0.1, 0.082), (1.45, 1, 1)),
    Lump("neck", (0, 0.008, 1.47), (0, 0, 1.57), (0.044, 0.04)),
    Lump("head", (0, -0.028, 1.61), (0, -0.002, 1.685), (0.055, 0.085), (0.9, 1.08, 1)),
    Lump("head", (0, -0.092, 1.645), (0, -0.085, 1.67), (0.012, 0.006)),
]
LEFT = [
    Lump("shoulder", (0.05, 0.005, 1.44), (0.15, 0, 1.43), (0.036, 0.04)),
    Lump("upper_arm", (0.19, 0, 1.415), (0.325, 0, 1.208), (0.05, 0.034)),
    Lump("forearm", (0.35, -0.008, 1.17), (0.465, -0.058, 0.998), (0.038, 0.022)),
    Lump("hand", (0.487, -0.067, 0.965), (0.532, -0.085, 0.89), (0.023, 0.015), (1, 1.7, 1)),
    Lump("hand", (0.475, -0.09, 0.97), (0.478, -0.125, 0.935), (0.012, 0.009)),
    Lump("thigh", (0.092, 0, 0.89), (0.1, -0.02, 0.53), (0.076, 0.048)),
    Lump("shin", (0.1, -0.018, 0.49), (0.1, 0, 0.38), (0.044, 0.052)),
    Lump("shin", (0.1, 0, 0.36), (0.1, 0, 0.11), (0.048, 0.028)),
    Lump("foot", (0.1, 0.012, 0.043), (0.1, -0.125, 0.029), (0.038, 0.025), (1.2, 1, 1)),
    Lump("toe", (0.1, -0.155, 0.025), (0.1, -0.195, 0.022), (0.021, 0.018), (1.7, 1, 1)),
]
LUMPS = TRUNK + [
    Lump(f"{lump.bone}.{side}", (x * lump.start[0], *lump.start[1:]), (x * lump.end[0], *lump.end[1:]), *lump[3:])
    for side, x in (("L", 1), ("R", -1))
    for lump in LEFT
]


def _field(lumps: list[Lump], grid: Array) -> Array:
    """Negative inside. Each lump is only measured near itself."""
    total = np.full(grid.shape[:3], 1e-9)
    for lump in lumps:
        reach = (max(lump.radii) + 10 * BLEND) * np.array(lump.stretch)
        low, high = np.minimum(lump.start, lump.end) - reach, np.maximum(lump.start, lump.end) + reach
        first, last = (((corner - grid[0, 0, 0]) / CELL).astype(int).clip(0) for corner in (low, high))
        box = tuple(map(slice, first, last + 1))
        total[box] += np.exp(-lump.distance(grid[box]) / BLEND)
    return -BLEND * np.log(total)


def _surface(field: Array, grid: Array) -> tuple[Array, Array]:
    """Each cell that the surface crosses gets a vertex, and each edge that it crosses a quad."""
    sums, counts, quads = np.zeros(grid.shape), np.zeros(field.shape), []
    for axis in range(3):
        ahead, step = np.roll(field, -1, axis), np.eye(3, dtype=int)
        edges = np.argwhere((field < 0) != (ahead < 0))
        near, far = field[tuple(edges.T)], ahead[tuple(edges.T)]
        points = grid[tuple(edges.T)] + CELL * (near / (near - far))[:, None] * step[axis]
        cells = [edges - a * step[axis - 2] - b * step[axis - 1] for a, b in product((0, 1), repeat=2)]
        for cell in cells:
            sums[tuple(cell.T)] += points
            counts[tuple(cell.T)] += 1
        corners = np.stack([np.ravel_multi_index(tuple(cells[k].T), field.shape) for k in (0, 2, 3, 1)], 1)
        quads.append(np.where(near[:, None] < 0, corners, corners[:, ::-1]))
    used, faces = np.unique(np.concatenate(quads), return_inverse=True)
    return sums.reshape(-1, 3)[used] / counts.ravel()[used, None], faces.reshape(-1, 4)


def dress(rig: Any, lumps: list[Lump] = LUMPS) -> Any:
    """Returns the mesh's object."""
    spans = (-0.67, 0.67), (-0.26, 0.26), (-0.04, 1.82)
    grid = np.stack(np.meshgrid(*(np.arange(*span, CELL) for span in spans), indexing="ij"), -1)
    vertices, faces = _surface(_field(lumps, grid), grid)
    mesh = bpy.data.meshes.new(f"{rig.name} Body")
    mesh.from_pydata(vertices.tolist(), [], faces.tolist())
    mesh.polygons.foreach_set("use_smooth", [True] * len(faces))
    body: Any = bpy.data.objects.new(mesh.name, mesh)
    bpy.context.collection.objects.link(body)
    pulls: dict[str, Array] = {}
    for lump in lumps:
        pulls[lump.bone] = pulls.get(lump.bone, 0) + np.exp(-lump.distance(vertices) / FALLOFF)
    for name, pull in pulls.items():
        group, shades = body.vertex_groups.new(name=name), np.round(SHADES * pull / sum(pulls.values()))
        for shade in np.unique(shades[shades > 0]):
            group.add(np.flatnonzero(shades == shade).tolist(), shade / SHADES, "REPLACE")
    body.parent = body.modifiers.new("Armature", "ARMATURE").object = rig
    body.hide_select = True  # A click then always finds a bone.
    return body
