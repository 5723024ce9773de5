"""Props to hold, and how the evaluated skin of a hand meets them. Lengths are millimetres on a hand of 180."""

from types import SimpleNamespace

import bpy
import control_rigs
import numpy as np
import rigs
import skins
import transfers
import watch
from mathutils import Vector
from mathutils.bvhtree import BVHTree
from numpy.linalg import norm

from ik_addon import api
from ik_addon.rig import scene as borrowed
from ik_addon.rig.body import skin


def character(name):
    if name == "rigify":
        rig = control_rigs.rigify("human")
        borrowed.to_object_mode()
        return rig
    return transfers.dressed(fingers=True) if name == "figure" else rigs.stock(name)


def _bar(size):
    bpy.ops.mesh.primitive_cylinder_add(vertices=24, radius=0.02 * size, depth=0.3 * size, rotation=(0, 0.5, 0))


def _ball(size):
    bpy.ops.mesh.primitive_uv_sphere_add(radius=0.04 * size)


def _mug(size):
    """Its handle is toward the figure, and its spot is on that."""
    bpy.ops.mesh.primitive_cylinder_add(
        vertices=24, radius=0.045 * size, depth=0.16 * size, location=(0, -0.105 * size, 0)
    )
    cup, sizes = bpy.context.object, {"major_radius": 0.065 * size, "minor_radius": 0.009 * size}
    bpy.ops.mesh.primitive_torus_add(**sizes, location=(0, -0.065 * size, 0), rotation=(0, np.pi / 2, 0))
    cup.select_set(True)
    bpy.ops.object.join()
    bpy.ops.object.transform_apply()


def _box(size):
    bpy.ops.mesh.primitive_cube_add(size=0.3 * size, location=(0, -0.12 * size, -0.15 * size))
    bpy.ops.object.transform_apply()


PROPS = {"bar": _bar, "ball": _ball, "mug": _mug, "box": _box}


class Hand:
    def __init__(self, rig, side):
        body = api.describe_body(rig)
        self.rig, self.arm = rig, next(limb for limb in body.limbs if limb.kind == "ARM" and limb.side == side)
        self.name, self.ahead = self.arm.end or self.arm.lower, rig.matrix_world.to_3x3() @ Vector(body.facing)
        self.shoulder, elbow, wrist = (watch.head(rig, name) for name in (self.arm.upper, self.arm.lower, self.name))
        if not self.arm.end:
            wrist = sum((rig.matrix_world @ c.head for c in rig.pose.bones[self.name].children), Vector())
            wrist /= len(rig.pose.bones[self.name].children)
        self.length = (elbow - self.shoulder).length + (wrist - elbow).length
        digits = [bone for bone in rig.pose.bones if body.roles[bone.name] == "DIGIT" and bone.bone.use_deform]
        self.digits = [bone for bone in digits if (rig.matrix_world @ bone.head - wrist).length < 0.6 * self.length]
        self.tips = [
            bone
            for bone in self.digits
            if not set(bone.children).intersection(self.digits) and bone.parent in self.digits
        ]
        self.size = max((rig.matrix_world @ bone.tail - wrist).length for bone in self.tips) / 0.18
        self.own, names = [], skins.below(rig, self.name) | {bone.name for bone in self.digits}
        for item in skin.meshes(rig):
            groups = item.vertex_groups.keys()
            owners = [
                groups[max(v.groups, key=lambda g: g.weight).group] if v.groups else item.parent_bone
                for v in item.data.vertices
            ]
            self.own += [(item, at, owner) for at, owner in enumerate(owners) if owner in names]

    def prop(self, kind):
        """In front of the shoulder. Returns it, and the keywords that a grip of it needs."""
        PROPS[kind](self.size)
        item = bpy.context.object
        item.location = self.shoulder + self.length * (0.75 * self.ahead.normalized() - Vector((0, 0, 0.45)))
        if kind != "mug":
            return item, {"target": item}
        (spot := bpy.data.objects.new("Spot", None)).parent = item
        bpy.context.collection.objects.link(spot)
        return item, {"target": item, "spot": spot}

    def points(self):
        """With the bone of each. A rig with no skin has the axes of its fingers, less their thickness."""
        watch.update()
        if not self.own:
            ends = [(bone.head.lerp(bone.tail, share), bone.name) for bone in self.digits for share in (0.3, 0.65, 1)]
            return [(self.rig.matrix_world @ end, name) for end, name in ends], 8
        graph = bpy.context.evaluated_depsgraph_get()
        shown = {item: item.evaluated_get(graph).data.vertices for item in {item for item, _, _ in self.own}}
        return [(item.matrix_world @ shown[item][at].co, owner) for item, at, owner in self.own], 0

    def measured(self, item):
        points, thickness = self.points()
        corners = [item.matrix_world @ vertex.co for vertex in item.data.vertices]
        tree = BVHTree.FromPolygons(corners, [face.vertices[:] for face in item.data.polygons])
        hits = [tree.find_nearest(point) for point, _ in points]
        ways = np.array([(point - hit[0]).normalized() for (point, _), hit in zip(points, hits, strict=True)])
        inside = [all((h := tree.ray_cast(p, way)[1]) and h.dot(way) > 0 for way in skins.LEVEL) for p, _ in points]
        gaps = np.array([hit[3] for hit in hits]) * np.where(inside, -1, 1) * 1e3 / self.size - thickness
        owners, touching = (
            np.array([name for _, name in points]),
            ways[np.abs(gaps) < 6] * np.where(inside, -1, 1)[np.abs(gaps) < 6, None],
        )
        outer = [[tip.name, *(bone.name for bone in tip.parent_recursive if bone in self.digits)] for tip in self.tips]
        return SimpleNamespace(
            touching=np.mean([gaps[np.isin(owners, names)].min(initial=np.inf) < 6 for names in outer]),
            depth=max(0, -gaps.min()),
            wrap=np.degrees(np.arccos((touching @ touching.T).min(initial=1).clip(-1, 1))),
            wrist=self.wrist(),
        )

    def wrist(self):
        if not self.arm.end:
            return 0
        elbow, wrist = (watch.head(self.rig, name) for name in (self.arm.lower, self.name))
        bases = [watch.head(self.rig, bone.name) for bone in self.digits if bone.parent not in self.digits]
        far = max(norm(base - wrist) for base in bases)
        knuckles = [base for base in bases if norm(base - wrist) > 0.6 * far]
        return np.degrees((wrist - elbow).angle(sum(knuckles, Vector()) / len(knuckles) - wrist))
