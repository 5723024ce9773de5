"""Borrowing the scene: getting objects evaluated, moving in time, and putting everything back."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from math import floor
from typing import Any

import bpy
import numpy as np
from bpy.types import Object

from ..core.arrays import Array

CHANNELS = {"location": 3, "rotation_quaternion": 4, "rotation_euler": 3, "rotation_axis_angle": 4, "scale": 3}
_borrowers: list[ExitStack] = []
previews: list[Callable[[], None]] = []  # Each takes back a pose that is only shown, and is none of the animator's.


def is_borrowed() -> bool:
    """Whether a verb is at work, so that the updates it causes are none of the animator's."""
    return bool(_borrowers)


def drop_previews() -> None:
    for drop in previews:
        drop()


def current() -> Any:
    return bpy.context.scene


def fps() -> float:
    return float(current().render.fps / current().render.fps_base)


def now() -> float:
    return float(current().frame_current + current().frame_subframe)


def go_to(time: float) -> None:
    current().frame_set(floor(time), subframe=time - floor(time))


def show_frames(first: int, last: int) -> None:
    """Blender's scenes cannot start before frame 0."""
    current().frame_start, current().frame_end = 0, max(last, 0)
    current().frame_start = max(first, 0)


def update() -> None:
    bpy.context.evaluated_depsgraph_get()


def read(items: Any, name: str, width: int) -> Array:
    """One property of everything in a collection, (N, width)."""
    values = np.empty(len(items) * width, np.float32)
    items.foreach_get(name, values)
    return values.reshape(len(items), width)


def vertices(mesh: Any) -> Array:
    """(V, 3). As an attribute, Blender hands them out in one piece."""
    return read(mesh.attributes["position"].data, "vector", 3) if len(mesh.vertices) else np.zeros((0, 3), np.float32)


def set_for_now(stack: ExitStack, owner: Any, name: str, value: Any) -> None:
    """Set a property until the stack unwinds."""
    if getattr(owner, name) != value:
        stack.callback(setattr, owner, name, getattr(owner, name))
        setattr(owner, name, value)


def holder(item: Object, bone: str) -> Any:
    """What has the channels: a bone, or with no name the object itself."""
    return item.pose.bones[bone] if bone else item


def channel_paths(rig: Object) -> set[str]:
    """The data paths of all its bones' transforms, or of its own if it is no armature."""
    return {bone.path_from_id(name) for bone in (rig.pose.bones if rig.pose else [rig]) for name in CHANNELS}


class Pose:
    """The channels of an armature's bones, or of another object, bit for bit."""

    def __init__(self, rig: Object) -> None:
        self.rig, self.values = rig, dict[str, Array]()
        for name, width in CHANNELS.items():
            self.values[name] = read(rig.pose.bones, name, width) if rig.pose else np.array([getattr(rig, name)], "f")

    def bone(self, row: int) -> str:
        return str(self.rig.pose.bones[int(row)].name) if self.rig.pose else ""

    def restore(self, wanted: Callable[[Any, str], bool] = lambda bone, name: True) -> None:
        for name, present in Pose(self.rig).values.items():
            for index in np.flatnonzero((present != self.values[name]).any(1)).tolist():
                if wanted(bone := holder(self.rig, self.bone(index)), name):
                    setattr(bone, name, self.values[name][index])


@contextmanager
def time_kept(rigs: Iterable[Object] = (), keyed: set[tuple[Object, str]] | None = None) -> Iterator[None]:
    """Return to the current frame, and to the changes that had not been keyed on it.

    Channels that are put in `keyed` by then, as (rig, data path), show their new keys instead.
    """
    time = now()
    animated = {*rigs, *(item for item in current().objects if item.animation_data)}
    objects = {item: {name: tuple(getattr(item, name)) for name in CHANNELS} for item in animated}
    poses = [Pose(item) for item in animated if item.pose]
    props = {item: item.animation_data.action for item in animated if item.animation_data and not item.pose}
    try:
        yield
    finally:
        go_to(time)
        for item, values in objects.items():
            if item in props and item.animation_data.action != props[item]:  # It has been picked up or put down.
                continue
            for name, value in values.items():
                if tuple(getattr(item, name)) != value and (item.pose or (item, name) not in (keyed or ())):
                    setattr(item, name, value)
        for pose in poses:
            pose.restore(lambda bone, name: not keyed or (bone.id_data, bone.path_from_id(name)) not in keyed)
        update()


def set_mode(rig: Object, mode: str) -> None:
    with bpy.context.temp_override(active_object=rig, object=rig):
        bpy.ops.object.mode_set(mode=mode)  # type: ignore[arg-type]


def to_object_mode() -> None:
    active = bpy.context.view_layer.objects.active
    if active is not None and active.mode != "OBJECT":
        set_mode(active, "OBJECT")


@contextmanager
def evaluated(objects: Iterable[Object]) -> Iterator[None]:
    """Blender does not evaluate what is disabled, excluded or in Edit Mode; lift that for a while."""
    with ExitStack() as stack:
        _borrowers.append(stack)
        stack.callback(_borrowers.remove, stack)
        for item in objects:
            if item.type == "ARMATURE" and item.mode == "EDIT":
                set_mode(item, "OBJECT")
                stack.callback(set_mode, item, "EDIT")
        update()
        for item in objects:
            if not item.visible_get():
                set_for_now(stack, item, "hide_viewport", False)
                everything = current().collection.objects
                if item not in everything.values():
                    everything.link(item)
                    stack.callback(everything.unlink, item)
        update()
        yield


def _inputs(item: Any) -> list[Any]:
    """The objects whose state an object's transforms may depend on."""
    constraints = [*item.constraints, *(c for bone in (item.pose.bones if item.pose else ()) for c in bone.constraints)]
    holders = [*constraints, *(target for c in constraints for target in getattr(c, "targets", ()))]
    drivers = item.animation_data.drivers if item.animation_data else ()
    driven = [target.id for curve in drivers for variable in curve.driver.variables for target in variable.targets]
    linked = [getattr(holder, name, None) for holder in holders for name in ("target", "pole_target")]
    linked += [hook.object for hook in item.modifiers if hook.type == "HOOK"]
    return [other for other in [item.parent, *linked, *driven] if isinstance(other, Object)]


def upstream(objects: Iterable[Object]) -> set[Any]:
    """Some objects, and all that may move them."""
    needed, waiting = set(), list(objects)
    while waiting:
        if (item := waiting.pop()) not in needed:
            needed.add(item)
            waiting += _inputs(item)
    return needed


@contextmanager
def meshes_resting(objects: Iterable[Object]) -> Iterator[None]:
    """Switch off the modifiers of meshes that `objects` do not depend on: skinning can be most of a frame's cost."""
    needed = upstream(objects)
    with ExitStack() as stack:
        # A needed mesh may be shaped by any other, and a simulation by everything.
        if not any(item.type == "MESH" and item.modifiers for item in needed) and not current().rigidbody_world:
            for item in current().objects:
                if item.type == "MESH" and not any(hasattr(modifier, "point_cache") for modifier in item.modifiers):
                    for modifier in item.modifiers:
                        set_for_now(stack, modifier, "show_viewport", False)
        yield
