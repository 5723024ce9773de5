"""Every difference between Blender versions."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import bpy

SLOTS = bpy.app.version >= (4, 4)


def slot_of(user: Any) -> Any:
    """The action slot that animation data or a strip plays, if this Blender has slots."""
    return user.action_slot if SLOTS else None


def slot_channels(action: Any, slot: Any) -> Any:
    """What holds the F-curves and their groups, or None."""
    if action is None or not SLOTS:
        return action
    if slot is None or not action.layers or not action.layers[0].strips:
        return None
    return action.layers[0].strips[0].channelbag(slot)


def fcurves(user: Any) -> list[Any]:
    """The F-curves that animation data or a strip plays."""
    return [] if user is None else slot_fcurves(user.action, slot_of(user))


def slot_fcurves(action: Any, slot: Any) -> list[Any]:
    channels = slot_channels(action, slot)
    return [] if channels is None else list(channels.fcurves)


def all_fcurves(action: Any) -> list[Any]:
    """The F-curves of every slot."""
    bags = [slot_channels(action, slot) for slot in action.slots] if SLOTS else [action]
    return [curve for bag in bags if bag is not None for curve in bag.fcurves]


def assign(user: Any, action: Any, slot: Any = None) -> None:
    """Play an action, through its slot of the same name as `slot`."""
    identifier = slot.identifier if slot is not None else None
    user.action = action
    if SLOTS and action is not None:
        user.action_slot = action.slots.get(identifier) if identifier else None


def first_slot(action: Any) -> Any:
    return action.slots[0] if SLOTS and action.slots else None


def animated_type(action: Any) -> str:
    """The kind of data that an imported action is for, such as OBJECT or KEY."""
    if not SLOTS:
        return str(action.id_root)
    return str(action.slots[0].target_id_type) if action.slots else ""


def slot_animating(action: Any, paths: set[str]) -> tuple[int, Any]:
    """The largest number of curves on `paths` in one slot of an action, and that slot."""
    slots = list(action.slots) if SLOTS else [None]
    bags = [slot_channels(action, slot) for slot in slots]
    counts = [sum(curve.data_path in paths for curve in bag.fcurves) if bag else 0 for bag in bags]
    return max(zip(counts, slots, strict=True), key=lambda pair: pair[0], default=(0, None))


def writable_channels(user: Any, name: str) -> Any:
    """What holds the F-curves of the assigned action. A slot called `name` is made if there is none."""
    action = user.action
    if not SLOTS:
        return action
    if user.action_slot is None:
        user.action_slot = action.slots.new("OBJECT", name)
    layer = action.layers[0] if action.layers else action.layers.new("Layer")
    strip = layer.strips[0] if layer.strips else layer.strips.new(type="KEYFRAME")
    return strip.channelbag(user.action_slot, ensure=True)


def new_fcurve(channels: Any, path: str, index: int, group: str) -> Any:
    curve = channels.fcurves.new(path, index=index)
    if group:
        curve.group = channels.groups.get(group) or channels.groups.new(group)
    return curve


def remove_fcurve(channels: Any, curve: Any) -> None:
    """With its group, if that is then empty."""
    name = curve.group.name if curve.group else ""
    channels.fcurves.remove(curve)
    if (group := channels.groups.get(name)) and not group.channels:
        channels.groups.remove(group)


def same_slot(action: Any, slot: Any) -> Any:
    """An action's slot of the same name as one of another action."""
    return action.slots.get(slot.identifier) if SLOTS and action is not None and slot is not None else None


def select(pose_bone: Any, state: bool) -> None:
    (pose_bone if hasattr(pose_bone, "select") else pose_bone.bone).select = state


def is_selected(pose_bone: Any) -> bool:
    return bool((pose_bone if hasattr(pose_bone, "select") else pose_bone.bone).select)


def is_visible(pose_bone: Any) -> bool:
    bone = pose_bone.bone
    if (pose_bone if hasattr(pose_bone, "hide") else bone).hide:
        return False
    return not bone.collections or any(collection.is_visible_effectively for collection in bone.collections)


@contextmanager
def fbx_lights() -> Iterator[None]:
    """The FBX importer of Blender 5.0 sets a property of lights that Cycles no longer has, and fails on any light."""
    known: Any = bpy.types.Light.bl_rna.properties.get("cycles")
    settings = type(known.fixed_type) if known and bpy.app.version[:2] == (5, 0) else None
    if settings is None or "cast_shadow" in known.fixed_type.properties:
        yield
        return
    settings.cast_shadow = bpy.props.BoolProperty()
    try:
        yield
    finally:
        del settings.cast_shadow


def renew_context() -> None:
    """Call this after loading a file.

    In Blender 4.2, `bpy.context` belongs to the scene whose tool settings or layer collection it last gave out, even
    once that scene is freed, and the glTF importer then writes into freed memory. Asking again moves it to this scene.
    """
    _ = bpy.context.tool_settings


def prepare_overrides() -> None:
    """Blender 5 only saves an override's settings one by one if its linked original has a group to compare them with.

    Otherwise it notes the group as a whole, and drops it on loading. Reading the group makes it.
    """
    for item in bpy.data.objects:
        override: Any = item.override_library
        if override and override.reference and item.pose:
            for owner in (override.reference, *(override.reference.pose.bones if override.reference.pose else ())):
                owner.pinned_ik.name  # noqa: B018
            for noted in [entry for entry in override.properties if entry.rna_path.rpartition(".")[2] == "pinned_ik"]:
                override.properties.remove(noted)
