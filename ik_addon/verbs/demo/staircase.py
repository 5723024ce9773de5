"""Stairs for the demo figure to climb, and a curve that leads up them."""

from typing import Any

import bpy
import numpy as np

from ...rig import scene
from ...rig.reading import curve_points

STEPS, RISE, TREAD = 7, 0.16, 0.3
ROUTE = [(0, 0, 0), (0, -1.5, 0), (0, -3.8, STEPS * RISE), (0.5, -5, STEPS * RISE), (1.8, -5.6, STEPS * RISE)]


def give(rig: Any) -> None:
    """Follow Path will take them."""
    ways = [-1, *(1.5 + TREAD * np.arange(STEPS)).repeat(2), 6.5]
    heights = RISE * np.arange(STEPS + 1).repeat(2)
    points = [(x, -way, height) for way, height in zip(ways, heights, strict=True) for x in (-1, 2.5)]
    stairs: Any = bpy.data.objects.new("Stairs", bpy.data.meshes.new("Stairs"))
    stairs.data.from_pydata(points, [], [(k, k + 2, k + 3, k + 1) for k in range(0, len(points) - 2, 2)])
    scene.current().collection.objects.link(stairs)
    curve = curve_points.through(ROUTE, "Path")
    stairs.location = curve.location = rig.location
    rig.pinned_ik.path_ground, rig.pinned_ik.path = stairs, curve
    scene.current().frame_end = max(scene.current().frame_end, scene.current().frame_start + round(7 * scene.fps()))
