"""One measurement for releases.py, in a process of its own. It only uses what release 1.1.0 has too.

python scripts/benchmarks/job.py WORK FILE [NUMBER], with the release to measure on PYTHONPATH.
"""

import json
import os
import sys
import time
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any

import bpy
import numpy as np

import ik_addon
from ik_addon import api


def timed(call: Callable[..., Any], *args: Any) -> float:
    start = time.perf_counter()
    call(*args)
    return time.perf_counter() - start


def megabytes(field: str) -> float:
    """A line of Linux's account of this process: VmRSS is the memory in use, and VmHWM its peak."""
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if field in line) / 2**10


def solve(rig: Any) -> list[float]:
    """The median seconds for the target's poses on every tenth frame, each from rest."""
    api.add_goal(rig, "b6", "POSE", target=bpy.data.objects["Target"])
    times = []
    for frame in range(41, bpy.context.scene.frame_end, 10):
        bpy.context.scene.frame_set(frame)
        for bone in rig.pose.bones:
            bone.matrix_basis.identity()
        times.append(timed(api.solve, rig))
    return [float(np.median(times))]


def goals(rig: Any, count: str) -> list[float]:
    """The seconds to bake brief pins, one after another on each wrist."""
    bpy.context.scene.frame_end = 3 * int(count)
    for index in range(int(count)):
        goal, side, first = rig.pinned_ik.goals.add(), "LR"[index % 2], 3 * index + 1
        goal.name, goal.kind, goal.chain, goal.use_range = f"pin {index}", "POSITION", "BASE", True
        goal.frame_start, goal.frame_end, goal.blend_in, goal.blend_out = first, first + 1, 2, 2
        goal.base, goal.bone = f"upper_arm.{side}", f"forearm.{side}"
    return [timed(api.bake, rig)]


def memory(rig: Any) -> list[float]:
    """Seconds, and the peak memory above that of Blender with the clip loaded. The file lists its goals."""
    listed = json.loads(rig["goals"])
    for bone, kind, target, base in listed:
        api.add_goal(rig, bone, kind, target=bpy.data.objects[target], base=base)
    bpy.context.view_layer.update()
    Path("/proc/self/clear_refs").write_text("5")
    before, seconds = megabytes("VmRSS"), timed(api.bake if listed else api.fix_feet, rig)
    bpy.context.scene.collection.objects.link(bpy.data.objects.new("Next", None))
    bpy.context.view_layer.update()  # Any edit of the scene may make Blender copy actions, so that counts too.
    return [seconds, megabytes("VmHWM") - before]


def body(rig: Any) -> list[float]:
    """CPU seconds and peak memory for a whole body on some points. The file lists its goals."""
    for bone, target in json.loads(rig["goals"]):
        api.add_goal(rig, bone, "POSITION", target=bpy.data.objects[target], point="HEAD", chain="BODY")
    Path("/proc/self/clear_refs").write_text("5")
    before, start = megabytes("VmRSS"), time.process_time()
    api.bake(rig, natural=1)
    return [time.process_time() - start, megabytes("VmHWM") - before]


def drag(rig: Any) -> list[float]:
    """The median seconds of a step in dragging a Rigify rig's torso over pinned feet, and of Blender's part in it."""
    try:
        from ik_addon.verbs.pose.dragging import Drag
        from ik_addon.verbs.setup.solver_options import options_of
    except ImportError:  # where 1.1.0 has them
        Drag = import_module("ik_addon.verbs.dragging").Drag  # type: ignore[misc]
        options_of = import_module("ik_addon.verbs.requests").options
    for name in ("foot_ik.L", "foot_ik.R"):
        api.add_goal(rig, name, "POSE")
    move, path = Drag(rig, "torso", 0, "BRANCH", "", options_of(rig)).move, np.linspace(0, 1, 100)[1:, None]
    steps = np.array([(timed(move, shift), timed(bpy.context.view_layer.update)) for shift in path * (0, 0.1, -0.3)])
    return [float(np.median(steps.sum(1))), float(np.median(steps[:, 1]))]


def clip(path: str) -> list[float]:
    """The seconds of Fix Feet itself on a BVH file."""
    times = []
    for _ in range(5):
        bpy.ops.wm.read_homefile(use_empty=True)
        bpy.ops.import_anim.bvh(filepath=path, update_scene_fps=True)
        bpy.context.scene.frame_end = int(bpy.context.object.animation_data.action.frame_range[1])
        bpy.context.object.name = f"clip {len(times)}"  # so that nothing is known about it yet
        times.append(timed(api.fix_feet, bpy.context.object))
    return [float(np.median(times))]


if __name__ == "__main__":
    work, file, *more = sys.argv[1:]
    ik_addon.register()
    if work == "clip":
        figures = clip(file)
    else:
        bpy.ops.wm.open_mainfile(filepath=file)
        armature = next(item for item in bpy.data.objects if item.pose)
        figures = {"solve": solve, "goals": goals, "memory": memory, "body": body, "drag": drag}[work](armature, *more)
    print(f"\nFigures: {json.dumps(figures)}", flush=True)
    os._exit(0)  # bpy can hang as it shuts down.
