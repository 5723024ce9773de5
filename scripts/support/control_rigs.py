"""Control rigs for the tests and the benchmark: Rigify's, and one made by hand. Each can be given a sliding walk."""

from typing import Any

import addon_utils
import bpy
import numpy as np
import studio

from ik_addon import api
from ik_addon.verbs.demo import figures


def rigify(metarig: str = "basic_human") -> Any:
    addon_utils.enable("rigify", default_set=True)
    try:
        getattr(bpy.ops.object, f"armature_{metarig}_metarig_add")()
        source = bpy.context.object
        bpy.ops.pose.rigify_generate()
    finally:
        addon_utils.disable("rigify", default_set=True)
    bpy.data.objects.remove(source)
    return bpy.data.objects["rig"]


def handmade() -> Any:
    """IK on the deform bones themselves, with a pole and a reverse foot on each leg."""
    parts = [
        figures.Part("root", "", (0, 0, 0), (0, 0.3, 0), figures.UP),
        figures.Part("torso", "root", (0, 0, 0.96), (0, 0, 1.1)),
        figures.Part("spine", "torso", (0, 0, 1.1), (0, 0, 1.5)),
    ]
    for side, x in (("L", 0.1), ("R", -0.1)):
        knee, ankle, ball = (x, -0.03, 0.51), (x, 0, 0.085), (x, -0.14, 0.025)
        rows = [
            ("thigh", "torso", (x, 0, 0.94), knee),
            ("shin", f"thigh.{side}", knee, ankle),
            ("foot", f"shin.{side}", ankle, ball),
            ("foot_ik", "root", (x, 0.05, 0), (x, -0.2, 0)),
            ("roll", f"foot_ik.{side}", ball, ankle),
            ("ankle", f"roll.{side}", ankle, ball),
            ("pole", "torso", (x, -0.8, 0.5), (x, -0.9, 0.5)),
        ]
        parts += [
            figures.Part(f"{name}.{side}", *rest, figures.BACK if "h" in name else figures.UP) for name, *rest in rows
        ]
    rig = figures.build("rig", parts, body=False)
    for bone in rig.data.bones:
        bone.use_deform = bone.name.startswith(("torso", "spine", "thigh", "shin", "foot."))
    for side in "LR":
        ik = rig.pose.bones[f"shin.{side}"].constraints.new("IK")
        ik.target, ik.subtarget, ik.chain_count = rig, f"ankle.{side}", 2
        ik.pole_target, ik.pole_subtarget, ik.pole_angle = rig, f"pole.{side}", -np.pi / 2
        copy = rig.pose.bones[f"foot.{side}"].constraints.new("COPY_ROTATION")
        copy.target, copy.subtarget = rig, f"ankle.{side}"
    bpy.context.view_layer.update()
    return rig


def key_shift(rig: Any, name: str, frames: Any, shifts: Any) -> None:
    """Key a control at offsets (T, 3) from its rest place, along the armature's axes."""
    bone = rig.data.bones[name]
    axes = (bone if bone.use_local_location or not bone.parent else bone.parent).matrix_local.to_3x3()
    studio.key(rig.pose.bones[name], "location", frames, np.asarray(shifts) @ np.array(axes))


def walk(rig: Any, count: int = 60, travel: float = 1.25, every: int = 1) -> dict[str, Any]:
    """Key the torso and the IK controls, at 30 frames a second. Returns each side's frames on the ground."""
    scene, frames, down = bpy.context.scene, np.arange(1, count + 1), {}
    scene.render.fps, scene.frame_end = 30, count
    cycles, ahead = (frames - 1) / 30, np.array([0.0, -0.8, 0])
    body = np.outer(cycles * travel, ahead) + (0, 0, -0.09)
    for name in (name for name in ("torso", "hand_ik.L", "hand_ik.R") if name in rig.pose.bones):
        inward = 0.08 * np.sign(rig.data.bones[name].head_local.x) * np.array([-1, 0, 0])
        key_shift(rig, name, frames[::every], (body + inward)[::every])
    for side, phase in (("L", 0.0), ("R", 0.5)):
        step, part = np.divmod(cycles + phase, 1)
        swing = np.clip((part - 0.6) / 0.4, 0, 1)
        path = np.outer(step - phase + 0.3 + swing**2 * (3 - 2 * swing) + (travel - 1) * cycles, ahead)
        path[:, 2] = 0.12 * np.sin(np.pi * swing) ** 2
        key_shift(rig, f"foot_ik.{side}", frames[::every], path[::every])
        down[side] = (part > 0.05) & (part < 0.55)
    scene.frame_set(1)
    return down


def match_fk(rig: Any, frames: Any) -> None:
    """Key a Rigify human's FK legs where its IK has them, and leave the switches alone."""
    pairs = [(f"{part}_fk.{side}", f"ORG-{part}.{side}") for part in ("thigh", "shin", "foot") for side in "LR"]
    turns: dict[str, list[Any]] = {control: [] for control, _ in pairs}
    for frame in frames:
        bpy.context.scene.frame_set(int(frame))
        for control, source in pairs:
            bone = rig.pose.bones[source]
            own = rig.convert_space(pose_bone=bone, matrix=bone.matrix, from_space="POSE", to_space="LOCAL")
            turns[control].append(own.to_quaternion())
    for control, values in turns.items():
        studio.key(rig.pose.bones[control], "rotation_quaternion", frames, values)


def switch(rig: Any, name: str, value: Any, limbs: tuple[str, ...] = ("thigh_parent.L", "thigh_parent.R")) -> None:
    """Set one of Rigify's switches, or key it if the value is a table by frame."""
    for bone in (rig.pose.bones[own] for own in limbs):
        for frame, own in value.items() if isinstance(value, dict) else [(None, value)]:
            bone[name] = type(bone[name])(own)
            if frame is not None:
                bone.keyframe_insert(f'["{name}"]', frame=frame)
    rig.update_tag()
    bpy.context.view_layer.update()


def box_lift(rig: Any, count: int = 100) -> range:
    """Goals for a Rigify human that bends to a box, lifts it and holds it, on pinned feet. Returns the frames."""
    scene, box = bpy.context.scene, studio.empty((0, -0.45, 0.45), "Box")
    scene.frame_end, rig.pinned_ik.natural, grabbed = count, 1, round(0.35 * count)
    places = [(0, -0.45, 0.45), (0, -0.45, 0.45), (0, -0.35, 1.15)]
    studio.key(box, "location", [1, 0.42 * count, 0.85 * count], places)
    for side, x in (("L", 0.2), ("R", -0.2)):
        (grip := studio.empty((x, 0, 0))).parent = box
        api.add_goal(rig, f"DEF-foot.{side}", "POSE")
        api.add_goal(
            rig, f"DEF-hand.{side}", "POSITION", target=grip, chain="BODY", frames=(grabbed, count), blend=grabbed - 1
        )
    return range(1, count + 1)
