"""Rigs and motions made from plain formulas, for the assets, the benchmark and the tests. No solver takes part."""

import sys
from math import radians
from pathlib import Path
from typing import Any

import bpy
import numpy as np

ROOT = Path(__file__).resolve().parents[2]
sys.path.insert(0, str(ROOT))

from ik_addon.rig import compat  # noqa: E402
from ik_addon.verbs.demo import figures, walking  # noqa: E402

# A joint is (length, {axis: limits in degrees}); axes left out are locked.
CHAINS: dict[str, list[tuple[float, dict[str, tuple[float, float]]]]] = {
    "arm": [
        (0.31, {"x": (-105, 105), "y": (-75, 75), "z": (-95, 95)}),
        (0.26, {"x": (0, 145)}),
        (0.1, {"x": (-65, 65), "y": (-90, 90), "z": (-35, 35)}),
    ],
    "robot": [
        (length, {"x": (-125, 125)} if index % 2 else {"y": (-165, 165)})
        for index, length in enumerate((0.3, 0.22, 0.2, 0.2, 0.18, 0.09, 0.06))
    ],
    "tail": [(0.06, {"x": (-28, 28), "z": (-28, 28)})] * 16,
}


def new_scene(last: int = 250, fps: int = 24) -> Any:
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    scene = bpy.context.scene
    scene.frame_end, scene.render.fps = last, fps
    return scene


def figure(fingers: bool = False, body: bool = True, name: str = "Figure") -> Any:
    return figures.build(name, figures.figure_parts(fingers), body)


def chain(joints: list[tuple[float, dict[str, Any]]], name: str = "Chain", body: bool = False) -> Any:
    """A straight, upright chain of bones called b0, b1..., whose X axis is the world's. A limit may be None."""
    heights = np.cumsum([0, *(length for length, _ in joints)])
    parts = [
        figures.Part(f"b{i}", f"b{i - 1}", (0, 0, heights[i]), (0, 0, heights[i + 1]), width=0.07 * 0.85**i)
        for i in range(len(joints))
    ]
    rig = figures.build(name, parts, body)
    for bone, (_, axes) in zip(rig.pose.bones, joints, strict=True):
        for axis in "xyz":
            setattr(bone, f"lock_ik_{axis}", axis not in axes)
            if limits := axes.get(axis):
                setattr(bone, f"use_ik_limit_{axis}", True)
                setattr(bone, f"ik_min_{axis}", radians(limits[0]))
                setattr(bone, f"ik_max_{axis}", radians(limits[1]))
    return rig


def empty(location: Any = (0, 0, 0), name: str = "Target") -> Any:
    target = bpy.data.objects.new(name, None)
    bpy.context.scene.collection.objects.link(target)
    target.location, target.empty_display_type, target.empty_display_size = location, "SPHERE", 0.04
    bpy.context.view_layer.update()
    return target


def key(owner: Any, name: str, frames: Any, values: Any) -> list[Any]:
    """Key a property of an object or a pose bone, in bulk. Returns its curves."""
    owner.keyframe_insert(
        name, frame=float(frames[0]), **({"group": owner.name} if isinstance(owner, bpy.types.PoseBone) else {})
    )
    curves = [c for c in compat.fcurves(owner.id_data.animation_data) if c.data_path == owner.path_from_id(name)]
    for curve in curves:
        curve.keyframe_points.clear()
        curve.keyframe_points.add(len(frames))
        points = np.stack([frames, np.reshape(values, (len(frames), -1))[:, curve.array_index]], 1)
        curve.keyframe_points.foreach_set("co", points.astype(np.float32).ravel())
        curve.update()
    return curves


def swing_twist(angles: Any) -> Any:
    """Quaternions from (..., 3) angles as Blender's IK limits mean them."""
    x, y, z = np.moveaxis(np.asarray(angles, float), -1, 0)
    swing = np.hypot(x, z)
    w, k, c, s = np.cos(swing / 2), np.sinc(swing / (2 * np.pi)) / 2, np.cos(y / 2), np.sin(y / 2)
    return np.stack([w * c, k * (x * c - z * s), w * s, k * (z * c + x * s)], -1)


