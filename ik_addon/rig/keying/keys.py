"""The keys of one F-curve as an array, and edits to them that leave the curve's shape as it was."""

from collections.abc import Iterable
from typing import Any

import bpy
import numpy as np

from ...core.arrays import Array
from ..curves import ONE_BY_ONE

KEY = np.dtype(
    [(name, np.float64, 2) for name in ("co", "handle_left", "handle_right")]
    + [(name, np.int32) for name in ("interpolation", "handle_left_type", "handle_right_type", "easing", "type")]
    + [(name, np.float64) for name in ("back", "amplitude", "period")]
    + [("kept", bool)]  # part of the user's curve, whose handles must not move
)
ESSENTIAL = ("co", "handle_left", "handle_right", "interpolation", "handle_left_type", "handle_right_type")
EASING = ("easing", "back", "amplitude", "period")
SAME_TIME = 0.011  # Blender merges keys that are closer than a hundredth of a frame.


def _codes(name: str) -> dict[str, int]:
    properties: Any = bpy.types.Keyframe.bl_rna.properties
    return {item.identifier: item.value for item in properties[name].enum_items}


CODES = {name: _codes(name) for name in KEY.names or () if KEY[name] == np.int32}
CONSTANT, LINEAR, BEZIER = (CODES["interpolation"][item] for item in ("CONSTANT", "LINEAR", "BEZIER"))
FREE, ALIGNED, AUTO_CLAMPED = (CODES["handle_left_type"][item] for item in ("FREE", "ALIGNED", "AUTO_CLAMPED"))


def make(times: Array, values: Array, interpolation: int = LINEAR, slopes: Array | None = None) -> Array:
    """New keys. With `slopes` the handles reach a third of the way to their neighbours; else they are automatic."""
    keys = np.zeros(len(times), KEY)
    keys["co"] = np.stack([times, values], 1)
    spans = np.diff(times, prepend=times[0] - 1, append=times[-1] + 1) / 3
    lean = np.stack([np.ones(len(times)), np.zeros(len(times)) if slopes is None else slopes], 1)
    keys["handle_left"], keys["handle_right"] = (
        keys["co"] - lean * spans[:-1, None],
        keys["co"] + lean * spans[1:, None],
    )
    keys["handle_left_type"] = keys["handle_right_type"] = AUTO_CLAMPED if slopes is None else ALIGNED
    keys["interpolation"], keys["back"], keys["amplitude"], keys["period"] = interpolation, 1.70158, 0.8, 4.1
    return keys


def field(points: Any, name: str) -> Array:
    kind = KEY[name]
    values = np.empty((len(points), *kind.shape), np.int32 if kind == np.int32 else np.float32)
    points.foreach_get(name, values.ravel())
    return values


def _used(keys: Array) -> tuple[str, ...]:
    """The settings of easing only matter to keys that ease."""
    return ESSENTIAL + EASING * bool((keys["interpolation"] > BEZIER).any())


def read(curve: Any) -> Array:
    points = curve.keyframe_points
    keys = np.zeros(len(points), KEY)
    keys["interpolation"], keys["kept"] = field(points, "interpolation"), True
    for name in {*_used(keys), "type"} - {"interpolation"}:
        keys[name] = field(points, name)
    return keys


def read_rows(curve: Any, rows: Iterable[int]) -> Array:
    """A few keys of a long curve."""
    points = [curve.keyframe_points[row] for row in rows]
    keys = np.zeros(len(points), KEY)
    keys["interpolation"], keys["kept"] = [CODES["interpolation"][point.interpolation] for point in points], True
    for name in {*_used(keys), "type"} - {"interpolation"} if points else ():
        values = [getattr(point, name) for point in points]
        keys[name] = [CODES[name][v] if name in CODES else v[:] if KEY[name].shape else v for v in values]
    return keys


def details(curve: Any, rows: Array) -> Array | None:
    """Some keys in full; None if there are many, and all are plain linear ones."""
    points = curve.keyframe_points
    if ONE_BY_ONE * len(rows) < len(points):
        return read_rows(curve, rows.tolist())
    if (field(points, "interpolation")[rows] == LINEAR).all() and not field(points, "type")[rows].any():
        return None
    return read(curve)[rows]


def put(curve: Any, keys: Array) -> None:
    """Replace a curve's keys, exactly as given."""
    points = curve.keyframe_points
    points.clear()
    points.add(len(keys))
    for name in _used(keys) + ("type",) * bool(keys["type"].any()):
        points.foreach_set(name, keys[name].astype(np.int32 if KEY[name] == np.int32 else np.float32).ravel())


def write(curve: Any, keys: Array) -> None:
    """Replace a curve's keys. Automatic handles of kept keys that the new ones would move are frozen first."""
    curved = (keys["interpolation"][:-1] == BEZIER) & keys["kept"][:-1] & keys["kept"][1:]
    shaping = {"handle_left": np.append(False, curved), "handle_right": np.append(curved, False)}
    for attempt in range(6):
        put(curve, keys)
        curve.update()
        if not curved.any() or len(curve.keyframe_points) != len(keys):
            return
        moved = np.zeros(len(keys), bool)
        for name, matters in shaping.items():
            gap = np.abs(field(curve.keyframe_points, name) - keys[name])
            moved |= matters & (gap > 2e-7 * (np.abs(keys[name]) + 0.5)).any(1)
        if not moved.any():
            return
        freeze(keys, moved if attempt < 4 else keys["kept"])


def freeze(keys: Array, which: Any) -> None:
    keys["handle_left_type"][which] = keys["handle_right_type"][which] = FREE


def moved(keys: Array, time: float = 0, sign: float = 1, shift: float = 0, stretch: float = 1) -> Array:
    """Keys stretched and then shifted in time, with their values negated and shifted."""
    keys = keys.copy()
    for name in ESSENTIAL[:3]:
        keys[name] = keys[name] * (stretch, sign) + (time, shift)
    return keys


