"""The action that a bake writes into, and how times and values pass through the NLA to reach it.

Keys go into the layer being edited whenever they can show the result there and change nothing else.
Otherwise they become a new layer on top, which only covers the baked frames.
"""

import json
from contextlib import ExitStack
from functools import cached_property
from typing import Any

import bpy
import numpy as np
from bpy.types import Object

from ...core import rotations as rot
from ...core.arrays import Array, norm, unit
from ...core.errors import IKError
from .. import compat, curves, scene
from ..stored import edit_properties
from . import curve_states
from . import keys as curve_keys
from .transaction import Transaction, UnfitLayerError

CLIP = "pinned_ik_source"  # on a result: the action that it all began with, which its contacts belong to
BENEATH = "pinned_ik_beneath"  # on a result, as JSON: whether it is alone, and the values that only its curves set
SOLO = "The NLA track '{}' of '{}' is solo, which hides new keys. Turn Solo off."
INVERTIBLE = ("REPLACE", "COMBINE", "ADD", "SUBTRACT")
Channel = tuple[str, int]
FINEST = np.radians(0.15)  # A Combine layer rounds smaller turns, since Blender takes their angles from their cosines.


def clip_of(rig: Object) -> Any:
    """The action that the active one was baked from, or else the active one."""
    action = rig.animation_data.action if rig.animation_data else None
    return None if action is None else action.get(CLIP) or action


def beneath(action: Any) -> dict[str, Any] | None:
    try:
        record = json.loads(action.get(BENEATH, "null"))
        return {"alone": bool(record["alone"]), "values": dict(record["values"])}
    except (TypeError, KeyError, ValueError):
        return None


def default(path: str, index: int) -> float:
    return float((path.endswith("quaternion") and index == 0) or (path.endswith("axis_angle") and index == 2))


def tweaked(animation: Any) -> Any:
    strips = [strip for track in animation.nla_tracks for strip in track.strips if strip.action == animation.action]
    return next((strip for strip in strips if strip.active), strips[0] if strips else None)


def play(rig: Object, strip: Any, action: Any, slot: Any) -> None:
    """Make an action the one that is being edited: in a tweaked strip, or else on top."""
    animation: Any = rig.animation_data
    if strip is None:
        compat.assign(animation, action, slot)
    else:
        animation.use_tweak_mode = False
        compat.assign(strip, action, slot)
        animation.use_tweak_mode = True


def is_own(rig: Object) -> bool:
    """Whether the keys that a rig plays can be changed, with no effect on any other object."""
    animation: Any = rig.animation_data
    if animation is None or animation.action is None:
        return False
    others = [item.animation_data for item in bpy.data.objects if item != rig and item.animation_data]
    users = others + [strip for other in others for track in other.nla_tracks for strip in track.strips]
    playing = animation.action, compat.slot_of(animation)
    is_shared = any((user.action, compat.slot_of(user)) == playing for user in users)
    return not (animation.action.library or animation.action.override_library or is_shared)