def legal_angles(joints: list[Any], rng: Any) -> Any:
    """A random pose (N, 3) inside the limits, which have to be the same on both sides where two swings are limited."""
    pose = []
    for _, axes in joints:
        bounds = np.radians([(axes[axis] or (-170, 170)) if axis in axes else (0, 0) for axis in "xyz"])
        while True:
            angles = rng.uniform(*bounds.T)
            if not {"x", "z"} <= axes.keys():
                break
            if np.hypot(*(swing_twist(angles * (1, 0, 1))[[1, 3]] / np.sin(bounds[[0, 2], 1] / 2))) < 1:
                break
        pose.append(angles)
    return np.array(pose)


def tip(rig: Any, name: str) -> Any:
    """A bone's evaluated world matrix, at its tail."""
    matrix = rig.pose.bones[name].matrix.copy()
    matrix.translation = rig.pose.bones[name].tail
    return rig.matrix_world @ matrix


def reachable_path(rig: Any, joints: list[Any], count: int, seed: int) -> tuple[Any, float]:
    """A target on the tip's path in a smooth legal motion from rest, and that motion's largest step in radians."""
    rng, frames = np.random.default_rng(seed), np.arange(count)
    stops = np.array([np.zeros((len(joints), 3)), *(legal_angles(joints, rng) for _ in range(count // 40 + 1))])
    t = (frames % 40 / 40)[:, None, None]
    angles = stops[frames // 40] + np.diff(stops, axis=0)[frames // 40] * t * t * (3 - 2 * t)
    places, turns = [], []
    for pose in [*swing_twist(angles), swing_twist(stops[0])]:
        rig.pose.bones.foreach_set("rotation_quaternion", pose.astype(np.float32).ravel())
        rig.update_tag()
        bpy.context.view_layer.update()
        place, turn, _ = tip(rig, rig.pose.bones[-1].name).decompose()
        places.append(place)
        turns.append(-turn if turns and turn.dot(turns[-1]) < 0 else turn)
    target = empty()
    target.rotation_mode = "QUATERNION"
    key(target, "location", frames + 1, places[:-1])
    key(target, "rotation_quaternion", frames + 1, turns[:-1])
    return target, float(np.linalg.norm(np.diff(angles, axis=0), axis=-1).max())


def crouch(rig: Any) -> Any:
    """The hips sink and rise over frames 1 to 60, taking the feet through the floor. Returns a moving target."""
    key(rig.pose.bones["hips"], "location", [1, 30, 60], [(0, 0, 0), (0, -0.36, -0.14), (0, 0, 0)])
    for name, lean in (("hips", 0.3), ("spine", 0.15), ("chest", 0.1)):
        key(rig.pose.bones[name], "rotation_quaternion", [1, 30, 60], swing_twist([(0, 0, 0), (lean, 0, 0), (0, 0, 0)]))
    target = empty(name="Hand Target")
    key(target, "location", [1, 30, 60], [(0.45, -0.25, 1.05), (0.2, -0.62, 0.75), (0.4, -0.35, 1.45)])
    bpy.context.scene.frame_set(1)
    return target


STRIDE = walking.STRIDE


def walk(
    rig: Any, count: int, travel: float = 1.0, climb: float = 0.0, drift: Any = (0, 0), loose: bool = False
) -> dict[str, Any]:
    """Key the demo's walk on frames 1 to `count`. Returns each side's mask of the frames on the ground.

    With `loose` the arms hang and swing close to the body.
    """
    channels, planted = walking.walk(rig, count, travel, climb, drift)
    if loose:
        walking.loosen(rig, channels, np.arange(count) / bpy.context.scene.render.fps / walking.CYCLE)
    for (bone, name), values in channels.items():
        key(rig.pose.bones[bone], name, np.arange(1, count + 1), values)
    bpy.context.scene.frame_end = count
    bpy.context.scene.frame_set(1)
    return planted
