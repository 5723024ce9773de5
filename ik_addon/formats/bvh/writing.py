"""Writing a rig's evaluated motion as BVH, with Y up.

Blender's own exporter leaves Z up, and drops the object's transform.
"""

from pathlib import Path

import numpy as np
from bpy.types import Object

from ...core import rotations as rot
from ...core.arrays import Array, apply, norm, place, transposed
from ...core.model import channels
from ...core.steps import finish
from ...rig import scene
from ...rig.reading import sampling
from ...rig.reading.plan import Plan

Y_UP = np.array([[1.0, 0, 0, 0], [0, 0, 1, 0], [0, -1, 0, 0], [0, 0, 0, 1]])


def _numbers(values: Array) -> str:
    return " ".join(f"{value:.8g}" for value in np.round(values, 9) + 0.0)


def write(rig: Object, path: Path, frames: tuple[int, int]) -> list[str]:
    """Returns what the format could not keep."""
    first, last = frames
    with scene.evaluated([rig]), scene.time_kept([rig]):
        plan = Plan([], [(rig, name) for name in rig.pose.bones.keys()], as_rigged=True)
        motion = finish(sampling.sample(plan, np.arange(first, last + 1.0))).motion
    bones, world = plan.skeleton.bones, Y_UP @ motion.world
    rest = Y_UP @ motion.objects[0, 0] @ np.array([bone.rest for bone in bones])
    turns = rot.orientation(world) @ transposed(rot.orientation(rest))
    tips = place(rest, np.array([(0, bone.length, 0) for bone in bones]))
    size, roots = np.ptp(np.concatenate([rest[:, :3, 3], tips]), axis=0).max(), plan.skeleton.children(-1)
    lines, columns, aimless, collapsed = ["HIERARCHY"], [], False, False
    waiting: list[tuple[int, int]] = [(root, len(roots) > 1) for root in reversed(roots)]
    if len(roots) > 1:
        lines += ["ROOT root_of_all", "{", "\tOFFSET 0 0 0", "\tCHANNELS 3 Zrotation Xrotation Yrotation"]
        columns.append(np.zeros((len(motion), 3)))
        waiting.insert(0, (-1, 0))
    while waiting:
        index, depth = waiting.pop()
        tab = "\t" * depth
        if index < 0:
            lines.append(tab + "}")
            continue
        bone, children = bones[index], plan.skeleton.children(index)
        offset, position, turn = rest[index, :3, 3], world[:, index, :3, 3], turns[:, index]
        if bone.parent >= 0:
            undo = transposed(turns[:, bone.parent])
            offset, turn = offset - rest[bone.parent, :3, 3], undo @ turn
            position = apply(undo, position - world[:, bone.parent, :3, 3])
        order = bone.mode if bone.mode in rot.EULER_ORDERS else "YXZ"
        angles = channels.from_quaternion(rot.from_matrix(turn), order, np.zeros((len(motion), 4)))
        travels = bool(bone.parent < 0 or norm(position - offset).max() > 1e-5 * size)
        names = ["Xposition", "Yposition", "Zposition"] * travels + [f"{axis}rotation" for axis in order[::-1]]
        columns += [position] * travels + [np.degrees(angles[:, rot.euler_axes(order)[::-1]])]
        lines += [f"{tab}{'JOINT' if depth else 'ROOT'} {'_'.join(bone.name.split())}", tab + "{"]
        if travels:  # Some readers add the offset to the position, and others replace it. With none, they agree.
            offset, collapsed = np.zeros(3), collapsed or (bone.parent >= 0 and bool(norm(offset) > 1e-5 * size))
        lines += [f"{tab}\tOFFSET {_numbers(offset)}", f"{tab}\tCHANNELS {len(names)} {' '.join(names)}"]
        if not children:
            lines += [
                f"{tab}\tEnd Site",
                tab + "\t{",
                f"{tab}\t\tOFFSET {_numbers(tips[index] - rest[index, :3, 3])}",
                tab + "\t}",
            ]
        elif norm(mean := rest[children][:, :3, 3].mean(0) - rest[index, :3, 3]) > 1e-3:
            aimless |= bool(norm(mean + rest[index, :3, 3] - tips[index]) > 1e-3 * size)
        waiting += [(-1, depth), *((child, depth + 1) for child in reversed(children))]
    lines += [
        "MOTION",
        f"Frames: {len(motion)}",
        f"Frame Time: {1 / scene.fps():.9g}",
        *map(_numbers, np.concatenate(columns, 1)),
    ]
    path.write_text("\n".join(lines) + "\n", "utf-8")
    losses = {
        f"BVH has no frame numbers: frame {first} becomes the first.": first != 1,
        "BVH names cannot hold spaces: they became underscores.": any(len(bone.name.split()) > 1 for bone in bones),
        "BVH has one root, so 'root_of_all' was added above the others.": len(roots) > 1,
        "BVH has no scale: joints keep their places, but bones are not scaled.": np.abs(motion.scale - 1).max() > 1e-3,
        "BVH bones point at their children: joints keep their places, but some tails do not.": aimless,
        "BVH joints that slide have no rest offset, so that every reader puts them in the same place.": collapsed,
    }
    return [note for note, lost in losses.items() if lost]
