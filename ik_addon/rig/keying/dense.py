"""Short cuts for the usual bake, which gives a linear key to every frame. They do what splicing would."""

from contextlib import ExitStack
from typing import Any

import numpy as np

from ...core.arrays import Array
from .. import curves, scene
from . import keys
from .keys import LINEAR, SAME_TIME


def replace(curve: Any, times: Array, values: Array) -> None:
    points = curve.keyframe_points
    points.clear()
    points.add(len(times))
    points.foreach_set("co", np.stack([times, values], 1, dtype=np.float32).ravel())
    points.foreach_set("interpolation", np.full(len(times), LINEAR, np.int32))
    curve.update()


def _put_rows(curve: Any, rows: range, old: Array) -> None:
    names = {name: {code: item for item, code in codes.items()} for name, codes in keys.CODES.items()}
    for row, key in zip(rows, old, strict=True):
        point = curve.keyframe_points[row]
        for name in reversed(keys.ESSENTIAL):
            setattr(point, name, names[name][key[name]] if name in names else key[name])


def write_few(curve: Any, times: Array, values: Array, undo: ExitStack) -> bool:
    """Change some keys of a much longer curve that has keys on just those frames. Returns whether it did.

    The times take in one more key on each side, which keeps its value.
    """
    points = curve.keyframe_points
    if curve.modifiers or not curves.has_dense_keys(curve) or curves.ONE_BY_ONE * len(times) > len(points):
        return False
    rows = curves.rows_within(points, times[0] - SAME_TIME, times[-1] + SAME_TIME)
    old = keys.read_rows(curve, rows)
    if len(old) != len(times) or np.abs(old["co"][:, 0] - times).max() > 1e-4:
        return False
    undo.callback(_put_rows, curve, rows, old)
    for end in (0, -1) if (old["interpolation"] != LINEAR).any() else ():  # Their outer handles have to stay.
        points[rows[end]].handle_left_type = points[rows[end]].handle_right_type = "FREE"
    for row in np.flatnonzero(old["interpolation"][:-1] != LINEAR).tolist():
        points[rows[row]].interpolation = "LINEAR"
    for row, value in zip(rows[1:-1], values[1:-1].tolist(), strict=True):
        points[row].co[1] = value
    return True


def write(curve: Any, times: Array, values: Array, span: slice, extent: Array, equivalent: tuple[float, float]) -> bool:
    """Key the rows in `span`, if the curve has linear keys on just those frames, or nothing that has to stay.

    Returns whether it did. `extent` is the time over which the curve is on show.
    """
    points, first, last = curve.keyframe_points, times[span][0], times[span][-1]
    if curve.modifiers or curve.sampled_points:
        return False
    start, end = (points[0].co[0], points[-1].co[0]) if points else (first, last)
    before, after = min(start, extent[0]) < first - SAME_TIME, max(end, extent[1]) > last + SAME_TIME
    if len(points) >= len(times[span]) and (keys.field(points, "interpolation") == LINEAR).all():
        places = scene.read(points, "co", 2)
        wanted = times[max(span.start - before, 0) : span.stop + after]  # with the keys that hold what lies outside
        at = int(np.searchsorted(places[:, 0], wanted[0] - SAME_TIME))
        found = places[at : at + len(wanted), 0]
        if len(found) == len(wanted) == len(times[span]) + before + after and np.abs(found - wanted).max() < 1e-4:
            stop = at + len(wanted) - after
            places[at + before : stop, 1] = values[span]
            places[stop:, 1] = places[stop:, 1].astype(float) * equivalent[0] + equivalent[1]
            points.foreach_set("co", places.ravel())
            curve.update()
            return True
    if before or after or keys.field(points, "type").any():
        return False
    replace(curve, times[span], values[span])
    return True
