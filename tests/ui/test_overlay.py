"""The overlay's pixels, drawn off screen."""

import bpy
import gpu
import numpy as np
import pytest
import rigs
from mathutils import Matrix

from ik_addon import api
from ik_addon.rig import scene as borrowed
from ik_addon.ui.common import shapes
from ik_addon.ui.timeline import bars
from ik_addon.ui.viewport import overlay

pytestmark = pytest.mark.skipif(bpy.app.version < (5, 2), reason="older wheels cannot draw without a window")
SIZE = 400
FRONT = Matrix(((1, 0, 0, 0), (0, 0, 1, -1), (0, 0.1, 0, 0), (0, 0, 0, 1)))  # 200 pixels a metre
PIXELS = Matrix.Translation((-1, -1, 0)) @ Matrix.Scale(2 / SIZE, 4)


def rendered(projection, draw):
    gpu.init()
    screen = gpu.types.GPUOffScreen(SIZE, SIZE)
    with screen.bind(), gpu.matrix.push_pop(), gpu.matrix.push_pop_projection():
        buffer = gpu.state.active_framebuffer_get()
        buffer.clear(color=(0, 0, 0, 1))
        gpu.matrix.load_identity()
        gpu.matrix.load_projection_matrix(projection)
        draw()
        data = buffer.read_color(0, 0, SIZE, SIZE, 4, 0, "FLOAT")
        data.dimensions = SIZE * SIZE * 4
        image = np.array(data).reshape(SIZE, SIZE, 4)[..., :3]
    screen.free()
    return image


def shows(image, colour, x, y, reach=2):
    patch = image[round(y) - reach : round(y) + reach + 1, round(x) - reach : round(x) + reach + 1].reshape(-1, 3)
    length = np.linalg.norm(patch, axis=1)
    return bool(((length > 0.3) & (patch @ colour[:3] > 0.97 * length * np.linalg.norm(colour[:3]))).any())


def test_goals_misses_chain_and_stiffness(figure):
    api.add_goal(figure, "foot.R", "POSITION")
    rigs.reaching(figure, (0.8, 0, 0.5), bone="hand.L")
    image = rendered(FRONT, lambda: overlay.draw_lines(shapes.viewport(figure)))

    def at(colour, x, z, reach=2):
        return shows(image, colour, 200 + 200 * x, 200 * z, reach)

    assert at(shapes.MET, -0.1, 0.05, 6) and at(shapes.MISSED, 0.8, 0.5, 8) and at(shapes.MISSED, 0.66, 0.705)
    assert at(shapes.CHAIN, 0.255, 1.315) and at(shapes.STIFF, 0.1, 1.425, 5)
    assert not image[100:, :150].any() and not at(shapes.MET, 0.8, 0.5, 8)


def test_handles_are_drawn_where_they_are_grabbed(figure):
    api.add_goal(figure, "foot.R", "POSE")
    rigs.reaching(figure, (0.8, 0, 0.5), bone="hand.L")
    borrowed.set_mode(figure, "POSE")
    image = rendered(FRONT, lambda: overlay.draw_dots(shapes.viewport(figure).dots))
    assert shows(image, shapes.ACTIVE, 360, 100, 0) and shows(image, shapes.HANDLE, 180, 5, 0)
    assert shows(image, shapes.HANDLE, 180, 102, 3) and not image[:, :160].any()


def test_timeline_bars_have_labels_and_leave_the_frame_numbers_free(figure):
    api.add_goal(figure, "foot.R", "CONTACT", frames=(10, 20))
    api.add_goal(figure, "hand.L", "POSITION", frames=(15, 30), blend=0)
    for height in (120, 50):
        strip = bars.Strip(bars.bars_of(figure), height, 0, 10)
        image = rendered(PIXELS, lambda strip=strip: overlay.draw_bars(strip, SIZE))
        (_, _, low, high), (_, _, under, _) = map(strip.box, strip.bars)
        assert shows(image, shapes.BALL, 200, low + 2, 0) and shows(image, shapes.CHAIN, 300, under + 2, 0)
        assert not image[height - bars.NUMBERS :].any() and not image[:, :90].any()
        ink = image[round(low) : round(high), 97:200].max(-1) < 0.5
        assert (ink.sum() > 30) == (height == 120)
