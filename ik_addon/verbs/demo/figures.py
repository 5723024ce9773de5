"""Building the demo figure, and any other simple armature with a body of boxes."""

from math import radians
from typing import Any, NamedTuple

import bpy
from bpy.types import Object
from mathutils import Vector

from ...rig import scene

Point = tuple[float, float, float]
FORWARD, BACK, UP = (0.0, -1.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)


class Part(NamedTuple):
    """A bone. Its Z axis leans toward `facing`; with `hinge` it only turns about X, within those degrees."""

    name: str
    parent: str
    head: Point
    tail: Point
    facing: Point = FORWARD
    width: float = 0.04
    hinge: tuple[float, float] | None = None
    stiffness: float = 0.0


def _side(x: float, side: str, fingers: bool) -> list[Part]:
    wrist, knuckles = (0.47 * x, -0.06, 0.99), (0.52 * x, -0.08, 0.91)
    parts = [
        Part("shoulder", "chest", (0.03 * x, 0, 1.42), (0.18 * x, 0, 1.43), width=0.035, stiffness=0.9),
        Part("upper_arm", "shoulder", (0.18 * x, 0, 1.43), (0.33 * x, 0, 1.2)),
        Part("forearm", "upper_arm", (0.33 * x, 0, 1.2), wrist, width=0.033, hinge=(-14, 130)),
        Part("hand", "forearm", wrist, knuckles, width=0.028, stiffness=0.7),
        Part("thigh", "hips", (0.1 * x, 0, 0.94), (0.1 * x, -0.02, 0.51), BACK, 0.062),
        Part("shin", "thigh", (0.1 * x, -0.02, 0.51), (0.1 * x, 0, 0.085), BACK, 0.047, (-5, 145)),
        Part("foot", "shin", (0.1 * x, 0, 0.085), (0.1 * x, -0.14, 0.025), UP, 0.03),
        Part("toe", "foot", (0.1 * x, -0.14, 0.025), (0.1 * x, -0.21, 0.025), UP, 0.025),
    ]
    if fingers:
        parts.append(Part("eye", "head", (0.03 * x, -0.07, 1.67), (0.03 * x, -0.1, 1.67), UP, 0.01))
        for finger in range(5):
            stops = [
                (knuckles[0] + 0.01 * x * k, knuckles[1] + 0.015 * (finger - 2), knuckles[2] - 0.02 * k)
                for k in range(5)
            ]
            names = ["hand", *(f"finger{finger}_{k}" for k in range(4))]
            parts += [Part(names[k + 1], names[k], stops[k], stops[k + 1], width=0.006) for k in range(4)]
    trunk = ("hips", "chest", "head")
    return [
        p._replace(name=f"{p.name}.{side}", parent=p.parent if p.parent in trunk else f"{p.parent}.{side}")
        for p in parts
    ]


def figure_parts(fingers: bool = False) -> list[Part]:
    """A person 1.77 m tall: 22 bones, or 65 with fingers and a face."""
    return [
        Part("hips", "", (0, 0, 0.96), (0, 0, 1.07), width=0.11, stiffness=0.6),
        Part("spine", "hips", (0, 0, 1.07), (0, 0, 1.18), width=0.095, stiffness=0.8),
        Part("ribs", "spine", (0, 0, 1.18), (0, 0, 1.29), width=0.105, stiffness=0.8),
        Part("chest", "ribs", (0, 0, 1.29), (0, 0, 1.47), width=0.12, stiffness=0.8),
        Part("neck", "chest", (0, 0, 1.47), (0, 0, 1.56), stiffness=0.5),
        Part("head", "neck", (0, 0, 1.56), (0, 0, 1.77), width=0.085),
        *[Part("jaw", "head", (0, -0.02, 1.62), (0, -0.09, 1.58), UP, 0.02)] * fingers,
        *_side(1, "L", fingers),
        *_side(-1, "R", fingers),
    ]


def _body(rig: Object, parts: list[Part]) -> None:
    vertices: list[Vector] = []
    faces: list[list[int]] = []
    for part in parts:
        bone, first = rig.pose.bones[part.name].bone, len(vertices)
        for along, size in ((0.03, part.width), (0.97, 0.85 * part.width)):
            corners = ((-1, -1), (-1, 1), (1, 1), (1, -1))
            vertices += [
                bone.matrix_local @ Vector((x * size, along * bone.length, 0.8 * z * size)) for x, z in corners
            ]
        sides = [(k, (k + 1) % 4, (k + 1) % 4 + 4, k + 4) for k in range(4)]
        faces += [[first + corner for corner in face] for face in [(3, 2, 1, 0), (4, 5, 6, 7), *sides]]
    mesh = bpy.data.meshes.new(f"{rig.name} Body")
    mesh.from_pydata(vertices, [], faces)
    body: Any = bpy.data.objects.new(mesh.name, mesh)
    bpy.context.collection.objects.link(body)
    for index, part in enumerate(parts):
        body.vertex_groups.new(name=part.name).add(range(8 * index, 8 * index + 8), 1, "REPLACE")
    body.parent = body.modifiers.new("Armature", "ARMATURE").object = rig


def build(name: str, parts: list[Part], body: bool = True) -> Object:
    """A new armature object, active and in Object Mode."""
    scene.to_object_mode()
    data: Any = bpy.data.armatures.new(name)
    rig = bpy.data.objects.new(name, data)
    bpy.context.collection.objects.link(rig)
    scene.update()
    for item in bpy.context.view_layer.objects:
        item.select_set(item == rig)
    bpy.context.view_layer.objects.active = rig
    scene.set_mode(rig, "EDIT")
    for part in parts:
        bone = data.edit_bones.new(part.name)
        bone.head, bone.tail, bone.parent = part.head, part.tail, data.edit_bones.get(part.parent)
        bone.use_connect = bone.parent is not None and (bone.parent.tail - bone.head).length < 1e-6
        bone.align_roll(part.facing)
    scene.set_mode(rig, "OBJECT")
    for part in parts:
        bone = rig.pose.bones[part.name]
        bone.ik_stiffness_x = bone.ik_stiffness_y = bone.ik_stiffness_z = part.stiffness
        if part.hinge:
            bone.lock_ik_y = bone.lock_ik_z = bone.use_ik_limit_x = True
            bone.ik_min_x, bone.ik_max_x = map(radians, part.hinge)
    if body:
        _body(rig, parts)
    rig.show_in_front, data.display_type = True, "STICK"
    scene.update()
    return rig
