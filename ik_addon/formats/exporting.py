"""Saving the current scene in any format, and saying what that format loses."""

from pathlib import Path

import bpy
from bpy.types import Object

from ..core.errors import IKError
from ..rig import curves, scene
from ..rig.body.actions import actions_of
from ..rig.keying import keys
from . import importing
from .bvh import writing as bvh_writing


def _blend(path: Path, rig: Object, source: str) -> list[str]:
    for action in bpy.data.actions:  # An importer's other takes have no user, and would not be saved.
        if source != ".blend" and not action.users:
            action.use_fake_user = True
    bpy.ops.wm.save_as_mainfile(filepath=str(path), copy=True, compress=True)
    return []


def _bvh(path: Path, rig: Object, source: str) -> list[str]:
    others = [
        f"'{item.name}'"
        for item in scene.current().objects
        if item != rig and item.type in ("MESH", "ARMATURE") and item.visible_get()
    ]
    notes = [
        f"BVH holds one skeleton and no meshes: {', '.join(others[:4])}{', ...' * (len(others) > 4)} left out."
    ] * bool(others)
    notes += ["BVH holds one action: the others were left out."] * (len(actions_of(rig)) > 1)
    return notes + bvh_writing.write(rig, path)


def _shift_time(frames: int) -> None:
    current = scene.current()
    for curve in importing.all_curves():
        keys.put(curve, keys.moved(keys.read(curve), frames))
    importing.show_frames(current.frame_start + frames, current.frame_end + frames)


def _fbx(path: Path, rig: Object, source: str) -> list[str]:
    importing.enable("io_scene_fbx")
    animation, notes = rig.animation_data, list[str]()
    several = len(actions_of(rig)) > 1 and curves.is_plain(rig)
    if source == ".fbx":
        _shift_time(-importing.FBX_OFFSET)
        for action in bpy.data.actions:  # The importer and the exporter each put the object's name in front.
            action.name = action.name.rpartition("|")[2]
    else:
        notes.append("Blender's FBX importer adds 1 to frame numbers, unless its Animation Offset is 0.")
    if several:
        notes += ["In an FBX with several actions, each starts at time zero."] * any(
            a.frame_range[0] for a in actions_of(rig)
        )
    elif animation and animation.action:
        scene.current().name = animation.action.name
        notes += ["The NLA's result was written as one action."] * (not curves.is_plain(rig))
    bpy.ops.export_scene.fbx(
        filepath=str(path),
        add_leaf_bones=False,
        bake_anim_use_all_actions=several,
        bake_anim_use_nla_strips=False,
        bake_anim_simplify_factor=0,
        path_mode="COPY",
        embed_textures=True,
    )
    return notes + ["FBX is written with Y up, in centimetres, and says so in its header."] * (source == ".fbx")


def _glb(path: Path, rig: Object, source: str) -> list[str]:
    layered = not curves.is_plain(rig)
    with importing.gltf_clock():
        bpy.ops.export_scene.gltf(
            filepath=str(path),
            export_format="GLB",
            export_animation_mode="SCENE" if layered else "ACTIONS",
            export_optimize_animation_size=False,
        )
    notes = ["The NLA's result was written as one action."] * layered
    return notes + [f"glTF has no frame rate or bone lengths: import it into a scene at {scene.fps():.5g} fps."] * (
        source not in (".glb", ".gltf")
    )


WRITERS = {".blend": _blend, ".bvh": _bvh, ".fbx": _fbx, ".glb": _glb}


def save(path: Path, rig: Object, source: str) -> list[str]:
    """`source` is the input's extension. The scene may be changed on the way. Returns notes for the user."""
    if path.suffix != ".blend":
        scene.to_object_mode()
    try:
        notes = WRITERS[path.suffix](path, rig, source)
    except (RuntimeError, OSError) as error:
        raise IKError(f"the output cannot be written: {importing.reason(error)}.") from None
    lost = source == ".blend" and path.suffix != ".blend"
    return (
        notes + ["Goals, joint settings, constraints and drivers only exist in a .blend; their motion was kept."] * lost
    )
