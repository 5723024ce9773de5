"""Saving the current scene in any format, and saying what that format loses."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import bpy
from bpy.types import Object

from ..core.errors import IKError
from ..rig import compat, curves, scene
from ..rig.keying import keys
from . import addons, importing, library, losses
from .bvh import writing as bvh
from .fbx import exporting as fbx
from .gltf import exporting as gltf
from .importing import Source
from .library import Clip
from .patching import FAMILIES
from .replaying import Poses

TIME_ZERO = {".bvh": 1, ".fbx": importing.FBX_OFFSET, ".glb": 0, ".gltf": 0}  # the frame that importers put it on


class Written(NamedTuple):
    notes: list[str]
    faults: list[str]  # how the file plays otherwise than the scene did


def upgrade_notes(source: Source, replaces: bool, allowed: bool) -> list[str]:
    """For a .blend that is saved as one. `replaces` says whether the output takes the input's place."""
    ours = tuple(bpy.app.version)[:2]
    made, running = (".".join(map(str, version)) for version in (source.version, ours))
    if source.version > ours:
        return [f"It was saved by Blender {made}, and now by {running}: what that does not know is lost."]
    if source.version[0] < ours[0] and replaces and not allowed:
        raise IKError(
            f"it was saved by Blender {made}, which may not open it once {running} has replaced it. "
            "Choose another output, or use --upgrade."
        )
    return [f"It was saved by Blender {made}; the output is a file of Blender {running}."] * (source.version < ours)


def _blend(path: Path, source: Source) -> list[str]:
    for action in bpy.data.actions:  # An importer's other takes have no user, and would not be saved.
        if source.suffix != ".blend" and not action.users:
            action.use_fake_user = True
    bpy.ops.wm.save_as_mainfile(filepath=str(path), copy=True, compress=True)
    return []


def _shift_time(frames: int) -> None:
    """Move all that plays."""
    animations = [owner.animation_data for owner in library.animatable() if owner.animation_data] if frames else []
    for action in {animation.action for animation in animations} - {None}:
        for curve in compat.all_fcurves(action):
            keys.put(curve, keys.moved(keys.read(curve), frames))
    for strip in (
        strip for animation in animations for strip in curves.live_strips(animation)[:: -1 if frames > 0 else 1]
    ):
        strip.frame_start_ui += frames


def _in_turn(source: Source, clips: list[Clip]) -> Iterator[str]:
    """Blender's exporters take their frames from the scene, which cannot start before 0."""
    for clip in clips:
        if len(clips) > 1:
            source.library.play(clip)
        first, last = library.whole_frames(clip.span)
        _shift_time(shift := max(0, -first))
        scene.show_frames(first + shift, last + shift)
        yield clip.name
        _shift_time(-shift)


def _clear_our_own() -> None:
    """Bone shapes, goals and our marks are no part of the character."""
    shapes = {bone.custom_shape for item in bpy.data.objects if item.pose for bone in item.pose.bones}
    bpy.data.batch_remove([shape for shape in shapes if shape and not shape.library])
    things = [item for item in bpy.data.objects if not item.library]
    for owner in (scene.current(), *things, *(bone for item in things if item.pose for bone in item.pose.bones)):
        owner.property_unset("pinned_ik")
        for name in [name for name in owner.keys() if name.startswith("pinned_ik")]:
            del owner[name]


def _export(path: Path, source: Source, rig: Object, played: Clip) -> Written:
    source_library, title = source.library, FAMILIES[path.suffix]
    _clear_our_own()
    before, layered = (
        losses.inventory(source_library) | {"actions": losses.unplayed(source_library)},
        not curves.is_plain(rig),
    )
    clips = [played] if layered or title == "BVH" else [clip for clip in source_library.clips if clip.parts]
    notes = ["The NLA's result was written as one clip."] * layered
    if title == "BVH":
        notes += bvh.write(rig, path, library.whole_frames(played.span))
        within = ("bones", "UV maps", "colour layers", "materials", "skin weights", "modifiers", "images", "shape keys")
        before = {kind: names for kind, names in before.items() if kind not in within}
        return Written(losses.between(before, {"clips": [played.name], "armatures": [rig.name]}, title) + notes, [])
    if any(library.whole_frames(clip.span)[0] != TIME_ZERO.get(source.suffix, 0) for clip in clips):
        notes.append(f"Each clip starts at time zero, which Blender imports as frame {TIME_ZERO[path.suffix]}.")
    if title == "glTF":
        notes.append(f"glTF has no frame rate or bone lengths: import it into a scene at {scene.fps():.5g} fps.")
    poses = Poses.of(rig, played)
    with tempfile.TemporaryDirectory() as scratch:
        (fbx if title == "FBX" else gltf).write(path, Path(scratch), _in_turn(source, clips))
    again = importing.load(path)
    notes = losses.between(before, losses.inventory(again.library), title) + notes
    return Written(notes, poses.faults(again, TIME_ZERO[path.suffix]))


def save(path: Path, source: Source, rig: Object, played: Clip) -> Written:
    """`played` is the clip that is playing. The scene may be changed or replaced."""
    if path.suffix == ".vrma":
        raise IKError("a .vrma can only be written by changing one in place. Write a .glb instead.")
    try:
        if path.suffix == ".blend":
            return Written(_blend(path, source), [])
        scene.to_object_mode()
        notes, faults = _export(path, source, rig, played)
    except (RuntimeError, OSError) as error:
        raise IKError(f"the output cannot be written: {addons.reason(error)}.") from None
    lost = "Goals, joint settings, constraints and drivers only exist in a .blend; their motion was kept."
    return Written(notes + [lost] * (source.suffix == ".blend"), faults)
