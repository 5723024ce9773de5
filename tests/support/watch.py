"""Looking at what Blender evaluates, with none of the add-on's own maths."""

import bpy
import numpy as np
from mathutils import Quaternion
from studio import tip

from ik_addon.rig import compat


def go(frame):
    bpy.context.scene.frame_set(int(np.floor(frame)), subframe=float(frame % 1))


def update():
    bpy.context.view_layer.update()


def pose(rig):
    update()
    return np.array([rig.matrix_world @ bone.matrix for bone in rig.pose.bones])


def over(frames, look):
    seen = []
    for frame in frames:
        go(frame)
        seen.append(np.array(look()))
    return np.array(seen)


def poses(rig, frames):
    return over(frames, lambda: pose(rig))


def distance(rig, name, target):
    update()
    return (tip(rig, name).translation - target.matrix_world.translation).length


def turn(a, b):
    """Degrees between two quaternions."""
    between = a.rotation_difference(b)
    return np.degrees(2 * np.arctan2(np.linalg.norm(between[1:]), abs(between.w)))


def angle(rig, name, target):
    update()
    return turn(tip(rig, name).to_quaternion(), target.matrix_world.to_quaternion())


def worst(rig, name, target, frames):
    return over(frames, lambda: distance(rig, name, target)).max()


def local(bone):
    return bone.id_data.convert_space(
        pose_bone=bone, matrix=bone.matrix, from_space="POSE", to_space="LOCAL"
    ).to_quaternion()


def turned(rig):
    """Degrees from rest, bone by bone."""
    update()
    return np.array([turn(Quaternion(), local(bone)) for bone in rig.pose.bones])


def steps(rig, frames):
    """The largest turn of any joint from each frame to the next, in degrees."""
    turns = over(frames, lambda: [local(bone) for bone in rig.pose.bones])
    return np.degrees(2 * np.arccos(np.abs((turns[1:] * turns[:-1]).sum(-1)).clip(0, 1))).max(1)


def outside_limits(rig):
    """Degrees by which any bone breaks its IK locks or limits, in Blender's meaning."""
    excess = [0.0]
    for bone in rig.pose.bones:
        swing, twist = local(bone).to_swing_twist("Y")
        swing = -swing if swing.w < 0 else swing
        x, _, z = swing.to_exponential_map()
        bounds = {}
        for axis, value in zip("xyz", (x, (twist + np.pi) % (2 * np.pi) - np.pi, z), strict=True):
            if getattr(bone, f"lock_ik_{axis}"):
                excess.append(abs(value))
            elif getattr(bone, f"use_ik_limit_{axis}"):
                low, high = getattr(bone, f"ik_min_{axis}"), getattr(bone, f"ik_max_{axis}")
                excess.append(max(low - value, value - high))
                bounds[axis] = high if value > 0 else low
        if bounds.get("x") and bounds.get("z"):
            size = np.hypot(swing.x / np.sin(bounds["x"] / 2), swing.z / np.sin(bounds["z"] / 2))
            excess.append(swing.angle * (1 - 1 / max(size, 1)))
    return np.degrees(max(excess))


def keys(action):
    """Everything about an action's keys."""
    return {
        (index, curve.data_path, curve.array_index): (
            [
                (*k.co, *k.handle_left, *k.handle_right, k.interpolation, k.handle_left_type)
                for k in curve.keyframe_points
            ],
            [(modifier.type, modifier.mute) for modifier in curve.modifiers],
        )
        for index, curve in enumerate(compat.all_fcurves(action))
    }


def curves(rig):
    return {(curve.data_path, curve.array_index): curve for curve in compat.fcurves(rig.animation_data)}


def everything(rig):
    """All that an error or a cancel has to leave as it was."""
    animation, scene = rig.animation_data, bpy.context.scene
    layers = animation and (
        animation.action and animation.action.name,
        animation.use_tweak_mode,
        animation.action_blend_type,
        animation.action_extrapolation,
        [
            [(strip.action.name, strip.frame_start, strip.frame_end) for strip in track.strips]
            for track in animation.nla_tracks
        ],
    )
    return {
        "actions": {action.name: (keys(action), action.use_fake_user) for action in bpy.data.actions},
        "layers": layers,
        "pose": pose(rig).tolist(),
        "frame": (scene.frame_current, scene.frame_subframe),
        "objects": [
            (o.name, o.mode, o.select_get(), o.hide_viewport, o.location[:], [m.show_viewport for m in o.modifiers])
            for o in scene.objects
        ],
        "selection": [compat.is_selected(bone) for bone in rig.pose.bones],
        "goals": [
            (g.name, g.bone, g.base, g.frame_start, g.frame_end, g.offset[:], g.detected, g.clip)
            for g in rig.pinned_ik.goals
        ],
        "limbs": rig.pinned_ik.limbs.keys(),
    }


def head(rig, name):
    update()
    return rig.matrix_world @ rig.pose.bones[name].head


def skin(rig):
    """The triangles (N, 3, 3) of a rig's evaluated meshes, in the world."""
    found = []
    for item in (own for own in bpy.context.scene.objects if own.type == "MESH" and own.find_armature() == rig):
        mesh = item.evaluated_get(bpy.context.evaluated_depsgraph_get()).data
        mesh.calc_loop_triangles()
        points = np.array([item.matrix_world @ vertex.co for vertex in mesh.vertices])
        found.append(points[[triangle.vertices for triangle in mesh.loop_triangles]])
    return np.concatenate(found)


def joint_settings(rig):
    names = [
        f"{name}_{axis}" for name in ("lock_ik", "use_ik_limit", "ik_min", "ik_max", "ik_stiffness") for axis in "xyz"
    ]
    return {bone.name: [getattr(bone, name) for name in names] for bone in rig.pose.bones}
