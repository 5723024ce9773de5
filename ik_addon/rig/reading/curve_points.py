"""A curve object as a line of points, and the other way round."""

from contextlib import ExitStack
from typing import Any

import bpy
import numpy as np

from ...core.arrays import Array, place
from ...core.errors import IKError
from .. import scene

RESOLUTION = 32  # points between two control points


def points_of(curve: Any) -> tuple[Array, bool]:
    """Those of its first spline (N, 3) in the world, without any bevel; and whether it is closed."""
    splines = [spline for spline in curve.data.splines if len(spline.points) + len(spline.bezier_points) > 1]
    if not splines:
        raise IKError(f"The curve '{curve.name}' has no points to follow. Draw it in Edit Mode.")
    index, is_closed = curve.data.splines[:].index(splines[0]), splines[0].use_cyclic_u
    with ExitStack() as scratch:
        curve.update_from_editmode()
        data = curve.data.copy()
        scratch.callback(bpy.data.curves.remove, data)
        for other in [other for at, other in enumerate(data.splines) if at != index]:
            data.splines.remove(other)
        data.dimensions, data.bevel_object, data.splines[0].resolution_u = "3D", None, RESOLUTION
        data.bevel_depth = data.extrude = data.offset = 0
        bare = bpy.data.objects.new(curve.name, data)
        scratch.callback(bpy.data.objects.remove, bare)
        points = scene.read(bare.to_mesh().vertices, "co", 3).astype(float)
    points = place(np.array(curve.matrix_world, float), np.concatenate([points, points[: int(is_closed)]]))
    if not np.isfinite(points).all():
        raise IKError(f"The curve '{curve.name}' has points that are not finite.")
    return points, is_closed


def through(points: Any, name: str) -> Any:
    """A new, smooth curve in the scene."""
    curve: Any = bpy.data.objects.new(name, bpy.data.curves.new(name, "CURVE"))
    curve.data.dimensions, spline = "3D", curve.data.splines.new("BEZIER")
    spline.bezier_points.add(len(points) - 1)
    for point, spot in zip(spline.bezier_points, points, strict=True):
        point.co, point.handle_left_type, point.handle_right_type = spot, "AUTO", "AUTO"
    scene.current().collection.objects.link(curve)
    scene.update()
    return curve
