"""Drawing the overlay. Nothing here is called in background mode."""

from typing import Any

import blf
import bpy
import gpu
import numpy as np
from gpu_extras.batch import batch_for_shader
from mathutils import Matrix

from ...rig.scene import is_borrowed
from ..common import shapes
from ..common.state import active_rig, switches
from ..timeline.bars import Strip, strip_in
from . import trail_shapes, weight_shapes

DOT, LEGIBLE = 5, 10  # pixels: a handle's radius, and the lowest bar that has room for its label
BEAD = 0.55  # the size of a point of a trail, beside a handle
INK = (0.05, 0.05, 0.05, 1)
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


def _fill(points: Any, colours: Any) -> None:
    if len(points):
        gpu.state.blend_set("ALPHA")
        shader = gpu.shader.from_builtin("SMOOTH_COLOR")
        _draw(shader, "TRIS", np.array(points, np.float32), np.array(colours, np.float32))
        gpu.state.blend_set("NONE")


def draw_dots(dots: list[tuple[Any, shapes.Colour]], scale: float = 1.0) -> None:
    """Discs with a dark rim, which face the eye and keep their size on the screen."""
    matrix = np.array(gpu.matrix.get_projection_matrix() @ gpu.matrix.get_model_view_matrix(), float)
    viewport: Any = gpu.state.viewport_get()
    fan = np.insert(shapes.RING, 0, 0, axis=1).reshape(-1, 3) * (2 / viewport[2], 2 / viewport[3], 0) * scale
    points, colours = [], []
    for place, colour in dots:
        if (clip := matrix @ (*place, 1))[3] > 0:
            for radius, shade in ((DOT + 1.5, INK), (DOT, colour)):
                points += list(radius * fan + (*clip[:2] / clip[3], 0))
                colours += [shade] * len(fan)
    with gpu.matrix.push_pop(), gpu.matrix.push_pop_projection():  # type: ignore[attr-defined]
        gpu.matrix.load_identity()
        gpu.matrix.load_projection_matrix(Matrix.Identity(4))
        _fill(points, colours)


def draw_bars(strip: Strip, width: float) -> None:
    points, colours = [], []
    shown = [(bar, box) for bar in strip.bars if (box := strip.box(bar))[0] < width + 1e3 and box[1] > -1e3]
    for bar, (left, right, low, high) in shown:
        stops = [left - bar.blend[0] * strip.stride, left, right, right + bar.blend[1] * strip.stride]
        shades = [(*bar.colour[:3], 0.0), bar.colour, bar.colour, (*bar.colour[:3], 0.0)]
        for part in range(3):
            for side, is_top in ((0, 0), (1, 0), (1, 1), (0, 0), (1, 1), (0, 1)):
                points.append((stops[part + side], high if is_top else low, 0))
                colours.append(shades[part + side])
    _fill(points, colours)
    if strip.pitch >= LEGIBLE * strip.scale:
        blf.size(0, min(11 * strip.scale, strip.pitch - 2 * strip.scale))
        blf.color(0, *INK)
        for bar, (left, right, low, _) in shown:
            start = max(left, 0) + 3 * strip.scale
            options = (bar.label, bar.label.rpartition(" ")[2])
            if text := next((label for label in options if blf.dimensions(0, label)[0] < right - start), ""):
                blf.position(0, start, low + 0.25 * strip.pitch, 0)
                blf.draw(0, text)


def _shown(context: Any) -> Any:
    rig = active_rig(context) if switches(context.scene).show_overlay and not is_borrowed() else None
    return rig if rig is not None and rig.mode != "EDIT" and rig.visible_get() else None


def _viewport() -> None:
    context: Any = bpy.context
    if context.space_data.overlay.show_overlays and (rig := _shown(context)):
        lines, scale = shapes.viewport(rig), context.preferences.system.ui_scale
        if trail := trail_shapes.shown_trail(context, rig):
            trail_shapes.add_trail(lines, trail, context.scene.frame_current)
        trail_shapes.add_footprints(lines, trail_shapes.shown_footprints(context, rig), context.scene.frame_current)
        if switches(context.scene).show_weight:
            weight_shapes.add_weight(lines, rig, context.scene.frame_current)
        draw_lines(lines, scale)
        draw_dots(lines.beads, BEAD * scale)
        draw_dots(lines.dots, scale)


def timeline_rig(context: Any) -> Any:
    """The rig whose bars this editor shows, if any. The Dope Sheet's other modes need the room for their channels."""
    return (
        _shown(context) if context.area.type == "DOPESHEET_EDITOR" and context.space_data.mode == "TIMELINE" else None
    )


def _timeline() -> None:
    context: Any = bpy.context
    if rig := timeline_rig(context):
        draw_bars(strip_in(context, rig), context.region.width)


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
