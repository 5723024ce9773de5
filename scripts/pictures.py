"""Flat-shaded pictures of what Blender evaluates, drawn with matplotlib so that no GPU is needed."""

from typing import Any

import bpy
import matplotlib
import numpy as np

matplotlib.use("Agg")
from matplotlib import pyplot
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgb

BEFORE, AFTER = "#d9826b", "#5aa37a"


def canvas(rows: int, columns: int, size: tuple[float, float]) -> tuple[Any, Any]:
    return pyplot.subplots(rows, columns, figsize=size, layout="constrained", squeeze=False)


def projected(points: Any, turn: float) -> Any:
    """Right, up and depth, for an eye on the level that is turned `turn` radians from the front."""
    c, s = np.cos(turn), np.sin(turn)
    return np.asarray(points) @ np.array([[c, 0, -s], [s, 0, c], [0, 1, 0]])


def body(axes: Any, mesh: Any, turn: float, colour: str, alpha: float = 1.0) -> None:
    shown = mesh.evaluated_get(bpy.context.evaluated_depsgraph_get())
    points = projected([shown.matrix_world @ vertex.co for vertex in shown.data.vertices], turn)
    faces = sorted((points[list(face.vertices)] for face in shown.data.polygons), key=lambda face: -face[:, 2].mean())
    normals = np.array([np.cross(face[1] - face[0], face[2] - face[1]) for face in faces])
    light = np.abs(normals @ (0.3, 0.6, -0.74)) / np.maximum(np.linalg.norm(normals, axis=1), 1e-12)
    shades = (0.55 + 0.45 * light)[:, None] * to_rgb(colour)
    axes.add_collection(PolyCollection([face[:, :2] for face in faces], facecolors=shades, alpha=alpha, linewidths=0))


def stage(axes: Any, title: str, across: tuple[float, float], up: tuple[float, float]) -> None:
    axes.axhline(0, color="#555", linewidth=1)
    axes.set(xlim=across, ylim=up, aspect="equal", title=title)
    axes.set_axis_off()
