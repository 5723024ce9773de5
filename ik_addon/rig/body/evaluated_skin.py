"""A rig's skin as Blender shows it on the current frame, modifiers and all."""

from functools import cached_property
from typing import Any

import bpy
import numpy as np
from bpy.types import Object
from mathutils.bvhtree import BVHTree

from ...core.arrays import Array, place
from ...core.model.skeleton import Skeleton
from .. import scene
from . import skin

WAYS = ((1, 0, 0), (-1, 0, 0), (0, 1, 0), (0, -1, 0))


def _shown(item: Any) -> Any:
    return item.evaluated_get(bpy.context.evaluated_depsgraph_get())


class EvaluatedSkin:
    """`owners` (V,) has the bone that moves each vertex most, or -1. Meshes that are hidden do not count."""

    def __init__(self, rig: Object, skeleton: Skeleton) -> None:
        index = {bone.name: at for at, bone in enumerate(skeleton.bones)}
        self.meshes = [item for item in skin.meshes(rig) if item.visible_get()]
        self.owners = np.concatenate([np.zeros(0, int), *(self._owners(item, rig, index) for item in self.meshes)])

    @staticmethod
    def _owners(item: Any, rig: Any, index: dict[str, int]) -> Array:
        vertices, carrier = _shown(item).data.vertices, index.get(item.parent_bone, -1) if item.parent == rig else -1
        bones = [
            index[name] if name in index and rig.data.bones[name].use_deform else -1
            for name in item.vertex_groups.keys()
        ]
        owners = np.full(len(vertices), carrier)
        for at, vertex in enumerate(vertices if bones else ()):
            most = 0.0
            for member in vertex.groups:
                if member.weight > most and member.group < len(bones) and bones[member.group] >= 0:
                    most, owners[at] = member.weight, bones[member.group]
        return owners

    @cached_property
    def triangles(self) -> Array:
        found, first = [], 0
        for item in map(_shown, self.meshes):
            corners = np.empty((len(item.data.loop_triangles), 3), np.int32)
            item.data.loop_triangles.foreach_get("vertices", corners.ravel())
            found.append(first + corners[:, :: -1 if item.matrix_world.is_negative else 1])
            first += len(item.data.vertices)
        return np.concatenate(found)

    def points(self) -> Array | None:
        """(V, 3), in the world. None on a frame on which a modifier gives other vertices."""
        parts = [
            place(np.array(item.matrix_world, float), scene.read(item.data.vertices, "co", 3))
            for item in map(_shown, self.meshes)
        ]
        return np.concatenate(parts) if parts and sum(map(len, parts)) == len(self.owners) else None

    def depth(self, points: Array, probes: Array, solid: Array) -> float:
        """How far some `probes` lie inside the skin of the vertices that are `solid` (V,).

        A point is inside if the skin that it sees on every side faces away from it.
        """
        faces = self.triangles[solid[self.triangles].all(1)] if len(probes) else ()
        if not len(faces):
            return 0.0
        tree: Any = BVHTree.FromPolygons(points.tolist(), faces.tolist(), all_triangles=True)

        def is_inside(probe: list[float]) -> bool:
            return all((normal := tree.ray_cast(probe, way)[1]) and normal.dot(way) > 0 for way in WAYS)

        return max((float(tree.find_nearest(probe)[3]) for probe in probes.tolist() if is_inside(probe)), default=0.0)
