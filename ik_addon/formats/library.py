"""The clips of a file. One clip may play on several things at once, such as a body and its face."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from math import ceil, floor
from typing import Any

import bpy
from bpy.types import Object

from ..rig import compat, scene
from ..rig.body.actions import actions_of

KINDS = ("objects", "shape_keys", "materials", "cameras", "lights")


def animatable() -> list[Any]:
    """Everything that a clip file can animate."""
    found = [owner for kind in KINDS for owner in getattr(bpy.data, kind)]
    return found + [material.node_tree for material in bpy.data.materials if material.node_tree]


def stashed() -> Iterator[tuple[Any, str, Any]]:
    """Each NLA strip with an action, after its owner and the name of its track."""
    for owner in animatable():
        for track in owner.animation_data.nla_tracks if owner.animation_data else ():
            yield from ((owner, track.name, strip) for strip in track.strips if strip.action)


def whole_frames(span: tuple[float, float]) -> tuple[int, int]:
    return floor(span[0] + 0.01), ceil(span[1] - 0.01)


def span_of(actions: list[Any]) -> tuple[float, float]:
    return min(action.frame_range[0] for action in actions), max(action.frame_range[1] for action in actions)


class Stillness:
    """How bones, objects and shape keys stand where a clip does not move them."""

    def __init__(self) -> None:
        self.poses = {item: scene.Pose(item) for item in bpy.data.objects if item.pose}
        self.objects = {
            item: {name: tuple(getattr(item, name)) for name in scene.CHANNELS} for item in bpy.data.objects
        }
        self.shapes = {keys: scene.read(keys.key_blocks, "value", 1) for keys in bpy.data.shape_keys}

    def restore(self, owner: Any) -> None:
        if owner in self.poses:
            self.poses[owner].restore()
        for name, value in self.objects.get(owner, {}).items():
            setattr(owner, name, value)
        if owner in self.shapes:
            owner.key_blocks.foreach_set("value", self.shapes[owner].ravel())


@contextmanager
def stillness_caught(actions: int) -> Iterator[list[Stillness]]:
    """An importer poses things as the file has them, and the first update with an action overwrites that.

    There are so many `actions` before it starts.
    """
    found: list[Stillness] = []

    def catch(*_args: Any) -> None:
        if not found and len(bpy.data.actions) > actions:
            found.append(Stillness())

    handlers: Any = bpy.app.handlers.depsgraph_update_pre, bpy.app.handlers.frame_change_pre
    for handler in handlers:
        handler.append(catch)
    try:
        yield found
    finally:
        for handler in handlers:
            handler.remove(catch)
    found[:] = found or [Stillness()]


@dataclass(eq=False)
class Clip:
    name: str
    parts: dict[Any, tuple[Any, Any]]  # the action and slot of each thing that it moves
    place: int | None = None  # in the file: a glTF animation's index, or an FBX layer's id
    span: tuple[float, float] = field(init=False, default=(0, 0))  # in frames; keys that a bake adds lie beyond it

    def __post_init__(self) -> None:
        if self.parts:
            self.span = span_of([action for action, _ in self.parts.values()])

    def include(self, frames: tuple[float, float]) -> None:
        self.span = (min(self.span[0], frames[0]), max(self.span[1], frames[1])) if self.parts else frames


def play_action(owner: Any, action: Any, slot: Any = None) -> None:
    animation: Any = owner.animation_data or owner.animation_data_create()
    if action is not None and slot is None and isinstance(owner, Object) and owner.pose:
        slot = compat.slot_animating(action, scene.channel_paths(owner))[1]
    if animation.action != action or (action is not None and compat.slot_of(animation) != slot):
        if animation.use_tweak_mode:
            animation.use_tweak_mode = False
        if animation.action is not None and not animation.action.library:
            animation.action.use_fake_user = True
        compat.assign(animation, action, slot)


@dataclass(eq=False)
class Library:
    clips: list[Clip]
    still: Stillness

    def clip_of(self, rig: Object, action: Any) -> Clip:
        """A new clip if none plays that action on the rig."""
        for clip in self.clips:
            if action is not None and clip.parts.get(rig, (None,))[0] == action:
                return clip
        if action is None and (others := [clip for clip in self.clips if rig not in clip.parts and _plays(clip)]):
            return others[0]
        self.clips.append(Clip(action.name if action else rig.name, {rig: (action, None)} if action else {}))
        return self.clips[-1]

    def play(self, clip: Clip, alone: bool = True) -> None:
        """If `alone`, what only other clips move stands still."""
        owners = dict.fromkeys(owner for each in (self.clips if alone else [clip]) for owner in each.parts)
        for owner in owners:
            if not owner.library:
                play_action(owner, *clip.parts.get(owner, (None, None)))
                self.still.restore(owner)
        scene.go_to(scene.now())

    def gather(self, rig: Object) -> None:
        """For a .blend: each action of a rig, with what shares that action or the name of its NLA track."""
        strips = list(stashed())
        playing = [(owner, owner.animation_data) for owner in animatable() if owner.animation_data]
        for action in actions_of(rig):
            tracks = {name for owner, name, strip in strips if owner == rig and strip.action == action}
            tracks = {name for name in tracks if not name.startswith(("NlaTrack", "[Action Stash]"))}
            users = [(owner, strip) for owner, name, strip in strips if strip.action == action or name in tracks]
            users += [(owner, animation) for owner, animation in playing if animation.action == action]
            parts = {owner: (user.action, compat.slot_of(user)) for owner, user in users if owner != rig}
            active = rig.animation_data if rig.animation_data and rig.animation_data.action == action else None
            self.clips.append(Clip(action.name, {rig: (action, active and compat.slot_of(active))} | parts))


def _plays(clip: Clip) -> bool:
    return any(owner.animation_data.action == action for owner, (action, _) in clip.parts.items())
