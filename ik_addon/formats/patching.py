"""Writing a job's changes into a copy of the file that it read, and checking that they come back out."""

from pathlib import Path

import bpy
import numpy as np
from bpy.types import Object

from ..core import rotations as rot
from ..core.arrays import Array, norm
from ..rig import curves, scene
from . import damage, importing, library
from .bvh import patching as bvh
from .edits import Basis, Edit, UnpatchableError, basis_of, still_basis
from .fbx import patching as fbx
from .gltf import patching as gltf
from .importing import Source
from .library import Clip

FAMILIES = {".bvh": "BVH", ".fbx": "FBX", ".glb": "glTF", ".gltf": "glTF", ".vrma": "glTF"}
CHECKS = 9  # frames of each clip
AGREEMENT = 3e-4  # of the skeleton's size: half a millimetre on a person
TURN_AGREEMENT = 1e-3  # radians


def fits(source: Path, output: Path) -> bool:
    return FAMILIES.get(source.suffix.lower(), "") == FAMILIES.get(output.suffix.lower())


def _shown(rig: Object, frames: Array) -> Array:
    """The heads and the tails (frames, points, 3), in the armature's own space."""
    heads = []
    with scene.meshes_resting([rig]):
        for frame in frames.tolist():
            scene.go_to(frame)
            heads.append(np.concatenate([scene.read(rig.pose.bones, end, 3) for end in ("head", "tail")]))
    return np.array(heads, float)


def _differs(rig: Object, name: str, frames: Array, wanted: Basis) -> bool:
    bone, size = rig.pose.bones[name], np.ptp(scene.read(rig.data.bones, "head_local", 3), axis=0).max()
    found = basis_of(bone, curves.playing(rig.animation_data), frames)
    turns, shifts = rot.log(rot.between(found.rotation, wanted.rotation)), found.location - wanted.location
    return bool(norm(turns).max() > TURN_AGREEMENT or norm(shifts).max() > AGREEMENT * size + 1e-6)


def _check(source: Source, rig: Object, edits: dict[Clip, list[Edit]], path: Path) -> None:
    """The new file is played as its format defines: each changed bone on every frame, and the whole on a few.

    It ends with the new file as the scene.
    """
    name, wanted = rig.name, {}
    for clip, changes in edits.items():
        changed = np.concatenate([[], *(edit.frames[edit.turned | edit.moved] for edit in changes)])
        if len(frames := np.unique(changed[changed == np.round(changed)])):
            frames = frames[np.linspace(0, len(frames) - 1, CHECKS).astype(int)]
            source.library.play(clip)
            whole = [edit.at(edit.frames == np.round(edit.frames)) for edit in changes]
            wanted[clip.place] = frames, _shown(rig, frames), [(e.bone.name, e.frames, e.after) for e in whole]
    if wanted:
        again = importing.load(path)
        clips, rig = {clip.place: clip for clip in again.library.clips}, bpy.data.objects[name]
        stretch, zero = again.fps / source.fps, importing.FBX_OFFSET * (source.suffix == ".fbx")
        for place, (frames, heads, bones) in wanted.items():
            again.library.play(clips.get(place) or library.Clip("", {}))
            apart = np.abs(_shown(rig, zero + (frames - zero) * stretch) - heads).max()
            if apart > AGREEMENT * np.ptp(heads, axis=1).max() + 1e-6 or any(
                _differs(rig, bone, zero + (times - zero) * stretch, basis) for bone, times, basis in bones
            ):
                raise UnpatchableError("its changed curves would not play as they were meant")


def save(source: Source, rig: Object, edits: dict[Clip, list[Edit]], path: Path) -> None:
    if source.bvh:
        bvh.write(source.path, *source.bvh, [edit for changes in edits.values() for edit in changes], path)
        return
    source.library.still.restore(rig)
    still = {bone.name: still_basis(bone) for bone in rig.pose.bones}
    with damage.caught(lambda words: UnpatchableError(f"its structure is damaged: {words}")):
        (fbx if source.suffix == ".fbx" else gltf).write(source.path, rig, still, edits, source.fps, path)
    _check(source, rig, edits, path)
