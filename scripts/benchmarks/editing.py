"""The sections of run.py on changing a motion."""

import tracemalloc
from typing import Any

import bpy
import control_rigs
import numpy as np
import studio
import terrains
from timing import Rows, timed

from ik_addon import api
from ik_addon.rig import compat
from ik_addon.rig import scene as borrowed
from ik_addon.verbs.demo import mannequin
from ik_addon.verbs.edit.nudge_drag import NudgeDrag


def _dragged(rig: Any, bone: str, frame: int, way: Any) -> tuple[float, float]:
    """The seconds of a median step, Blender's own update included, and of the release."""
    bpy.context.scene.frame_set(frame)
    drag, path = NudgeDrag(rig, bone, 0, 15), np.linspace(0, 1, 30)[1:, None] * way
    steps = [timed(lambda shift=shift: (drag.move(shift), bpy.context.view_layer.update())) for shift in path]
    return float(np.median(steps)), timed(drag.finish, None)


def nudge() -> Rows:
    """Six nudges of each part of the demo figure's walk, with a falloff of 15 frames."""
    yield ["Frames", "Part", "A step of the drag (ms)", "Release: median (s)", "The first (s)"]
    for count in (300, 30_000):
        for bone, way in {"hand.L": (0, -0.1, 0.2), "hips": (0, 0, -0.15)}.items():
            studio.new_scene(count, 30)
            studio.walk(rig := studio.figure(body=False), count)
            steps, releases = np.transpose([_dragged(rig, bone, frame, way) for frame in range(40, 280, 40)])
            figures = f"{1e3 * np.median(steps):.1f}", f"{np.median(releases):.2f}", f"{releases[0]:.2f}"
            yield [f"{count:,}", bone, *figures]


def live_pins() -> Rows:
    """The demo figure crouches on two pinned feet. The time is for one change of frame, over 240 frames."""
    yield ["Live Pins", "Mean (ms)", "Longest (ms)"]
    scene, rig = studio.new_scene(240), studio.figure()
    for name in ("foot.L", "foot.R"):
        api.add_goal(rig, name, "POSE")
    studio.key(rig.pose.bones["hips"], "location", range(1, 242, 30), [(0, -0.3 * (k % 2), 0) for k in range(9)])
    for scene.pinned_ik.live_pins in (False, True):
        times = [1e3 * timed(scene.frame_set, frame) for frame in range(1, 241)]
        yield ["On" if scene.pinned_ik.live_pins else "Off", f"{np.mean(times):.1f}", f"{max(times):.1f}"]
    scene.pinned_ik.live_pins = False


def few_keys() -> Rows:
    """A Rigify human lifts a box in 100 frames."""
    yield ["Keys", "Number"]
    studio.new_scene()
    rig = control_rigs.rigify()
    borrowed.to_object_mode()
    control_rigs.box_lift(rig)
    ways = {
        "On every frame": lambda: api.bake(rig),
        "Fewest, at 5 mm": lambda: api.bake(rig, max_error=0.005),
        "As a layer, at 5 mm": lambda: (api.bake(rig), api.apply_as_layer(rig, max_error=0.005)),
    }
    for title, work in ways.items():
        work()
        yield [title, f"{sum(len(curve.keyframe_points) for curve in compat.fcurves(rig.animation_data)):,}"]


def travel() -> Rows:
    """The demo figure's cycle along a winding curve, over bumps of 500,000 faces."""
    yield ["Seconds of walking", "Follow Path (s)", "Again (s)", "Moving a footprint (s)", "Most memory in arrays (MB)"]
    for seconds in (30, 120):
        scene, length = studio.new_scene(fps=30), 1.2 * seconds + 8
        mannequin.dress(rig := studio.figure(body=False))
        studio.walk(rig, 31, loose=True)
        ground = terrains.field(terrains.bumps, length=length, step=(12 * (length + 4) / 5e5) ** 0.5)
        curve, scene.frame_end = terrains.route(0.5, length=length), 30 * seconds
        times = [timed(api.follow_path, rig, curve, floor=ground) for _ in range(2)]
        tracemalloc.start()
        api.follow_path(rig, curve)
        peak = tracemalloc.get_traced_memory()[1] / 2**20
        tracemalloc.stop()
        moves = [timed(api.move_footprint, rig, "foot.L", (0.1, 0, 0), frame=8 + 90 * k) for k in range(1, 6)]
        yield [seconds, *(f"{time:.2f}" for time in (*times, np.median(moves))), f"{peak:.0f}"]


def grip() -> Rows:
    """The demo figure, with fingers and skin, takes hold of a prop: the least time of three."""
    yield ["Prop", "Finding the grasp (s)", "Posing the arm (s)"]
    shapes = {
        "A bar": lambda: bpy.ops.mesh.primitive_cylinder_add(radius=0.02, depth=0.3),
        "A ball": lambda: bpy.ops.mesh.primitive_uv_sphere_add(radius=0.04),
        "A box": lambda: bpy.ops.mesh.primitive_cube_add(size=0.2),
    }
    for title, make in shapes.items():
        times = []
        for _ in range(3):
            studio.new_scene()
            mannequin.dress(rig := studio.figure(fingers=True, body=False))
            api.describe_body(rig), make()
            (prop := bpy.context.object).location = 0.2, -0.4, 1.1
            times.append((timed(api.add_goal, rig, "hand.L", "GRIP", target=prop), timed(api.solve, rig)))
        yield [title, *(f"{seconds:.2f}" for seconds in np.min(times, 0))]


def physics() -> Rows:
    """The demo figure makes a floaty jump every two seconds, at 30 frames a second."""
    yield ["Seconds of clip", "Physics (s)", "Most memory in arrays (MB)"]
    for seconds in (10, 100):
        studio.new_scene(30 * seconds, 30)
        rig, frames = studio.figure(body=False), np.arange(1, 30 * seconds + 1)
        heights = np.interp(frames % 60, (20, 24, 34, 38), (0, 0.5, 0.5, 0))
        studio.key(rig.pose.bones["hips"], "location", frames, np.outer(heights, (0, 1, 0)))
        time = timed(api.apply_physics, rig)
        api.remove_edit(rig, "Physics")
        tracemalloc.start()
        api.apply_physics(rig)
        yield [seconds, f"{time:.2f}", f"{tracemalloc.get_traced_memory()[1] / 2**20:.0f}"]
        tracemalloc.stop()


SECTIONS = nudge, live_pins, few_keys, travel, grip, physics
