"""Whether one part of a character's evaluated skin is inside another, or inside an object."""

import bpy
import numpy as np
import watch
from mathutils import Vector
from mathutils.bvhtree import BVHTree

LEVEL = [Vector(way) for way in ((1, 0, 0), (-1, 0, 0), (0, 1, 0), (0, -1, 0))]


def below(rig, name):
    return {name, *(child.name for child in rig.pose.bones[name].children_recursive)}


class Patch:
    """The skin whose strongest bone is one of some."""

    def __init__(self, rig, bones):
        self.mesh = next(item for item in bpy.context.scene.objects if item.find_armature() == rig)
        names, vertices = self.mesh.vertex_groups.keys(), self.mesh.data.vertices
        self.own = np.array([names[max(v.groups, key=lambda g: g.weight).group] in bones for v in vertices])
        self.faces = [face.vertices[:] for face in self.mesh.data.polygons if self.own[list(face.vertices)].all()]

    def _all(self):
        watch.update()
        mesh = self.mesh.evaluated_get(bpy.context.evaluated_depsgraph_get()).data
        points, matrix = np.empty(3 * len(mesh.vertices), np.float32), np.array(self.mesh.matrix_world)
        mesh.vertices.foreach_get("co", points)
        return points.reshape(-1, 3) @ matrix[:3, :3].T + matrix[:3, 3]

    def points(self):
        return self._all()[self.own]

    def depth_in(self, other):
        tree, deepest = BVHTree.FromPolygons(other._all().tolist(), other.faces), 0.0
        for point in self.points()[::3].tolist():
            normals = (tree.ray_cast(point, way)[1] for way in LEVEL)
            if all(normal is not None and normal.dot(way) > 0 for normal, way in zip(normals, LEVEL, strict=True)):
                deepest = max(deepest, tree.find_nearest(point)[3])
        return deepest

    def gap_to(self, other):
        tree = BVHTree.FromPolygons(other._all().tolist(), other.faces)
        return min(tree.find_nearest(point)[3] for point in self.points().tolist())

    def depth_in_box(self, box):
        """For a cube of size 2, scaled."""
        local = (self.points() - box.matrix_world.translation) @ np.array(box.matrix_world.to_quaternion().to_matrix())
        return max(0.0, (np.array(box.scale) - np.abs(local)).min(1).max())


def box(location, half, name="Box"):
    bpy.ops.mesh.primitive_cube_add(size=2, location=location)
    item = bpy.context.object
    item.name, item.scale = name, half
    watch.update()
    return item