def _kept(times: Array, values: Array, interpolation: int = LINEAR) -> Array:
    keys = make(times, values, interpolation)
    keys["kept"] = True
    return keys


def _split_bezier(before: Array, after: Array, time: float) -> Array:
    """De Casteljau. It shortens the handles of the two keys, and returns the one between."""
    a, d = before["co"], after["co"]
    # Blender shortens a handle that reaches past the other key.
    b, c = (
        key + (handle - key) * min(1, (d[0] - a[0]) / max(abs(handle[0] - key[0]), 1e-12))
        for key, handle in ((a, before["handle_right"]), (d, after["handle_left"]))
    )
    low, high = 0.0, 1.0
    for _ in range(50):
        t = (low + high) / 2
        ab, bc, cd = a + (b - a) * t, b + (c - b) * t, c + (d - c) * t
        left, right = ab + (bc - ab) * t, bc + (cd - bc) * t
        middle = left + (right - left) * t
        low, high = (t, high) if middle[0] < time else (low, t)
    key = _kept(np.array([time]), middle[1:], BEZIER)
    before["handle_right"], key["handle_left"], key["handle_right"], after["handle_left"] = ab, left, right, cd
    return key


def traced(curve: Any, keys: Array, wanted: Array) -> Array:
    """Keys with the `wanted` eased spans, which cannot be cut or reversed, as short straight pieces."""
    spans = np.flatnonzero(wanted[:-1] & (keys["interpolation"][:-1] > BEZIER))
    if not len(spans):
        return keys
    times = np.concatenate(
        [np.arange(np.floor(4 * a + 1.1), 4 * b - 0.1) / 4 for a, b in (keys["co"][i : i + 2, 0] for i in spans)]
    )
    live = [modifier for modifier in curve.modifiers if not modifier.mute]
    for modifier in live:
        modifier.mute = True
    values = np.array([curve.evaluate(time) for time in times])
    for modifier in live:
        modifier.mute = False
    keys = keys.copy()
    keys["interpolation"][spans] = LINEAR
    keys = np.concatenate([keys, _kept(times, values)]) if len(times) else keys
    return keys[np.argsort(keys["co"][:, 0], kind="stable")]


def _slope(keys: Array, end: int) -> float:
    """Of linear extrapolation from the first (0) or last (-1) key."""
    key = keys[end]
    if key["interpolation"] == CONSTANT or (key["interpolation"] == LINEAR and len(keys) == 1):
        return 0.0
    other = (
        keys["co"][-2 if end else 1]
        if key["interpolation"] == LINEAR
        else key["handle_right" if end else "handle_left"]
    )
    run, rise = other - key["co"]
    return float(rise / run) if run else 0.0


def extended(keys: Array, first: float | None, last: float | None, linear: bool) -> Array:
    """Keys that spell out the curve's extrapolation as far as two times.

    A linear one gets a key beyond them too, so that it keeps its slope whatever comes between.
    """
    (start, low), (end, high) = keys["co"][[0, -1]]
    before, after = (_slope(keys, side) * linear for side in (0, -1))
    parts = [keys.copy()]
    if first is not None and first - linear < start - SAME_TIME:
        parts.insert(0, _kept(np.array([first - linear]), np.array([low + before * (first - linear - start)])))
    if last is not None and last + linear > end + SAME_TIME:
        parts[-1]["interpolation"][-1] = LINEAR
        parts.append(_kept(np.array([last + linear]), np.array([high + after * (last + linear - end)])))
    return np.concatenate(parts)


def _key_between(before: Array, after: Array, time: float) -> Array:
    """A key that leaves the curve as it is. It may change the handles of the two others."""
    if before["interpolation"] == BEZIER:
        key = _split_bezier(before, after, time)
        for neighbour in (before, after, key[0]):
            neighbour["handle_left_type"] = neighbour["handle_right_type"] = FREE
        return key
    ends = np.array([before["co"], after["co"]]).T
    value = ends[1, 0] if before["interpolation"] == CONSTANT else np.interp(time, *ends)
    return _kept(np.array([time]), np.array([value]), int(before["interpolation"]))


def with_keys_at(keys: Array, wanted: list[float]) -> Array:
    """The same curve, with keys at some times inside its range."""
    keys, times, added, places = keys.copy(), keys["co"][:, 0].copy(), list[Array](), list[int]()
    for time in sorted(wanted):
        at = int(np.searchsorted(times, time))
        before = added[-1][0] if places[-1:] == [at] else keys[max(at - 1, 0)]
        if min(abs(time - before["co"][0]), abs(times[min(at, len(times) - 1)] - time)) > SAME_TIME:
            added.append(_key_between(before, keys[at], time))
            places.append(at)
    return np.insert(keys, places, np.concatenate(added, dtype=KEY)) if added else keys


def like(new: Array, old: Array, wholly: bool) -> Array:
    """New keys with the types of the `old` ones on their frames, and if `wholly` their interpolation and handles."""
    if not len(old) or not (wholly or old["type"].any()):
        return new
    at = (np.searchsorted(old["co"][:, 0], new["co"][:, 0] + SAME_TIME) - 1).clip(0)
    new, same = new.copy(), np.abs(old["co"][at, 0] - new["co"][:, 0]) <= SAME_TIME
    new["type"][same] = old["type"][at[same]]
    if wholly:
        for name in ("interpolation", *EASING):
            new[name] = old[name][at]
        for name in ("handle_left", "handle_right"):
            new[name][same] = (old[name][at] + new["co"] - old["co"][at])[same]
            new[f"{name}_type"][same] = old[f"{name}_type"][at[same]]
    return new
