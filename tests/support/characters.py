"""Skeletons in the styles that people download, made from formulas, each with the roles that it should be given."""

from dataclasses import dataclass, field

import bpy
import numpy as np
from mathutils import Euler, Matrix, Quaternion, Vector

from ik_addon.rig import scene as borrowed

FORWARD = np.array([0, -1.0, 0])


@dataclass
class Sketch:
    """`bones` maps a name to its parent, head and role. A limb is (kind, side, upper, lower, end)."""

    bones: dict = field(default_factory=dict)
    limbs: set = field(default_factory=set)
    tails: dict = field(default_factory=dict)  # of bones that do not end at a child

    def line(self, parent, *rows):
        for name, head, role in rows:
            self.bones[name], parent = (parent, np.array(head, float), role), name
        return parent

    def limb(self, kind, x, parent, *rows):
        self.line(parent, *rows)
        main = {role: name for name, _, role in rows}
        self.limbs.add((kind, "LEFT" if x > 0 else "RIGHT", main["UPPER"], main["LOWER"], main.get("END")))


def between(a, b, share=0.5):
    return np.add(a, share * np.subtract(b, a))


def _arm_stops(x, droop, bend):
    """Shoulder, elbow and wrist, and the way the hand points."""
    upper = np.array([x * np.cos(droop), 0, -np.sin(droop)])
    lower = np.cos(bend) * upper + np.sin(bend) * FORWARD
    shoulder = np.array([0.18 * x, 0.02, 1.43])
    return shoulder, shoulder + 0.28 * upper, shoulder + 0.28 * upper + 0.26 * lower, lower


def _leg(sketch, style, x, side, hub):
    splay = np.tan(np.radians(20)) * (style == "cmu")
    ahead = 0 if style in ("vrm", "cmu", "smpl") else 0.015
    hip, knee, ankle = (
        np.array([x * (0.09 + splay * (0.92 - z)), y, z]) for y, z in ((0, 0.92), (-ahead, 0.5), (0, 0.08))
    )
    rows = [(f"hipjoint{side}", sketch.bones[hub][1], "GIRDLE")] * (style == "cmu")
    rows += [(f"thigh{side}", hip, "UPPER")] + [(f"thigh_twist{side}", between(hip, knee), "TWIST")] * (
        style in ("daz", "rigify")
    )
    rows += [(f"shin{side}", knee, "LOWER")] + [(f"shin_twist{side}", between(knee, ankle), "TWIST")] * (
        style == "rigify"
    )
    rows += [(f"foot{side}", ankle, "END"), (f"toe{side}", ankle + (0, -0.13, -0.06), "DIGIT")]
    rows += [(f"toe_end{side}", ankle + (0, -0.2, -0.06), "DIGIT")] * (style == "mixamo")
    sketch.limb("LEG", x, hub, *rows)
    if style == "unreal":
        sketch.line(f"thigh{side}", (f"thigh_twist{side}", between(hip, knee), "TWIST"))
        sketch.line(f"shin{side}", (f"shin_twist{side}", between(knee, ankle), "TWIST"))
        sketch.line("ik_foot_root", (f"ik_foot{side}", ankle, "MARKER"))
    if style == "mmd":
        spare = [(f"{name}_d{side}", head, "MARKER") for name, head, _ in rows]
        sketch.line(hub, *spare)
        sketch.line("root", (f"leg_ik{side}", ankle, "MARKER"), (f"toe_ik{side}", rows[-1][1], "MARKER"))
        for y in (-1, 1):
            sketch.line(
                hub,
                *(
                    (f"skirt{y}{k}{side}", (x * (0.1 + 0.04 * k), y * (0.08 + 0.03 * k), 0.98 - 0.14 * k), "HELPER")
                    for k in range(3)
                ),
            )


