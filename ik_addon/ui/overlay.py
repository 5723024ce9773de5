"""Drawing the overlay. Nothing here is called in background mode."""

from collections.abc import Callable
from typing import Any

import bpy
import gpu
import numpy as np
from gpu_extras.batch import batch_for_shader

from ..rig.scene import is_borrowed
from . import shapes
from .state import active_rig, switches

ROW, GAP, MARGIN = 5, 2, 16  # pixels, for the Timeline's bars
_handles: list[tuple[Any, Any]] = []


def _draw(shader: Any, kind: Any, points: Any, colours: Any) -> None:
    batch_for_shader(shader, kind, {"pos": points, "color": colours}).draw(shader)


def draw_lines(lines: shapes.Lines, scale: float = 1.0) -> None:
    shader = gpu.shader.from_builtin("POLYLINE_SMOOTH_COLOR")
    viewport: Any = gpu.state.viewport_get()
    gpu.state.blend_set("ALPHA")
    for width in sorted(lines.by_width, reverse=True):
        points, colours = lines.arrays(width)
        shader.bind()
        shader.uniform_float("viewportSize", viewport[2:])
        shader.uniform_float("lineWidth", width * scale)
        _draw(shader, "LINES", points, colours)
    gpu.state.blend_set("NONE")


def draw_bars(bars: list[Any], to_pixel: Callable[[float], float], scale: float = 1.0) -> None:
    points, colours = [], []
    for row, first, last, start_colour, end_colour in bars:
        left, right, low = to_pixel(first), to_pixel(last), (MARGIN + row * (ROW + GAP)) * scale
        for is_right, is_top in ((0, 0), (1, 0), (1, 1), (0, 0), (1, 1), (0, 1)):
            points.append((right if is_right else left, low + is_top * ROW * scale, 0))
            colours.append(end_colour if is_right else start_colour)
    if points:
        shader = gpu.shader.from_builtin("SMOOTH_COLOR")
        gpu.state.blend_set("ALPHA")
        _draw(shader, "TRIS", np.array(points, np.float32), np.array(colours, np.float32))
        gpu.state.blend_set("NONE")


def _shown(context: Any) -> Any:
    rig = active_rig(context) if switches(context.scene).show_overlay and not is_borrowed() else None
    return rig if rig is not None and rig.mode != "EDIT" and rig.visible_get() else None


def _viewport() -> None:
    context: Any = bpy.context
    if context.space_data.overlay.show_overlays and (rig := _shown(context)):
        draw_lines(shapes.viewport(rig), context.preferences.system.ui_scale)


def _timeline() -> None:
    context: Any = bpy.context
    if rig := _shown(context):
        view = context.region.view2d
        draw_bars(
            shapes.timeline(rig),
            lambda x: view.view_to_region(x, 0, clip=False)[0],
            context.preferences.system.ui_scale,
        )


def register() -> None:
    if not bpy.app.background:
        for space, draw, stage in (
            (bpy.types.SpaceView3D, _viewport, "POST_VIEW"),
            (bpy.types.SpaceDopeSheetEditor, _timeline, "POST_PIXEL"),
        ):
            _handles.append((space, space.draw_handler_add(draw, (), "WINDOW", stage)))


def unregister() -> None:
    while _handles:
        space, handle = _handles.pop()
        space.draw_handler_remove(handle, "WINDOW")
