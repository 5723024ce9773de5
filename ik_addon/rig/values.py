"""Checks on the values that scripts and job files pass in. They need no `bpy`."""

from collections.abc import Sequence
from math import isfinite, pi
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ..core.errors import IKError, unknown
from .bounds import LAST_FRAME


def number(name: str, value: Any, low: float = -1e30, high: float = 1e30) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not isfinite(value):
        raise IKError(f"'{name}' must be a number, not {value!r}.")
    if not low <= float(value) <= high:
        raise IKError(f"'{name}' must be from {low:g} to {high:g}, not {value!r}.")
    return float(value)


def whole(name: str, value: Any, low: float = -LAST_FRAME, high: float = LAST_FRAME) -> int:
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


def names(value: Any) -> list[str]:
    """Bone names, given as a list or as one."""
    return [value] if isinstance(value, str) or not hasattr(value, "__iter__") else list(value)


def path(name: str, value: Any) -> Path:
    if not isinstance(value, str | PathLike) or not str(value) or "\0" in str(value):
        raise IKError(f"'{name}' must be the path of a file, not {value!r}.")
    return Path(value)


def limit(name: str, value: Any) -> tuple[float, float]:
    low, high = numbers(name, value, 2)
    if not -pi - 1e-6 <= low <= 0 <= high <= pi + 1e-6:
        raise IKError(f"'{name}' must run from between -180° and 0 to between 0 and 180°, as Blender's IK limits do.")
    return low, high


def direction(name: str, value: Any, valid: list[str]) -> str:
    """An axis such as "-Y" or "+z", or another of the `valid` words."""
    normalised = str(value).strip().upper().replace("\N{MINUS SIGN}", "-").removeprefix("+")
    if normalised not in valid:
        raise unknown(name.replace("_", " "), str(value), valid)
    return normalised
