"""Writing a job's changes into a copy of the file that it read, and checking that they come back out."""

from pathlib import Path

import bpy
import numpy as np
from bpy.types import Object

from ..core.arrays import Array
from ..rig import scene
from . import importing, library
from .bvh import patching as bvh
from .edits import Edit, UnpatchableError, still_basis
from .fbx import patching as fbx
from .gltf import patching as gltf
from .importing import Source
from .library import Clip

FAMILIES = {".bvh": "BVH", ".fbx": "FBX", ".glb": "glTF", ".gltf": "glTF", ".vrma": "glTF"}
CHECKS = 9  # frames of each clip
AGREEMENT = 3e-4  # of the skeleton's size: half a millimetre on a person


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


def _check(source: Source, rig: Object, edits: dict[Clip, list[Edit]], path: Path) -> None:
    """It ends with the new file as the scene."""
    name, wanted = rig.name, {}
    for clip, changes in edits.items():
        changed = np.concatenate([[], *(edit.frames[edit.turned | edit.moved] for edit in changes)])
        if len(frames := np.unique(changed[changed == np.round(changed)])):
            frames = frames[np.linspace(0, len(frames) - 1, CHECKS).astype(int)]
            source.library.play(clip)
            wanted[clip.place] = frames, _shown(rig, frames)
    if wanted:
        again = importing.load(path).library
        clips, rig = {clip.place: clip for clip in again.clips}, bpy.data.objects[name]
        for place, (frames, heads) in wanted.items():
            again.play(clips.get(place) or library.Clip("", {}))
            if np.abs(_shown(rig, frames) - heads).max() > AGREEMENT * np.ptp(heads, axis=1).max() + 1e-6:
                raise UnpatchableError("Blender does not read the changed curves back as they were meant")


def save(source: Source, rig: Object, edits: dict[Clip, list[Edit]], path: Path) -> None:
    if source.bvh:
        bvh.write(source.path, *source.bvh, [edit for changes in edits.values() for edit in changes], path)
        return
    source.library.still.restore(rig)
    still = {bone.name: still_basis(bone) for bone in rig.pose.bones}
    (fbx if source.suffix == ".fbx" else gltf).write(source.path, rig, still, edits, source.fps, path)
    _check(source, rig, edits, path)