def _arm(sketch, style, x, side, hub, droop):
    shoulder, elbow, wrist, way = _arm_stops(
        x, droop, {"unreal": 0.55, "daz": 0.15, "rigify": 0.1, "mixamo": 0.03}.get(style, 0)
    )
    collar = {"cmu": sketch.bones[hub][1], "vrm": (0.03 * x, 0.02, 1.43), "smpl": (0.08 * x, 0.02, 1.4)}.get(
        style, (0.04 * x, -0.02, 1.42)
    )
    inline = style in ("daz", "mmd", "rigify")
    rows = [(f"collar_p{side}", collar, "HELPER")] * (style == "mmd") + [(f"collar{side}", collar, "GIRDLE")]
    rows += [(f"collar_c{side}", shoulder, "HELPER")] * (style == "mmd") + [(f"upper{side}", shoulder, "UPPER")]
    rows += [(f"upper_twist{side}", between(shoulder, elbow, 0.5 + 0.12 * (style == "mmd")), "TWIST")] * inline
    rows += [(f"fore{side}", elbow, "LOWER")] + [(f"fore_twist{side}", between(elbow, wrist, 0.55), "TWIST")] * inline
    sketch.limb("ARM", x, hub, *rows, (f"hand{side}", wrist, "END"))
    if style in ("unreal", "mmd"):
        sketch.line(f"upper{side}", (f"upper_roll{side}", between(shoulder, elbow, 0.3), "TWIST"))
        sketch.line(f"fore{side}", (f"fore_roll{side}", between(elbow, wrist, 0.3), "TWIST"))
    if style == "unreal":
        sketch.line("ik_hand_root", (f"ik_hand{side}", wrist, "MARKER"))
    if style == "cmu":
        sketch.line(f"hand{side}", (f"fingers{side}", wrist, "DIGIT"), (f"index{side}", wrist + 0.05 * way, "DIGIT"))
        sketch.line(f"hand{side}", (f"thumb{side}", wrist, "DIGIT"))
    elif style == "smpl":
        sketch.line(f"hand{side}", (f"fingers{side}", wrist + 0.085 * way, "DIGIT"))
    for finger in range(5) if style not in ("cmu", "smpl") else ():
        base = wrist + (0.035 if finger == 0 else 0.09) * way + FORWARD * 0.02 * (2 - finger)
        sketch.line(f"hand{side}", *((f"finger{finger}{k}{side}", base + 0.03 * k * way, "DIGIT") for k in range(3)))


HUMANS = ("mixamo", "unreal", "daz", "mmd", "vrm", "smpl", "cmu", "rigify")


def human(style, droop=None):
    """It faces -Y. `droop` lowers the arms from a T-pose, in radians; each style has its own habit."""
    sketch, droop = (
        Sketch(),
        {"unreal": 0.85, "daz": 0.75, "mmd": 0.65, "rigify": 0.4}.get(style, 0) if droop is None else droop,
    )
    top = sketch.line("", ("root", (0, 0, 0), "ROOT")) if style in ("unreal", "mmd", "vrm", "rigify") else ""
    if style == "unreal":
        for name in ("ik_foot_root", "ik_hand_root"):
            sketch.line(top, (name, (0, 0, 0), "MARKER"))
    if style == "mmd":
        top = sketch.line(top, ("centre", (0, 0, 0.6), "ROOT"))
    waist = hips = sketch.line(top, ("hips", (0, 0, 0.98), "PELVIS"))
    if style in ("daz", "mmd"):
        hips = sketch.line(waist, ("lower_body", (0, 0, 1.0), "PELVIS"))
    count = {"daz": 4, "mmd": 2, "unreal": 5}.get(style, 3)
    heights = np.linspace(0.98 if style == "cmu" else 1.06, 1.3, count)
    chest = sketch.line(waist, *((f"spine{k}", (0, 0.01 * k / count, z), "SPINE") for k, z in enumerate(heights)))
    necks = {"cmu": (1.3, 1.45), "daz": (1.47, 1.53), "rigify": (1.47, 1.53)}.get(style, (1.49,))
    sketch.line(
        chest, *((f"neck{k}", (0, 0.01, z), "NECK") for k, z in enumerate(necks)), ("head", (0, 0, 1.59), "HEAD")
    )
    sketch.tails["head"] = (0, 0, 1.78)
    if style == "mixamo":
        sketch.line("head", ("head_top", (0, -0.02, 1.79), "LEAF"))
    for x, side in ((1, ".L"), (-1, ".R")):
        _leg(sketch, style, x, side, hips)
        _arm(sketch, style, x, side, chest, droop)
        if style in ("daz", "mmd", "vrm"):
            sketch.line("head", (f"eye{side}", (0.03 * x, -0.08, 1.66), "HELPER"))
            sketch.line(
                chest,
                (f"bust{side}", (0.06 * x, -0.05, 1.3), "HELPER"),
                (f"bust_tip{side}", (0.08 * x, -0.13, 1.3), "HELPER"),
            )
        if style in ("mmd", "vrm"):
            links = (0, 0.12, 0.3, 0.52, 0.7)[: 5 if style == "mmd" else 4]
            sketch.line(
                "head",
                *((f"hair{k}{side}", (x * (0.1 + 0.2 * d), 0.08, 1.72 - d), "HELPER") for k, d in enumerate(links)),
            )
    return sketch


