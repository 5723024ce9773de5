"""Knowing a result again, so that the same job can start over from what it was made of, and take its place."""

import json
from contextlib import ExitStack
from hashlib import sha256
from typing import Any

import bpy
from bpy.types import Object

from .. import compat, curves, scene
from .layers import MADE_OF, RECORD, play, tweaked


def _digest(action: Any) -> str:
    """It changes with any edit that shows in the motion."""
    digest = sha256()
    for curve in sorted(compat.all_fcurves(action), key=lambda each: (each.data_path, each.array_index)):
        keys, modifiers = (
            curve.keyframe_points,
            [(modifier.type, modifier.mute, modifier.influence) for modifier in curve.modifiers],
        )
        digest.update(repr((curve.data_path, curves.is_muted(curve), curve.extrapolation, modifiers)).encode())
        for name, width in (("co", 2), ("handle_left", 2), ("handle_right", 2)):
            digest.update(scene.read(keys, name, width).tobytes())
        kinds = [0] * len(keys)
        keys.foreach_get("interpolation", kinds)
        digest.update(bytes(kinds))
    return digest.hexdigest()


class Redo:
    """Making one takes the rig back to before its result, if that is unedited and lies within the `frames`."""

    def __init__(self, rig: Object, frames: tuple[int, int], undo: ExitStack) -> None:
        self.rig, self.frames = rig, frames
        self.earlier: Any = None
        self.record: dict[str, Any] = {}
        animation: Any = rig.animation_data
        action = animation.action if animation else None
        if action is not None and (record := self._record(action)):
            self.earlier, self.record = action, record
            strip, slot = tweaked(animation) if animation.use_tweak_mode else None, compat.slot_of(animation)
            undo.callback(play, rig, strip, action, slot)
            play(rig, strip, action.get(MADE_OF), slot)
            for path, values in record["resting"].items():  # No curve would set these back.
                owner, _, name = path.rpartition(".")
                setattr(rig.path_resolve(owner), name, values)
            scene.go_to(scene.now())
        self.start = rig.animation_data.action if rig.animation_data else None
        self.pose = scene.Pose(rig)

    def _record(self, action: Any) -> dict[str, Any] | None:
        try:
            record = json.loads(action.get(RECORD, "null"))
            inside = self.frames[0] <= record["frames"][0] and record["frames"][1] <= self.frames[1]
            whole = record["alone"] or action.get(MADE_OF) is not None
            known = set(record["resting"]) <= scene.channel_paths(self.rig)
            return record if inside and whole and known and record["digest"] == _digest(action) else None
        except (TypeError, KeyError, ValueError, IndexError):
            return None

    @property
    def changed_paths(self) -> list[str]:
        """The channels that the earlier result had changed."""
        return list(self.record.get("resting", ()))

    def finish(self, paths: set[str], recipe: Any) -> None:
        """Mark the new result, which has keys on `paths`, and drop the earlier one unless the user has kept it."""
        animation: Any = self.rig.animation_data
        action, earlier = animation.action if animation else None, self.earlier
        if earlier is not None and not earlier.users and earlier.name == self.record["name"]:
            name = earlier.name
            bpy.data.actions.remove(earlier)
            if action is not None and action != self.start:
                action.name = name
        if action is None or action == self.start:
            return
        pushed = any(strip.action == self.start for strip in curves.live_strips(animation))
        alone = self.start is None or pushed
        if not alone:
            action[MADE_OF] = self.start
        resting = {
            path: values[index].tolist()
            for index, bone in enumerate(self.rig.pose.bones)
            for name, values in self.pose.values.items()
            if (path := bone.path_from_id(name)) in paths
        }
        record = {"name": action.name, "frames": self.frames, "alone": alone, "resting": resting, "recipe": recipe}
        action[RECORD] = json.dumps(record | {"digest": _digest(action)})
