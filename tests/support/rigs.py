"""Rigs for the tests."""

import bpy
import numpy as np
import pytest
import studio
import watch
from mathutils import Vector
from needs import data

from ik_addon import api
from ik_addon.formats import importing, library
from ik_addon.rig import scene
from ik_addon.verbs.demo import figures

BALL = dict.fromkeys("xyz")
MODES = ["QUATERNION", "AXIS_ANGLE", "XYZ", "XZY", "YXZ", "YZX", "ZXY", "ZYX"]
SCALES = ["FULL", "FIX_SHEAR", "ALIGNED", "AVERAGE", "NONE", "NONE_LEGACY"]


def balls(count=3, length=0.3, name="Chain"):
    return studio.chain([(length, BALL)] * count, name)


def limb(knee=None):
    """A ball joint, a knee and a ball joint: b0, b1, b2."""
    return studio.chain([(0.45, BALL), (0.4, knee or BALL), (0.15, BALL)])


def reaching(rig, location, kind="POSITION", bone=None, **more):
    target = studio.empty(location)
    api.add_goal(rig, bone or rig.pose.bones[-1].name, kind, target=target, **more)
    return target


def random_rig(seed, wild=True, count=9):
    """A tree of bones with every option drawn at random. `wild` adds uneven scale and odd inheritance."""
    rng, parts = np.random.default_rng(seed), []
    for index in range(count):
        parent = parts[rng.integers(max(0, index - 2), index)] if index else None
        head = parent.tail if parent and rng.random() < 0.4 else tuple(rng.normal(size=3))
        tail = tuple(head + rng.normal(size=3) * (1e-3 if rng.random() < 0.15 else 0.6))
        parts.append(figures.Part(f"b{index}", parent.name if parent else "", head, tail, tuple(rng.normal(size=3))))
    rig = figures.build("Random", parts, body=False)
    rig.parent = studio.empty(rng.normal(size=3))
    for owner in [*rig.pose.bones, rig, rig.parent]:
        owner.rotation_mode = rng.choice(MODES)
        owner.location, owner.rotation_euler = rng.normal(size=3) * 0.3, rng.uniform(-3, 3, 3)
        owner.rotation_quaternion, owner.rotation_axis_angle = rng.normal(size=4), rng.normal(size=4)
        owner.scale = rng.uniform(0.7, 1.4, 3 if wild else 1) * rng.choice([1, 1, 1, -1], 3 if wild else 1) * np.ones(3)
    for bone in rig.data.bones:
        bone.inherit_scale, bone.use_local_location = rng.choice(SCALES), rng.random() < 0.7
        bone.use_inherit_rotation = not wild or rng.random() < 0.7
    watch.update()
    return rig


def waving(mode="QUATERNION", frames=(1, 21, 41, 61)):
    """A bent limb with sparse Bezier keys, and a goal on a target a little off its tip's path."""
    rig, rng = limb(), np.random.default_rng(5)
    for bone in rig.pose.bones:
        bone.rotation_mode = mode
        angles = rng.uniform(-0.25, 0.25, (len(frames), 3)) + (0.8, 0, 0)
        if mode == "QUATERNION":
            studio.key(bone, "rotation_quaternion", frames, studio.swing_twist(angles))
        elif mode == "AXIS_ANGLE":
            studio.key(
                bone,
                "rotation_axis_angle",
                frames,
                np.concatenate([np.linalg.norm(angles, axis=1)[:, None], angles], 1),
            )
        else:
            studio.key(bone, "rotation_euler", frames, angles)
    watch.go(1)
    return rig


def near_tip(rig, bone="b2", **more):
    """A goal on a still target that the waving limb can reach on any frame."""
    return reaching(rig, rig.matrix_world @ Vector((0.1, -0.6, 0.1)), bone=bone, **more)


def shared(name):
    if name.endswith(".blend") and bpy.app.version < (4, 5):
        pytest.skip("Blender 4.2 cannot open files saved by 5.0")
    importing.load(data(name))
    return next(item for item in bpy.data.objects if item.type == "ARMATURE")


def play(rig, action):
    library.play_action(rig, action)
    bpy.context.scene.frame_set(bpy.context.scene.frame_current)


def playing(name, action):
    """A public character with one of its actions, whose frames are the scene's."""
    rig = shared(name)
    action = next(own for own in bpy.data.actions if own.name.rpartition("|")[2] in (action, f"{action}_{rig.name}"))
    for bone in rig.pose.bones:
        bone.matrix_basis.identity()
    play(rig, action)
    first, last = library.whole_frames(action.frame_range)
    scene.show_frames(first, last)
    return rig, range(first, last + 1)


def stock(name="m2m_human.glb"):
    """A downloaded character at rest, with no set-up and no action."""
    rig = shared(name)
    rig.animation_data_clear()
    for bone in rig.pose.bones:
        bone.matrix_basis.identity()
    watch.update()
    return rig