def _mirrored(sketch, kind, hub, name, stops, roles):
    for x, side in ((1, ".L"), (-1, ".R")):
        rows = [
            (f"{name}{k}{side}", np.multiply(stop, (x, 1, 1)), role)
            for k, (stop, role) in enumerate(zip(stops, roles.split(), strict=True))
        ]
        sketch.limb(kind, x, hub, *rows)


def _trunk(pelvis, spine, neck, tail):
    sketch = Sketch()
    sketch.line("", ("hips", pelvis, "PELVIS"), *((f"spine{k}", at, "SPINE") for k, at in enumerate(spine)))
    rows = [(f"neck{k}", at, "NECK") for k, at in enumerate(neck[:-1])]
    sketch.line(f"spine{len(spine) - 1}", *rows, ("head", neck[-1], "HEAD"))
    sketch.line("hips", *((f"tail{k}", at, "TAIL") for k, at in enumerate(tail)))
    return sketch


def horse():
    tail = [(0, 0.75 + 0.1 * k, 1.4 - 0.12 * k) for k in range(4)]
    sketch = _trunk(
        (0, 0.55, 1.4),
        [(0, 0.25, 1.38), (0, -0.1, 1.35), (0, -0.4, 1.35)],
        [(0, -0.62, 1.4), (0, -0.8, 1.6), (0, -0.95, 1.85)],
        tail,
    )
    hind = [(0.15, 0.6, 1.25), (0.17, 0.42, 0.9), (0.15, 0.68, 0.55), (0.15, 0.66, 0.17), (0.15, 0.6, 0.06)]
    fore = [
        (0.08, -0.42, 1.42),
        (0.17, -0.65, 1.1),
        (0.16, -0.48, 0.86),
        (0.14, -0.5, 0.46),
        (0.14, -0.5, 0.17),
        (0.14, -0.55, 0.06),
    ]
    _mirrored(sketch, "LEG", "hips", "hind", hind, "UPPER LOWER END DIGIT DIGIT")
    _mirrored(sketch, "LEG", "spine2", "fore", fore, "GIRDLE UPPER LOWER END DIGIT DIGIT")
    return sketch


def bird():
    neck = [(0, -0.14, 0.36), (0, -0.16, 0.41), (0, -0.16, 0.46), (0, -0.18, 0.5)]
    sketch = _trunk((0, 0.05, 0.28), [(0, -0.02, 0.3), (0, -0.08, 0.33)], neck, [(0, 0.12, 0.27), (0, 0.2, 0.27)])
    leg = [(0.04, 0.04, 0.27), (0.05, -0.02, 0.21), (0.045, 0.05, 0.11), (0.045, 0.02, 0.01), (0.045, -0.03, 0)]
    wing = [(0.01, -0.09, 0.34), (0.05, -0.1, 0.35), (0.17, -0.06, 0.36), (0.31, -0.12, 0.36), (0.42, -0.09, 0.36)]
    _mirrored(sketch, "LEG", "hips", "leg", leg, "UPPER LOWER END DIGIT DIGIT")
    _mirrored(sketch, "WING", "spine1", "wing", wing, "GIRDLE UPPER LOWER END DIGIT")
    return sketch


