"""A new action that stands on its own: it sets every channel that anything before it had left off its rest."""

from typing import Any

import bpy
import numpy as np
from bpy.types import Object

from ...core.errors import IKError
from .. import compat, curves, scene
from ..body.dependence import bone_of
from ..bones import rotation_property
from . import curve_states, keys
from .layers import SOLO, Channel, default
from .transaction import Transaction


def _rest(name: str) -> list[float]:
    return [1.0 if name == "scale" else default(name, index) for index in range(scene.CHANNELS[name])]


def to_rest(rig: Object) -> None:
    for name in scene.CHANNELS:
        rig.pose.bones.foreach_set(name, _rest(name) * len(rig.pose.bones))
    rig.update_tag()


class FreshAction:
    """Making one puts a rig at rest, or in a `pose`, with no action. A bake then makes the action."""

    def __init__(self, rig: Object, pose: scene.Pose | None, held: set[Channel], job: Transaction) -> None:
        """`held` gains the channels that have to be set. A result that the rig plays is empty, and is kept."""
        self.rig, self.job, self.animated, self.is_new = rig, job, held, rig not in job.in_place
        undo, before = job.undo, scene.Pose(rig)
        animation: Any = rig.animation_data
        users = [animation, *curves.live_strips(animation)]
        self.animated |= {key for user in users for key in curves.playing(user) if bone_of(key[0]) in rig.pose.bones}
        self.hides_strips = len(users) > 1  # only until it has keys of its own for all that they move
        if solo := [track.name for track in (animation.nla_tracks if animation else ()) if track.is_solo]:
            raise IKError(SOLO.format(solo[0], rig.name))
        undo.callback(before.restore)
        if animation and animation.use_tweak_mode:
            scene.set_for_now(undo, animation, "use_tweak_mode", False)
        if animation and animation.action and self.is_new:
            if not animation.action.library:
                scene.set_for_now(undo, animation.action, "use_fake_user", True)
            undo.callback(compat.assign, animation, animation.action, compat.slot_of(animation))
            animation.action = None
        if animation:
            scene.set_for_now(undo, animation, "use_nla", animation.use_nla and not self.hides_strips)
            for name, value in (("blend_type", "REPLACE"), ("influence", 1.0), ("extrapolation", "HOLD")):
                scene.set_for_now(undo, animation, f"action_{name}", value)
        pose.restore() if pose else to_rest(rig)
        scene.update()
        self.pose = scene.Pose(rig)
        for name, values in self.pose.values.items():
            rest = _rest(name)
            is_off = (values != before.values[name]).any(1) & self.is_new
            for at in np.flatnonzero(is_off | (values != rest).any(1)).tolist():
                self.animated |= {(rig.pose.bones[at].path_from_id(name), index) for index in range(len(rest))}

    def _value(self, path: str, index: int) -> float | None:
        """None for a channel that has no effect, or that is gone."""
        bone, name = self.rig.pose.bones[bone_of(path) or ""], path.rpartition(".")[2]
        if name in scene.CHANNELS and path == bone.path_from_id(name):
            is_used = not name.startswith("rotation") or name == rotation_property(bone.rotation_mode)[0]
            row: Any = self.rig.pose.bones.find(bone.name)
            return float(self.pose.values[name][row, index]) if is_used else None
        try:
            value = self.rig.path_resolve(path)
            return float(value[index] if hasattr(value, "__len__") else value)
        except (ValueError, TypeError, IndexError):
            return None

    def finish(self, name: str, frame: int, is_cyclic: bool) -> str:
        """Hold what the bake has not keyed, switches included, and name the action. Returns the name that it got."""
        animation: Any = self.rig.animation_data
        action, channels = animation.action, compat.writable_channels(animation, self.rig.name)
        present = set(curves.playing(animation))
        for path, index in sorted(self.animated - present):
            if (value := self._value(path, index)) is not None:
                curve = channels.fcurves.find(path, index=index)
                self.job.undo.callback(curve_states.put, channels, (path, index), curve and curve_states.EMPTY)
                curve = curve or compat.new_fcurve(channels, path, index, bone_of(path) or "")
                keys.write(curve, keys.make(np.array([float(frame)]), np.array([value]), keys.CONSTANT))
                self.job.keyed.add((self.rig, path))
        for curve in curves.playing(animation).values() if is_cyclic else ():
            modifier = curve.modifiers.new("CYCLES")
            self.job.undo.callback(curve.modifiers.remove, modifier)
            modifier.mode_before = modifier.mode_after = (
                "REPEAT_OFFSET" if curve.data_path.endswith("location") else "REPEAT"
            )
        animation.use_nla |= self.hides_strips
        if self.is_new:
            action.name = name if name not in bpy.data.actions else f"{name} on {self.rig.name}"
        return str(action.name)
