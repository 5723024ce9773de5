"""Driving a real Blender window with simulated events, for the window tests and the screenshots.

A story is a generator; each `yield` lets Blender handle events and redraw. Start Blender with:

xvfb-run -a "$(python scripts/real_blender.py)" --factory-startup --enable-event-simulate --python STORY.py
"""

import os
import subprocess
import sys
import traceback
from collections.abc import Iterator
from math import radians
from pathlib import Path
from typing import Any

import bpy
from bpy_extras.view3d_utils import location_3d_to_region_2d
from mathutils import Euler, Vector

sys.path.insert(0, str(Path(__file__).resolve().parents[2]))

import ik_addon

Story = Iterator[None]
FINISHED = "The story ran to its end."


def window() -> Any:
    return bpy.context.window_manager.windows[0]


def area(kind: str = "VIEW_3D") -> Any:
    return next(own for own in window().screen.areas if own.type == kind)


def region(kind: str) -> Any:
    return next(own for own in area().regions if own.type == kind)


def inside(kind: str = "WINDOW") -> Any:
    return bpy.context.temp_override(window=window(), area=area(), region=region(kind))


def wait(turns: int = 2) -> Story:
    for _ in range(turns):
        yield


class Hand:
    """The mouse and the keyboard."""

    def __init__(self) -> None:
        self.at, self.buttons = (0, 0), dict[str, tuple[int, int]]()

    def send(self, kind: str, value: str, **more: Any) -> Story:
        window().event_simulate(kind, value, x=self.at[0], y=self.at[1], **more)
        yield from wait()

    def move(self, to: Any, **more: Any) -> Story:
        self.at = (round(to[0]), round(to[1]))
        yield from self.send("MOUSEMOVE", "NOTHING", **more)

    def tap(self, kind: str, **more: Any) -> Story:
        yield from self.send(kind, "PRESS", **more)
        yield from self.send(kind, "RELEASE", **more)

    def click(self, at: Any, **more: Any) -> Story:
        yield from self.move(at)
        yield from self.tap("LEFTMOUSE", **more)

    def _under_cursor(self) -> str:
        """The command or the data path of the button under the cursor, as Blender's own menu would copy it."""
        with inside("UI"):
            for copy in (bpy.ops.ui.copy_python_command_button, bpy.ops.ui.copy_data_path_button):
                if copy.poll() and copy() == {"FINISHED"}:
                    return str(bpy.context.window_manager.clipboard)
        return ""

    def press(self, wanted: str, across: tuple[float, ...] = (0.2, 0.65)) -> Story:
        """Click the sidebar's button whose command or data path holds `wanted`. It is looked for by hovering."""
        side = region("UI")
        grid = [
            (side.x + side.width * share, side.y + side.height - down)
            for down in range(35, side.height - 5, 17)
            for share in across
        ]
        for spot in [at for name, at in self.buttons.items() if wanted in name] + grid:
            yield from self.move(spot)
            self.buttons[name := self._under_cursor()] = self.at
            if wanted in name:
                yield from self.tap("LEFTMOUSE")
                yield from wait(4)
                return
        raise LookupError(f"No button for {wanted} among {list(self.buttons)}")

    def open_sidebar(self) -> Story:
        """Show the sidebar, and click down its tabs until the add-on's panel is drawn."""
        drawn, panel = [], bpy.types.PINNED_IK_PT_main
        panel.append(lambda *_: drawn.append(True))
        area().spaces[0].show_region_ui = True
        yield from wait(6)
        side = region("UI")
        for down in range(20, 400, 25):
            if drawn:
                return
            yield from self.click((side.x + side.width - 10, side.y + side.height - down))
        raise LookupError("The panel is on no tab.")


def pixel(point: Any) -> Vector:
    """Where a point of the scene is in the window."""
    view = region("WINDOW")
    return location_3d_to_region_2d(view, view.data, point) + Vector((view.x, view.y))


def pull(hand: Hand, start: Any, by: Any, release: bool = True) -> Story:
    yield from hand.move(start)
    yield from hand.send("LEFTMOUSE", "PRESS")
    for step in range(1, 5):
        yield from hand.move(Vector(start) + Vector(by) * step / 4)
    if release:
        yield from hand.send("LEFTMOUSE", "RELEASE")


def resize_timeline(hand: Hand, by: int) -> Story:
    timeline = area("DOPESHEET_EDITOR")
    yield from pull(hand, (500, timeline.y + timeline.height), (0, by))


def look_at(centre: Any, distance: float, turn: float = 35) -> None:
    view = area().spaces[0].region_3d
    view.view_location, view.view_distance = centre, distance
    view.view_rotation = Euler((radians(82), 0, radians(turn))).to_quaternion()


def screenshot(path: Path) -> Story:
    for own in window().screen.areas:
        own.tag_redraw()
    yield from wait(4)
    subprocess.run(["import", "-window", "root", str(path)], check=True)  # Blender's own is black without a GPU.


def tell(story: Story) -> None:
    """Run a story in an empty scene, then end Blender with status 0, or 1 if it raised."""
    preferences = bpy.context.preferences
    preferences.view.show_splash = preferences.view.show_tooltips = False
    preferences.view.smooth_view, preferences.system.viewport_aa = 0, "FXAA"
    bpy.data.batch_remove(list(bpy.data.objects))
    ik_addon.register()

    def turn() -> float:
        try:
            next(story)
            return 0.001
        except StopIteration:
            print(FINISHED)
            status = 0
        except Exception:
            traceback.print_exc()
            status = 1
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(status)

    bpy.app.timers.register(turn, first_interval=0.5, persistent=True)
