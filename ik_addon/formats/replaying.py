"""Playing an exported file, to see whether its bones go where the scene's did."""

from dataclasses import dataclass

import bpy
import numpy as np
from bpy.types import Object

from ..core.arrays import Array, norm
from ..rig import scene
from . import library
from .importing import Source
from .library import Clip

CHECKS = 9  # frames
AGREEMENT = 3e-3  # of the skeleton's size: five millimetres on a person


def _heads(rig: Object, frames: Array) -> Array:
    found = []
    with scene.meshes_resting([rig]):
        for frame in frames.tolist():
            scene.go_to(frame)
            world = np.array(rig.matrix_world, float)
            found.append(scene.read(rig.pose.bones, "head", 3) @ world[:3, :3].T + world[:3, 3])
    return np.array(found)


@dataclass(eq=False)
class Poses:
    """Some of a clip that is playing."""

    clip: str
    frames: Array
    seconds: Array
    names: list[str]
    heads: Array

    @classmethod
    def of(cls, rig: Object, clip: Clip) -> "Poses":
        frames = np.linspace(*library.whole_frames(clip.span), CHECKS).round()
        shown = [at for at, bone in enumerate(rig.pose.bones) if bone.bone.use_deform]
        names = [rig.pose.bones[at].name for at in shown]
        return cls(clip.name, frames, (frames - frames[0]) / scene.fps(), names, _heads(rig, frames)[:, shown])

    def faults(self, written: Source, zero: int) -> list[str]:
        """`written` is the open scene, in which time zero is on a frame. Its units may be others."""
        rigs = [item for item in bpy.data.objects if item.pose and all(name in item.pose.bones for name in self.names)]
        clips = [clip for clip in written.library.clips if clip.name == self.clip]
        if not (rigs and clips and self.names and np.ptp(self.heads, axis=1).any()):  # What is missing is named apart.
            return []
        written.library.play(clips[0])
        options = []
        for rig in rigs:
            rows = np.array([rig.pose.bones.find(name) for name in self.names])
            heads = _heads(rig, zero + self.seconds * written.fps)[:, rows]
            options.append(norm(heads * (heads * self.heads).sum() / max((heads**2).sum(), 1e-300) - self.heads))
        apart = min(options, key=np.max) / np.ptp(self.heads, axis=1).max()
        row, bone = np.unravel_index(apart.argmax(), apart.shape)
        words = f"In the written file '{self.names[bone]}' is off by {apart.max():.1%} of the skeleton's size"
        return [f"{words} on frame {self.frames[row]:g}"] * bool(apart.max() > AGREEMENT)