def spider():
    sketch = Sketch()
    sketch.line("", ("hips", (0, 0, 0.2), "PELVIS"), ("head", (0, -0.15, 0.2), "HEAD"))
    sketch.line("hips", ("tail0", (0, 0.12, 0.22), "TAIL"), ("tail1", (0, 0.3, 0.26), "TAIL"))
    for number, turn in enumerate(np.radians((-55, -20, 15, 50))):
        scale, profile = (1.15, 1, 0.9, 1.1)[number], ((0.03, 0.2), (0.11, 0.2), (0.35, 0.42), (0.62, 0.2), (0.72, 0))
        stops = [
            (scale * out * np.cos(turn), scale * out * np.sin(turn) + 0.04 * number - 0.06, z) for out, z in profile
        ]
        _mirrored(sketch, "LEG", "hips", f"leg{number}_", stops, "GIRDLE UPPER LOWER END DIGIT")
    return sketch


CREATURES = {"horse": horse, "bird": bird, "spider": spider}


def turn(sketch, name, angles):
    """Turn a bone and all below it about the world's axes."""
    matrix, pivot, moved = np.array(Euler(angles).to_matrix()), sketch.bones[name][1], {name}
    for own, (parent, head, role) in sketch.bones.items():
        if parent in moved:
            moved.add(own)
            sketch.bones[own] = parent, pivot + matrix @ (head - pivot), role
    sketch.tails |= {own: pivot + matrix @ (tail - pivot) for own, tail in sketch.tails.items() if own in moved}


def build(sketch):
    """Each bone points at its first child, as in a rig made by hand."""
    rig = bpy.data.objects.new("Character", bpy.data.armatures.new("Character"))
    bpy.context.collection.objects.link(rig)
    bpy.context.view_layer.objects.active = rig
    borrowed.set_mode(rig, "EDIT")
    for name, (parent, head, _) in sketch.bones.items():
        steps = [at - head for above, at, _ in sketch.bones.values() if above == name]
        steps += [0.4 * (head - sketch.bones[parent][1])] if parent else []
        bone = rig.data.edit_bones.new(name)
        tail = sketch.tails.get(name, head + next((s for s in steps if np.linalg.norm(s) > 1e-6), (0, 0, 0.05)))
        bone.head, bone.tail, bone.parent = head, tail, rig.data.edit_bones.get(parent)
    borrowed.set_mode(rig, "OBJECT")
    bpy.context.view_layer.update()
    return rig


def disguise(rig, seed, tails=False, rolls=True):
    """Scramble the names, the rolls and the object's transform; with `tails`, where bones point too.

    Returns each new name's old one.
    """
    rng, names = np.random.default_rng(seed), {}
    bpy.context.view_layer.objects.active = rig
    rig.hide_set(False)
    borrowed.set_mode(rig, "EDIT")
    for bone, number in zip(list(rig.data.edit_bones), rng.permutation(len(rig.data.edit_bones)), strict=True):
        bone.use_connect = False
        names[f"n{number}"], bone.name = bone.name, f"n{number}"
    for bone in rig.data.edit_bones:
        if tails:
            bone.tail = bone.head + Vector(rng.normal(size=3)).normalized() * bone.length * rng.uniform(0.2, 5)
        bone.roll += rng.uniform(-np.pi, np.pi) * rolls
    borrowed.set_mode(rig, "OBJECT")
    turn = Quaternion(rng.normal(size=4)).normalized().to_matrix().to_4x4()
    rig.matrix_world = turn @ Matrix.Scale(10 ** rng.uniform(-2, 2), 4) @ rig.matrix_world
    bpy.context.view_layer.update()
    return names
