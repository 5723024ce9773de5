"""Makes the README's animation, docs/images/demo.gif: python scripts/docs/animation.py"""
# ruff: noqa: E402

import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

sys.path[:0] = [str(Path(__file__).resolve().parents[1] / folder) for folder in ("", "support")]

import environment

environment.enter(__file__)

import bpy
import numpy as np
import pictures
import studio
from PIL import Image

import ik_addon
from ik_addon.verbs.pose.dragging import Drag
from ik_addon.verbs.setup.solver_options import options_of

FRAMES, FPS = 72, 24
SKIN, MARK = "#c9ccd4", "#f08a24"
# The bone, the way that it is pulled, and its frames. They are then played backward, so that it loops.
PULLS = [("hips", (0, 0.1, -0.3), 16), ("hand.L", (-0.2, -0.42, 0.6), 20)]


def photo(picture: Any) -> Any:
    picture.canvas.draw()
    return np.array(picture.canvas.buffer_rgba())[..., :3]


def figure() -> Any:
    studio.new_scene(fps=FPS)
    bpy.ops.pinned_ik.add_figure()
    return bpy.context.object


def dragging() -> Iterator[Any]:
    rig, turn = figure(), 0.9
    bpy.ops.pinned_ik.pin()
    picture, [[axes]] = pictures.canvas(1, 1, (2.8, 3.4))
    for name, way, count in PULLS:
        drag = Drag(rig, name, 0.6, "BRANCH", "", options_of(rig))
        for share in (1 - np.cos(np.linspace(0, np.pi, count))) / 2:
            drag.move(share * np.array(way))
            axes.clear()
            pictures.body(axes, rig.children[0], turn, SKIN)
            pins = [rig.pose.bones[f"foot.{side}"].tail for side in "LR"]
            axes.plot(*pictures.projected(pins, turn)[:, :2].T, "s", color=pictures.AFTER, markersize=6)
            axes.plot(*pictures.projected(drag.handle + drag.shift, turn)[:2], "o", color=MARK, markersize=8)
            pictures.stage(axes, "Pin and drag", (-0.8, 0.8), (-0.05, 1.85))
            yield photo(picture)
        drag.finish(None)


def walking(title: str, colour: str, fixed: bool) -> Iterator[Any]:
    """The view follows the hips. The balls of the feet leave a dot on each frame on which they are down."""
    rig, turn, prints = figure(), -np.pi / 2, []
    bpy.ops.pinned_ik.demo_walk()
    if fixed:
        bpy.ops.pinned_ik.fix_feet()
    picture, [[axes]] = pictures.canvas(1, 1, (2.8, 3.4))
    for frame in range(1, FRAMES + 1):
        bpy.context.scene.frame_set(frame)
        prints += [-ball.y for side in "LR" if (ball := rig.pose.bones[f"toe.{side}"].head).z < 0.026]
        middle = -rig.pose.bones["hips"].head.y - 0.15
        axes.clear()
        pictures.body(axes, rig.children[0], turn, SKIN)
        axes.plot(prints, np.full(len(prints), -0.025), "o", color=colour, markersize=5)
        pictures.stage(axes, title, (middle - 0.8, middle + 0.8), (-0.05, 1.85))
        yield photo(picture)


if __name__ == "__main__":
    ik_addon.register()
    there = list(dragging())
    parts = [
        there + there[::-1],
        list(walking("The feet slide", "#d9482b", fixed=False)),
        list(walking("After Fix Feet", pictures.AFTER, fixed=True)),
    ]
    frames = [Image.fromarray(np.hstack(row)) for row in zip(*parts, strict=True)]
    palette = frames[30].quantize(48, Image.Quantize.MAXCOVERAGE)
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    first.save(studio.ROOT / "docs/images/demo.gif", save_all=True, append_images=rest, duration=50, loop=0)
    os._exit(0)  # bpy can hang as it shuts down.
