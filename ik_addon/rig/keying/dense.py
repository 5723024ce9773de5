"""Short cuts for the usual bake, which gives a linear key to every frame. They do what splicing would."""

from typing import Any

import numpy as np

from ...core.arrays import Array
from .. import scene
from . import keys
from .keys import LINEAR, SAME_TIME


def replace(curve: Any, times: Array, values: Array) -> None:
    points = curve.keyframe_points
    points.clear()
    points.add(len(times))
    points.foreach_set("co", np.stack([times, values], 1, dtype=np.float32).ravel())
    points.foreach_set("interpolation", np.full(len(times), LINEAR, np.int32))
    curve.update()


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
