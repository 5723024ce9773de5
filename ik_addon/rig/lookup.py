"""Checks on the bones and objects that scripts and job files name."""

from typing import Any

import bpy
from bpy.types import Object

from ..core.errors import IKError, unknown


def bone(rig: Object, name: Any) -> Any:
    """A pose bone by name."""
    if not isinstance(name, str):
        raise IKError(f"A bone is given by its name, not as {name!r}.")
    if name not in rig.pose.bones:
        raise unknown(f"bone in '{rig.name}' called", name, rig.pose.bones.keys())
    return rig.pose.bones[name]


def scene_object(name: str, value: Any) -> Object:
    try:
        if isinstance(value, Object) and value.name is not None:
            return value
    except ReferenceError:
        raise IKError(f"The object given as '{name}' has been deleted.") from None
    raise IKError(f"'{name}' must be an object, not {value!r}.")


def object_called(name: str) -> Object:
    if name not in bpy.data.objects:
        raise unknown("object", name, bpy.data.objects.keys())
    return bpy.data.objects[name]
