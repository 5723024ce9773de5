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
    """A mesh of quads."""
    shown = mesh.evaluated_get(bpy.context.evaluated_depsgraph_get())
    points, corners = np.empty(3 * len(shown.data.vertices), np.float32), np.empty(len(shown.data.loops), np.int32)
    shown.data.vertices.foreach_get("co", points)
    shown.data.loops.foreach_get("vertex_index", corners)
    matrix = np.array(shown.matrix_world)
    faces = projected(points.reshape(-1, 3) @ matrix[:3, :3].T + matrix[:3, 3], turn)[corners.reshape(-1, 4)]
    faces = faces[np.argsort(-faces[..., 2].mean(1))]
    normals = np.cross(faces[:, 2] - faces[:, 0], faces[:, 3] - faces[:, 1])
    light = np.abs(normals @ (0.3, 0.6, -0.74)) / np.maximum(np.linalg.norm(normals, axis=1), 1e-12)
    shades = (0.55 + 0.45 * light)[:, None] * to_rgb(colour)
    edges = {"edgecolors": shades, "linewidths": 0.3 * (alpha == 1)}  # They close the seams between faces.
    axes.add_collection(PolyCollection(faces[..., :2], facecolors=shades, alpha=alpha, **edges))


def stage(axes: Any, title: str, across: tuple[float, float], up: tuple[float, float]) -> None:
    axes.axhline(0, color="#555", linewidth=1)
    axes.set(xlim=across, ylim=up, aspect="equal", title=title)
    axes.set_axis_off()
