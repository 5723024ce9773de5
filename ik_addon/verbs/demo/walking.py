"""A walk for the demo figure. No solver takes part in it."""

from typing import Any

import bpy
import numpy as np

from ...core import rotations as rot
from ...core.arrays import Array, smoothstep
from ...rig import compat, scene
from ...rig.keying import keys
from . import figures

Channels = dict[tuple[str, str], Array]  # by bone and property
MARK = "pinned_ik_demo"  # on the demo figure
CYCLES, TOO_FAR = 3, 1.25  # of the demo walk, whose hips travel further than its feet can follow
STRIDE, CYCLE, STANCE = 1.0, 1.0, 0.6  # metres, seconds, and the share of a cycle that a foot is down


def walk(
    rig: Any, count: int, travel: float = 1.0, climb: float = 0.0, drift: Any = (0, 0)
) -> tuple[Channels, dict[str, Array]]:
    """The figure walking toward -Y on frames 1 to `count`, and each side's mask of the frames on the ground.

    `travel` scales the hips' path as retargeting does, `climb` is the rise per step, and `drift` is in m/s.
    """
    frames, bones = np.arange(1, count + 1), rig.data.bones
    cycles = (frames - 1) / scene.current().render.fps / CYCLE

    def flat(point: Any) -> complex:
        return complex(point.y, point.z)  # A turn about X is then a product.

    body = -STRIDE * cycles + 1j * (
        2 * climb * cycles - 0.05 - 0.6 * climb - 0.012 * np.cos(4 * np.pi * (cycles - 0.05))
    )
    shift = np.stack([drift[0] * cycles * CYCLE, travel * body.real + drift[1] * cycles * CYCLE, body.imag], 1)
    channels = {("hips", "location"): shift @ np.array(bones["hips"].matrix_local, float)[:3, :3]}
    planted = {}
    for side, lag in (("L", 0.0), ("R", 0.5)):
        step, phase = np.divmod(cycles + lag, 1)
        swing = np.clip((phase - STANCE) / (1 - STANCE), 0, 1)
        hip, knee, ankle, ball = (flat(bones[f"{name}.{side}"].head_local) for name in ("thigh", "shin", "foot", "toe"))
        pitch = 0.6 * (smoothstep((phase - 0.35) / 0.3) - smoothstep((phase - 0.68) / 0.28))
        path = ball - STRIDE * (step - lag + smoothstep(swing) + 0.27)
        path += 1j * (2 * climb * (step - lag + 0.25 + smoothstep(1.4 * swing)) + 0.07 * np.sin(np.pi * swing) ** 2)
        line = path + (ankle - ball) * np.exp(1j * pitch) - (hip + body)
        a, b, reach = abs(knee - hip), abs(ankle - knee), np.abs(line)
        upper = np.angle(line / (knee - hip)) - np.arccos((a * a + reach**2 - b * b) / (2 * a * reach))
        lower = np.angle((line - (knee - hip) * np.exp(1j * upper)) / (ankle - knee))
        arm = 0.35 * np.cos(2 * np.pi * (cycles + lag))
        turns = {
            "thigh": upper,
            "shin": lower - upper,
            "foot": pitch - lower,
            "toe": -pitch * (1 - smoothstep(3 * swing)),
            "upper_arm": arm,
        }
        for name, turn in turns.items():
            axis = np.array(bones[f"{name}.{side}"].matrix_local, float)[0, :3]  # the world's X, in the bone
            quaternions = np.concatenate([np.cos(turn / 2)[:, None], np.sin(turn / 2)[:, None] * axis], 1)
            channels[f"{name}.{side}", "rotation_quaternion"] = quaternions
        planted[side] = phase <= STANCE
    return channels, planted


def fits(rig: Any) -> bool:
    return bool(rig.get(MARK)) and all(part.name in rig.pose.bones for part in figures.figure_parts())


def loosen(rig: Any, channels: Channels, cycles: Array) -> None:
    """Arms that hang and bend, and a chest that turns against the stride."""

    def about(bone: str, axis: int, angle: Any) -> Array:
        """A turn about one of the world's axes, in a bone's own."""
        return rot.about(np.array(rig.data.bones[bone].matrix_local, float)[axis, :3], angle + 0 * cycles)

    for side, sign in (("L", 1), ("R", -1)):
        swing, upper = sign * np.cos(2 * np.pi * cycles), (f"upper_arm.{side}", "rotation_quaternion")
        channels[upper] = rot.multiply(channels[upper], about(upper[0], 1, 0.38 * sign))
        channels[f"forearm.{side}", upper[1]] = rot.about(rot.EYE[0], 0.2 - 0.15 * swing)
    channels["chest", "rotation_quaternion"] = about("chest", 2, 0.07 * np.cos(2 * np.pi * cycles))


def give(rig: Any) -> float:
    """Play a new action in which the feet slide, over the scene's frames. Returns how far it goes."""
    current = scene.current()
    frames = np.arange(1.0, CYCLES * CYCLE * current.render.fps + 1)
    channels = walk(rig, len(frames), TOO_FAR)[0]
    loosen(rig, channels, (frames - 1) / current.render.fps / CYCLE)
    animation = rig.animation_data or rig.animation_data_create()
    if animation.action:
        animation.action.use_fake_user = True
    compat.assign(animation, bpy.data.actions.new("Sliding Walk"))
    holder = compat.writable_channels(animation, rig.name)
    for bone in rig.pose.bones:
        bone.matrix_basis.identity()
    for (name, kind), values in channels.items():
        for index, column in enumerate(values.T):
            curve = compat.new_fcurve(holder, rig.pose.bones[name].path_from_id(kind), index, name)
            keys.write(curve, keys.make(frames, column))
    current.frame_start, current.frame_end = 1, len(frames)
    scene.go_to(1)
    return CYCLES * STRIDE * TOO_FAR
