"""Reading F-curves straight into arrays, where that is all that Blender would do."""

from bisect import bisect_left
from typing import Any

import numpy as np

from ..core.arrays import Array
from . import compat, scene

Curves = dict[tuple[str, int], Any]
LONG = 1000  # keys, beyond which it pays to touch only those that matter
ONE_BY_ONE = 24  # keys that Blender hands out in bulk in the time that it takes for a single one


def is_muted(curve: Any) -> bool:
    return bool(curve.mute or (curve.group and curve.group.mute))


def is_empty(curve: Any) -> bool:
    return not (curve.keyframe_points or curve.sampled_points or curve.modifiers)


def playing(user: Any) -> Curves:
    """The curves that animation data or a strip plays, by data path and index."""
    return {(c.data_path, c.array_index): c for c in compat.fcurves(user) if not is_muted(c) and not is_empty(c)}


def live_strips(animation: Any) -> list[Any]:
    """The NLA strips that take part. With any, the active action is one layer among others."""
    if animation is None or not animation.use_nla:
        return []
    tracks = [track for track in animation.nla_tracks if track.is_solo] or [
        t for t in animation.nla_tracks if not t.mute
    ]
    return [strip for track in tracks for strip in track.strips]


def is_plain(owner: Any) -> bool:
    """Whether the active action alone animates an object."""
    animation = owner.animation_data
    return animation is None or not (live_strips(animation) or animation.use_tweak_mode)


def is_dense(count: int, first: Any, last: Any) -> bool:
    """Whether so many keys from one time to another are a long curve with a key on every frame."""
    return count > LONG and bool(last - first <= count)


def has_dense_keys(curve: Any) -> bool:
    points = curve.keyframe_points
    return len(points) > LONG and is_dense(len(points), points[0].co[0], points[-1].co[0])


def rows_within(points: Any, start: float, stop: float) -> range:
    """The keys from one time up to just before another."""
    return range(*(bisect_left(points, time, key=lambda point: point.co[0]) for time in (start, stop)))


def sample(curve: Any, times: Array) -> Array:
    keys = curve.keyframe_points
    if (
        ONE_BY_ONE * len(times) > len(keys) >= len(times) / 2 > 8 and not curve.modifiers
    ):  # Dense keys are read in one go.
        points = scene.read(keys, "co", 2)
        on_each_frame = points[-1, 0] - points[0, 0] == len(points) - 1  # If not, `between` makes up for it.
        at = (times - points[0, 0]).astype(int) if on_each_frame else np.searchsorted(points[:, 0], times)
        at = at.clip(0, len(points) - 1)
        values, between = points[at, 1].astype(float), np.flatnonzero(points[at, 0] != times)
        values[between] = [curve.evaluate(time) for time in times[between].tolist()]
        return values
    return np.fromiter(map(curve.evaluate, times.tolist()), float, len(times))


def channel(owner: Any, name: str, curves: Curves, times: Array) -> Array:
    """A property of an object or a pose bone (T, size): its curves, or else its present value."""
    path = owner.path_from_id(name)
    values = np.tile(np.array(getattr(owner, name), float), (len(times), 1))
    for index in range(values.shape[1]):
        if curve := curves.get((path, index)):
            values[:, index] = sample(curve, times)
    return values
