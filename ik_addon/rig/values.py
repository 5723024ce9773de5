"""Checks on the values that scripts and job files pass in."""

from collections.abc import Sequence
from math import isfinite
from numbers import Real
from typing import Any

import numpy as np
from bpy.types import Object

from ..core.errors import IKError, unknown
from .bounds import LAST_FRAME


def number(name: str, value: Any, low: float = -1e30, high: float = 1e30) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not isfinite(value):
        raise IKError(f"'{name}' must be a number, not {value!r}.")
    if not low <= float(value) <= high:
        raise IKError(f"'{name}' must be from {low:g} to {high:g}, not {value!r}.")
    return float(value)


def whole(name: str, value: Any, low: int = -LAST_FRAME, high: int = LAST_FRAME) -> int:
    if number(name, value, low, high) % 1:
        raise IKError(f"'{name}' must be a whole number, not {value!r}.")
    return int(value)


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise IKError(f"'{name}' must be true or false, not {value!r}.")
    return bool(value)


def several(name: str, value: Any, count: int) -> Sequence[Any]:
    if isinstance(value, str | dict | set) or not hasattr(value, "__len__") or len(value) != count:
        raise IKError(f"'{name}' must be a list of {count} numbers, not {value!r}.")
    return list(value)


def numbers(name: str, value: Any, count: int, low: float = -1e30, high: float = 1e30) -> list[float]:
    return [number(name, item, low, high) for item in several(name, value, count)]


def frame_range(name: str, value: Any) -> tuple[int, int]:
    first, last = (whole(name, item) for item in several(name, value, 2))
    if first > last:
        raise IKError(f"'{name}' ends at {last}, before it starts at {first}.")
    return first, last


def axes(name: str, value: Any) -> list[bool]:
    if not isinstance(value, str) or set(value.upper()) - set("XYZ"):
        raise IKError(f"'{name}' must be some of the letters XYZ, not {value!r}.")
    return [axis in value.upper() for axis in "XYZ"]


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


def names(value: Any) -> list[str]:
    """Bone names, given as a list or as one."""
    return [value] if isinstance(value, str) or not hasattr(value, "__iter__") else list(value)
