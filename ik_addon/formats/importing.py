"""Opening a clip of any format as the current scene."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from math import ceil, floor
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from ..core.errors import IKError
from ..rig import compat, curves, scene
from ..rig.keying import keys
from .bvh import reading as bvh_reading
from .gltf import info as gltf_info

Y_UP = (".bvh", ".glb", ".gltf")  # The importers turn these files' axes into Blender's:
FROM_Y_UP = {"Y": "Z", "-Y": "-Z", "Z": "-Y", "-Z": "Y"}
FBX_OFFSET = 1  # Blender's importer puts time zero on frame 1.


def reason(error: Exception) -> str:
    """The line of a Blender operator's error that says what went wrong."""
    lines = [
        line.strip() for line in str(error).splitlines() if line.strip() and not line.startswith(("Location:", " "))
    ]
    return (lines[-1] if lines else type(error).__name__).removeprefix("Error: ").rstrip(".")


def enable(addon: str) -> None:
    """The user may have switched an importer off."""
    import addon_utils

    if not addon_utils.check(addon)[1]:
        addon_utils.enable(addon)


@contextmanager
def gltf_clock() -> Iterator[None]:
    """The glTF add-on multiplies by the frame rate's base where Blender divides; it gets the inverse for a while."""
    enable("io_scene_gltf2")
    render = scene.current().render
    base, render.fps_base = render.fps_base, 1 / render.fps_base
    try:
        yield
    finally:
        render.fps_base = base


def _blend(path: Path) -> list[str]:
    bpy.ops.wm.open_mainfile(filepath=str(path.absolute()), use_scripts=False)
    return ["The file's own scripts and Python drivers were not run."] * bpy.app.autoexec_fail


def _bvh(path: Path) -> list[str]:
    clip = bvh_reading.read(path)
    enable("io_anim_bvh")
    with tempfile.TemporaryDirectory() as folder:
        plain = Path(folder) / "clip.bvh"
        plain.write_text(clip.text, "ascii")
        bpy.ops.import_anim.bvh(filepath=str(plain), update_scene_fps=True)
    rig: Any = bpy.context.object
    rig.name = rig.data.name = rig.animation_data.action.name = path.stem.encode("utf-8", "replace").decode()
    bones = [rig.data.bones[f"J{index}"] for index in range(len(clip.names))]
    if any(name in rig.data.bones for name in clip.names):
        for bone in bones:
            bone.name = f"\t{bone.name}"
    for bone, name in zip(bones, clip.names, strict=True):
        bone.name = name
    return clip.notes


def all_curves() -> list[Any]:
    return [curve for action in bpy.data.actions for curve in compat.all_fcurves(action)]


def _fbx(path: Path) -> list[str]:
    enable("io_scene_fbx")
    bpy.ops.import_scene.fbx(filepath=str(path.absolute()), anim_offset=FBX_OFFSET)
    # At rates such as 29.97 the importer times its keys by the rounded rate, so they fall between frames.
    stretch, found = 1 / scene.current().render.fps_base, all_curves()
    if abs(stretch - 1) > 1e-5 and found:
        times = keys.read(max(found, key=lambda curve: len(curve.keyframe_points)))["co"][:, 0] - FBX_OFFSET
        before, after = (np.abs(own - np.round(own)).sum() for own in (times, times * stretch))
        for curve in found if after < before else ():
            moved = keys.moved(keys.read(curve), FBX_OFFSET * (1 - stretch), stretch=stretch)
            moved["co"][:, 0] = np.round(moved["co"][:, 0], 3)
            keys.put(curve, moved)
    return []


def _gltf(path: Path) -> list[str]:
    rate, render = gltf_info.inspect(path)[0], scene.current().render
    render.fps = round(rate or 24)
    render.fps_base = render.fps / (rate or 24)
    with gltf_clock():
        bpy.ops.import_scene.gltf(filepath=str(path.absolute()))
    return ["glTF has no frame rate, and these keys suggest none: 24 fps was used."] * (
        not rate and bool(bpy.data.actions)
    )


READERS = {".blend": _blend, ".bvh": _bvh, ".fbx": _fbx, ".glb": _gltf, ".gltf": _gltf}


def frames_of(actions: list[Any]) -> tuple[int, int]:
    first, last = min(action.frame_range[0] for action in actions), max(action.frame_range[1] for action in actions)
    return floor(first + 0.01), ceil(last - 0.01)


def show_frames(first: int, last: int) -> None:
    """Blender's scenes cannot start before frame 0."""
    current = scene.current()
    current.frame_start, current.frame_end = 0, max(last, 0)
    current.frame_start = max(first, 0)


def load(path: Path) -> list[str]:
    """Returns notes for the user.

    Blender is given whole paths: it reads relative ones against $PWD, which may be stale.
    """
    suffix = path.suffix.lower()
    try:
        if suffix != ".blend":
            bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
        notes = READERS[suffix](path)
    except RuntimeError as error:
        raise IKError(
            f"{path}: Blender cannot read it, so it may be truncated, damaged or too new: {reason(error)}."
        ) from None
    playing = [item.animation_data.action for item in scene.current().objects if curves.playing(item.animation_data)]
    if suffix != ".blend" and playing:
        show_frames(*frames_of(playing))
        scene.go_to(scene.current().frame_start)
    return notes