class Layer:
    """Making one changes nothing, except to leave a tweak mode that cannot hold the bake."""

    def __init__(self, rig: Object, wanted: dict[Channel, str], frames: tuple[float, float], job: Transaction) -> None:
        """`wanted` maps the channels that may get keys to their bones."""
        self.rig, self.job, self.wanted, self.frames = rig, job, wanted, frames
        self.undo = undo = job.undo
        self.is_open = False
        self.grows = False  # whether it is a result on top, which first has to show the others wherever it gets keys
        self.rounds = False  # whether Blender will not play some of its keys as they are meant
        self.notes: list[str] = []
        self.is_new = False  # whether the action was made for these keys, so that undoing them is removing it
        self.strip, self.blend, self.influence, self.on_top = None, "REPLACE", 1.0, False
        self.extent: tuple[float, float] = (scene.current().frame_start, scene.current().frame_end)
        self.plain = curves.is_plain(rig)
        animation: Any = rig.animation_data
        if not self.plain:
            is_forced = job.on_top and rig not in job.in_place
            if animation.use_tweak_mode and (is_forced or not self._fits(tweaked(animation), frames)):
                if rig in job.in_place:
                    raise UnfitLayerError(f"The strip of '{animation.action.name}' cannot hold all these frames.")
                scene.set_for_now(undo, animation, "use_tweak_mode", False)
                self.notes.append("Left Tweak Mode: the strip cannot hold the whole bake.")
            solo = [track.name for track in animation.nla_tracks if track.is_solo]
            if solo and not animation.use_tweak_mode:
                raise IKError(SOLO.format(solo[0], rig.name))
            self.on_top = not animation.use_tweak_mode and (is_forced or not self._fits(None, frames))
            if self.on_top and rig in job.in_place:
                self._stay_on_top(animation)
        for curve in [] if self.on_top else compat.fcurves(animation):
            if (bone := wanted.get((curve.data_path, curve.array_index))) and curves.is_muted(curve):
                raise IKError(f"A channel of '{bone}' is muted, so keys on it would not play. Unmute or delete it.")

    def _stay_on_top(self, animation: Any) -> None:
        is_alone = (beneath(animation.action) or {}).get("alone")
        if not is_alone or (animation.action_blend_type, animation.action_influence) != ("REPLACE", 1):
            raise UnfitLayerError(f"The layer '{animation.action.name}' cannot hold these keys.")
        self.grows = bool(curves.playing(animation))
        self.on_top = not self.grows

    def _layered(self, skip: Any = None) -> set[Channel]:
        def inner(strips: list[Any]) -> list[Any]:
            return [leaf for strip in strips for leaf in (inner(strip.strips) if strip.type == "META" else [strip])]

        strips = inner(curves.live_strips(self.rig.animation_data))
        return {key for strip in strips if strip != skip for key in curves.playing(strip)}

    def _posed_by_hand(self) -> dict[Channel, float]:
        """Channels that nothing animates, and that the NLA would reset once something does."""
        animated = self._layered() | set(curves.playing(self.rig.animation_data))
        values = {key: self.rig.path_resolve(key[0])[key[1]] for key in self.wanted if key not in animated}
        return {key: value for key, value in values.items() if value != default(*key)}

    def _shows_upper_layers(self, strip: Any, frames: tuple[float, float]) -> bool:
        """Full Stack tweak mode plays what lies above the strip too. Python can only tell by switching that off."""
        animation: Any = self.rig.animation_data
        tracks = list(animation.nla_tracks)
        position = next(index for index, track in enumerate(tracks) if strip in track.strips.values())
        upper = [track for track in tracks[position + 1 :] if not track.mute]
        middles = [(other.frame_start + other.frame_end) / 2 for track in upper for other in track.strips]
        if not (middles or animation.action_tweak_storage):
            return False

        def shown() -> Array:
            poses = []
            for time in [*np.linspace(*frames, 5), *np.clip(middles, *frames)[:: 1 + len(middles) // 20]]:
                scene.go_to(float(time))
                poses.append(np.concatenate(list(scene.Pose(self.rig).values.values()), 1))
            return np.array(poses, float)

        pose, whole = scene.Pose(self.rig), shown()
        with ExitStack() as stack:
            stack.callback(pose.restore)
            for track in upper:
                scene.set_for_now(stack, track, "mute", True)
            scene.set_for_now(stack, animation, "action_influence", 0.0)
            return not np.allclose(shown(), whole, atol=1e-6)

    def _fits(self, strip: Any, frames: tuple[float, float]) -> bool:
        """Whether the tweaked strip, or else the active action, can take the keys. If so, it is chosen."""
        animation: Any = self.rig.animation_data
        if animation.action is None or (animation.use_tweak_mode and strip is None):
            return False
        if strip is None:
            blend, influence, extent = animation.action_blend_type, animation.action_influence, self.extent
            if animation.action_extrapolation != "HOLD":
                extent = tuple(animation.action.frame_range)
            covers = animation.action_extrapolation == "HOLD" or extent[0] <= frames[0] <= frames[1] <= extent[1]
        else:
            blend, influence, extent = strip.blend_type, strip.influence, (strip.frame_start, strip.frame_end)
            if not strip.use_animated_influence:
                influence = 1.0
            eased = strip.blend_in or strip.blend_out or any(len(curve.keyframe_points) > 1 for curve in strip.fcurves)
            odd = strip.use_animated_time or strip.use_reverse or strip.repeat != 1 or strip.mute or eased
            odd = odd or self._posed_by_hand() or self._shows_upper_layers(strip, frames)
            covers = not odd and extent[0] - 1e-3 <= frames[0] and frames[1] <= extent[1] + 1e-3
        # A new curve in a Replace layer would hide the strips beneath it on every frame.
        hiding = blend == "REPLACE" and (set(self.wanted) - set(curves.playing(animation))) & self._layered(strip)
        if not covers or hiding or blend not in INVERTIBLE or influence < 0.01:
            return False
        self.strip, self.blend, self.influence, self.extent = strip, blend, influence, extent
        return True

    def action_time(self, times: Array) -> Array:
        render, strip = scene.current().render, self.strip
        times = times * render.frame_map_old / render.frame_map_new
        return times if strip is None else strip.action_frame_start + (times - strip.frame_start) / strip.scale

    def key_times(self) -> Array:
        """The scene frames on which the action has a key for any bone."""
        found = [scene.read(c.keyframe_points, "co", 2)[:, 0] for c in compat.fcurves(self.rig.animation_data)]
        zero, one = self.action_time(np.array([0.0, 1.0]))
        return np.unique(np.round((np.concatenate([[], *found]) - zero) / (one - zero), 3))

    @cached_property
    def poses(self) -> Array:
        """One key for each time at which a bone has any, from the busiest curve that has one there."""
        found = [curve_keys.read(c) for c in compat.fcurves(self.rig.animation_data) if c.data_path.startswith("pose.")]
        found = sorted(
            (keys for keys in found if len(keys)), key=lambda keys: (not np.ptp(keys["co"][:, 1]), -len(keys))
        )
        every = np.concatenate([np.zeros(0, curve_keys.KEY), *found])
        poses = every[np.unique(np.round(every["co"][:, 0], 3), return_index=True)[1]]
        poses["handle_left_type"] = poses["handle_right_type"] = curve_keys.AUTO_CLAMPED
        return poses

    def _new_action(self, name: str, like: Any = None) -> Any:
        action = bpy.data.actions.new(name) if like is None else like.copy()
        self.undo.callback(bpy.data.actions.remove, action)
        action.name, action.use_fake_user = name, False
        edit_properties.forget(action)
        action.pop(BENEATH, None)
        return action

    def _new_strip(self, action: Any, slot: Any) -> Any:
        tracks: Any = self.rig.animation_data.nla_tracks
        track = tracks.new()
        self.undo.callback(tracks.remove, track)
        track.name = action.name
        strip = track.strips.new(action.name, int(action.frame_range[0]), action)
        compat.assign(strip, action, slot)
        strip.frame_start_ui = action.frame_range[0]
        return strip

    def _push_down(self) -> None:
        animation: Any = self.rig.animation_data
        strip = self._new_strip(animation.action, compat.slot_of(animation))
        strip.blend_type, strip.extrapolation = animation.action_blend_type, animation.action_extrapolation
        if strip.extrapolation == "HOLD" and any(curve.modifiers for curve in compat.fcurves(animation)):
            first, last = min(self.extent[0], strip.frame_start), max(self.extent[1], strip.frame_end)
            strip.use_sync_length, strip.action_frame_start, strip.action_frame_end = False, first, last
            strip.frame_start_ui = first
        if animation.action_influence < 1:
            strip.influence, strip.use_animated_influence = animation.action_influence, True
            strip.keyframe_insert("influence", frame=strip.frame_start)
        self.notes.append(f"'{animation.action.name}' was pushed down to an NLA track, under the baked layer.")

    def _hold(self, values: dict[Channel, float]) -> None:
        strip = self._new_strip(self._new_action(f"{self.rig.name} Pose"), None)
        channels = compat.writable_channels(strip, self.rig.name)
        for key, value in values.items():
            curve = compat.new_fcurve(channels, *key, self.wanted[key])
            curve_keys.write(curve, curve_keys.make(np.ones(1), np.array([value])))
        self.notes.append(f"The pose that had no keys is now held by the NLA track '{strip.name}'.")

    def _note_beneath(self, action: Any, alone: bool) -> None:
        """Keep the values that only the new curves will set. `alone` says that no action played in its place."""
        record = beneath(action) or {"alone": alone, "values": {}}
        keyed = curves.playing(self.rig.animation_data) if not alone else {}
        for path in {path for path, index in self.wanted if (path, index) not in keyed}:
            record["values"].setdefault(path, self.rig.path_resolve(path)[:])
        action[BENEATH] = json.dumps(record, sort_keys=True)

    def add_above(self, name: str) -> None:
        """Push the active action down, and begin a Combine layer over it."""
        animation: Any = self.rig.animation_data
        if by_hand := self._posed_by_hand():
            self._hold(by_hand)
        if animation.action is not None:
            self._push_down()
        self.undo.callback(play, self.rig, None, animation.action, compat.slot_of(animation))
        play(self.rig, None, self._new_action(name), None)
        compat.writable_channels(animation, self.rig.name)
        for setting, value in (("blend_type", "COMBINE"), ("influence", 1.0), ("extrapolation", "HOLD")):
            scene.set_for_now(self.undo, animation, f"action_{setting}", value)
        self.job.in_place.add(self.rig)

    def _grow(self, paths: set[str]) -> None:
        """Key what shows now, wherever its curves or new ones on the `paths` would begin to hide the others."""
        playing, action = curves.playing(self.rig.animation_data), self.rig.animation_data.action
        channels = [*playing, *(key for key in self.wanted if key[0] in paths and key not in playing)]
        first, last = min(action.frame_range[0], self.frames[0] - 1), max(action.frame_range[1], self.frames[1] + 1)
        times, shown = np.arange(np.floor(first), last + 1), []
        for time in times.tolist():
            scene.go_to(time)
            shown.append([np.ravel(self.rig.path_resolve(path))[index] for path, index in channels])
        for channel, values in zip(channels, np.transpose(shown), strict=True):
            curve = self.curve(*channel, self.wanted.get(channel, ""))
            old, new = curve_keys.read(curve), curve_keys.make(self.action_time(times), values)
            self.undo.callback(curve_keys.put, curve, old)
            sides = [new["co"][:, 0] < old["co"][:, 0].min(initial=np.inf) - 0.5]
            sides += [new["co"][:, 0] > old["co"][:, 0].max(initial=np.inf if not len(old) else -np.inf) + 0.5]
            curve_keys.write(curve, np.concatenate([new[sides[0]], old, new[sides[1]]]))
        self.extent = first, last
        self.job.keyed |= {(self.rig, path) for path, _ in channels}

    def open(self, paths: set[str]) -> None:
        """Make the action that takes the keys on some data paths the active one."""
        if self.is_open:
            return
        if self.rig.animation_data is None:
            self.rig.animation_data_create()
            self.undo.callback(self.rig.animation_data_clear)
        animation: Any = self.rig.animation_data
        self.is_open, original, slot = True, animation.action, compat.slot_of(animation)
        if not self.plain and self.strip is None and (by_hand := self._posed_by_hand()):
            self._hold(by_hand)
        overwrites = self.job.overwrite and original is not None and not self.on_top
        if self.rig in self.job.in_place or (overwrites and is_own(self.rig)):
            if BENEATH in original:
                self.undo.callback(original.__setitem__, BENEATH, original[BENEATH])
                self._note_beneath(original, alone=False)
            self.channels = compat.writable_channels(animation, self.rig.name)
            if self.grows:
                self._grow(paths)
            return
        if overwrites:
            self.notes.append(f"'{original.name}' is linked or used by another object, so a copy was baked instead.")
        self.job.in_place.add(self.rig)
        source = clip_of(self.rig)
        action = self._new_action(f"{(source or self.rig).name} IK", None if self.on_top else original)
        self.is_new = True
        self._note_beneath(action, alone=original is None or self.on_top)
        if original is not None:
            action[CLIP] = source
            if self.on_top:
                self._push_down()
            elif not original.library:
                scene.set_for_now(self.undo, original, "use_fake_user", True)
        self.undo.callback(play, self.rig, self.strip, original, slot)
        play(self.rig, self.strip, action, None if self.on_top else slot)
        if self.on_top:
            for name, value in (("blend_type", "REPLACE"), ("influence", 1.0), ("extrapolation", "NOTHING")):
                scene.set_for_now(self.undo, animation, f"action_{name}", value)
        self.channels = compat.writable_channels(animation, self.rig.name)

    def show(self) -> None:
        """Have Blender take in the new keys.

        It keeps a working copy of each action that it can reach, a result's source included. With the source out of
        reach for now, the result's copy takes the place of the old one, and does not come on top of a bake's arrays.
        """
        self.rig.update_tag(refresh={"TIME"})
        action: Any = self.rig.animation_data.action if self.is_new else {}
        if source := action.pop(CLIP, None):
            try:
                scene.update()
            finally:
                action[CLIP] = source

    def curve(self, path: str, index: int, bone: str) -> Any:
        curve = self.channels.fcurves.find(path, index=index)
        if curve is None:
            curve = compat.new_fcurve(self.channels, path, index, bone)
            self.undo.callback(curve_states.put, self.channels, (path, index), None)
        return curve

    def resting(self, path: str, shown: Array) -> Array:
        """The values (T, n) for which curves that do not exist yet would change nothing."""
        if self.blend == "REPLACE":
            return shown
        neutral = [default(path, index) * (self.blend == "COMBINE") for index in range(shown.shape[1])]
        return np.tile(neutral, (len(shown), 1))

    def values_for(self, path: str, times: Array, shown: Array, wanted: Array) -> Array:
        """The values (T, n) that this layer needs for the stack to show `wanted` where it now shows `shown`."""
        if self.blend == "REPLACE" and self.influence == 1:
            return wanted
        channel_values, playing = self.resting(path, shown).copy(), curves.playing(self.rig.animation_data)
        for index in range(channel_values.shape[1]):
            if curve := playing.get((path, index)):
                channel_values[:, index] = curves.sample(curve, self.action_time(times))
        if self.blend == "COMBINE" and path.endswith("quaternion"):
            turn = rot.multiply(
                rot.exp(self.influence * rot.log(unit(channel_values))), rot.between(unit(shown), unit(wanted))
            )
            values, angles = rot.continuous(rot.exp(rot.log(turn) / self.influence)), norm(rot.log(turn))
            self.rounds |= bool(((angles > 1e-6) & (angles < FINEST * self.influence)).any())
            return values if values[0] @ channel_values[0] >= 0 else -values
        return channel_values + (wanted - shown) / self.influence * (-1 if self.blend == "SUBTRACT" else 1)
