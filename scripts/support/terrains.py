"""Grounds and curves to walk on. All are level round the origin, and lead toward -Y."""

from collections.abc import Callable
from typing import Any

import bpy
import numpy as np


def mesh(points: Any, faces: Any, name: str = "Ground") -> Any:
    item = bpy.data.objects.new(name, bpy.data.meshes.new(name))
    item.data.from_pydata(np.asarray(points).tolist(), [], np.asarray(faces).tolist())
    bpy.context.collection.objects.link(item)
    return item


def sheet(xs: Any, ys: Any, heights: Any) -> Any:
    """`ys` fall, and `heights` has a row for each."""
    x, y = np.meshgrid(xs, ys)
    index = np.arange(x.size).reshape(x.shape)
    faces = np.stack([index[:-1, :-1], index[1:, :-1], index[1:, 1:], index[:-1, 1:]], -1).reshape(-1, 4)
    return mesh(np.stack([x, y, heights + 0 * x], -1).reshape(-1, 3), faces)


def field(height: Callable[[Any, Any], Any], size: float = 1.0, length: float = 40, step: float = 0.2) -> Any:
    """The `height` is a function of x and of the way beyond the first metre. All is scaled by `size`."""
    xs, ys = np.arange(-6, 6.01, step), np.arange(4, -length, -step)
    x, y = np.meshgrid(xs, ys)
    return sheet(size * xs, size * ys, size * height(x, np.maximum(-y - 1, 0)))


def profile(stops: Any, size: float = 1.0) -> Any:
    """From (way, height) at each corner."""
    ways, heights = size * np.array(stops, float).T
    return sheet(size * np.array([-6.0, 6]), -ways, heights[:, None])


def stairs(rise: float, size: float = 1.0, count: int = 8, tread: float = 0.3) -> Any:
    ways = [-4, *(1.5 + tread * np.arange(count)).repeat(2), 40]
    return profile(np.column_stack([ways, rise * np.arange(count + 1).repeat(2)]), size)


def bumps(x: Any, way: Any) -> Any:
    return np.minimum(way, 1) * 0.05 * (np.sin(2.3 * x + 1.7 * way) + np.sin(3.1 * way - 1.1 * x + 2))


GROUNDS: dict[str, Callable[[float], Any]] = {
    "level": lambda size: field(lambda x, way: 0 * x, size, step=1),
    "hill": lambda size: field(lambda x, way: 0.3 * way, size, step=1),
    "side slope": lambda size: field(lambda x, way: 0.25 * x * np.minimum(way, 1), size),
    "bumps": lambda size: field(bumps, size),
    "stairs up": lambda size: stairs(0.16, size),
    "stairs down": lambda size: stairs(-0.16, size),
}


def curve(points: Any, closed: bool = False) -> Any:
    item = bpy.data.objects.new("Route", bpy.data.curves.new("Route", "CURVE"))
    item.data.dimensions, spline = "3D", item.data.splines.new("POLY")
    spline.points.add(len(points) - 1)
    spline.points.foreach_set("co", np.pad(np.array(points, float), ((0, 0), (0, 1)), constant_values=1).ravel())
    spline.use_cyclic_u = closed
    bpy.context.collection.objects.link(item)
    return item


def route(bend: float = 0.0, size: float = 1.0, length: float = 36) -> Any:
    """It swings from side to side by `bend` radians."""
    heading = bend * np.sin(np.arange(0, length, 0.05) * 2 * np.pi / 7)
    steps = 0.05 * size * np.stack([np.sin(heading), -np.cos(heading), 0 * heading], 1)
    return curve(np.cumsum(steps, 0) - steps[0])
