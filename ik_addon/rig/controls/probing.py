"""Nudging the controls that lie upstream of some bones, to see what each moves."""

from typing import Any

import numpy as np
from bpy.types import Object

from ...core import rotations as rot
from ...core.arrays import Array, across, norm, transposed, unit
from ...core.controls.control_mapping import Probe, ProbeResponse, control_size
from ...core.model import channels
from .. import scene
from ..body import dependence
from ..body.anatomy_cache import Anatomy
from ..bones import rotation_property
from ..constraints import Control, driven_channels

TURN = 0.15  # radians
MOVE = 0.08  # of a limb's length
ASKEW = unit(np.array([0.62, 0.45, 0.64]))  # along no axis or diagonal, where a rig might happen not to answer


def free_axes(bone: Any, control: Control) -> tuple[tuple[bool, ...], tuple[bool, ...]]:
    """Those of its rotation and of its location that an animator can key."""
    turning, moving = (bone.path_from_id(name) for name in (rotation_property(bone.rotation_mode)[0], "location"))
    offset = int(bone.rotation_mode in ("QUATERNION", "AXIS_ANGLE"))
    is_object = isinstance(bone, Object)
    connected = not is_object and bone.bone.use_connect and bone.parent is not None
    driven = driven_channels(bone) if is_object else control.driven
    return (
        tuple(not (bone.lock_rotation[i] or (turning, i + offset) in driven) for i in range(3)),
        tuple(not (bone.lock_location[i] or connected or (moving, i) in driven) for i in range(3)),
    )


def candidates(anatomy: Anatomy, control: Control, names: list[str]) -> list[Any]:
    """The bones that could be the controls of some, in the order in which an animator would reach for them."""
    rig = anatomy.rig
    keyed = {dependence.bone_of(path) for path, _ in control.keyed if path.endswith(tuple(scene.CHANNELS))}
    bones = [rig.pose.bones[name] for name in sorted(anatomy.upstream(names))]
    bones = [b for b in bones if b.pinned_ik.control != "NEVER" and any(map(any, free_axes(b, control)))]
    bones = [b for b in bones if b.pinned_ik.control == "PREFER" or not (control.is_mechanism(b) or control.is_copy(b))]

    def order(bone: Any) -> tuple[Any, ...]:
        chosen, shaped = bone.pinned_ik.control == "PREFER", bone.custom_shape is not None
        return not chosen, not shaped, bone.name not in keyed, len(bone.parent_recursive)

    return sorted(bones, key=order)


class Prober:
    """Use it on an evaluated scene. The `outside` controls are numbered after the bones."""

    def __init__(self, anatomy: Anatomy, control: Control, outside: dict[Object, set[str]]) -> None:
        self.anatomy, self.rig, self.control, self.outside = anatomy, anatomy.rig, control, outside
        rows = {name: row for row, name in enumerate(self.rig.pose.bones.keys())}
        self.order = [rows[bone.name] for bone in anatomy.body.skeleton.bones]
        self.lengths = np.array([bone.length for bone in anatomy.body.skeleton.bones] + [0] * len(outside))[:, None]
        self.axes, self.heads, self.linear = self._look()

    def _look(self) -> tuple[Array, Array, Array]:
        scene.update()
        matrices = transposed(scene.read(self.rig.pose.bones, "matrix", 16).reshape(-1, 4, 4)[self.order].astype(float))
        others = [self.rig.matrix_world.inverted_safe() @ item.matrix_world for item in self.outside]
        matrices = np.nan_to_num(np.concatenate([matrices, np.reshape(others, (-1, 4, 4))]))
        return rot.orientation(matrices), matrices[:, :3, 3], matrices[:, :3, :3]

    def _answer(self, bone: Any, index: int, name: str, values: Array) -> ProbeResponse:
        before = tuple(getattr(bone, name))
        try:
            setattr(bone, name, values.tolist())
            axes, heads, linear = self._look()
        finally:
            setattr(bone, name, before)
        turns, moves = rot.log(rot.from_matrix(axes @ transposed(self.axes))), heads - self.heads
        nudge = moves[index] if name == "location" else turns[index]
        # A bone that its constraints hold does not answer its own channels.
        is_heard = norm(nudge) > (1e-3 * self.anatomy.body.tree.size if name == "location" else 0.1 * TURN)
        tails = moves + (linear - self.linear)[:, :, 1] * self.lengths
        return ProbeResponse(nudge * is_heard, *(values.astype(np.float32) for values in (turns, moves, tails)))

    def probe(self, bone: Any, index: int) -> Probe:
        body, (turns, slides) = self.anatomy.body, free_axes(bone, self.control)
        shown = body.index[self.anatomy.visible(min(self.outside[bone]) if bone in self.outside else bone.name)[0]]
        limb, nothing = body.limb_of.get(shown), np.zeros((len(self.heads), 3), np.float32)
        turned = moved = ProbeResponse(np.zeros(3), nothing, nothing, nothing)
        (name, width), mode = rotation_property(bone.rotation_mode), bone.rotation_mode
        values = np.zeros((1, 4))
        values[0, :width] = getattr(bone, name)
        start = channels.to_quaternion(values, mode)
        if any(turns):  # Across the bone that it stands for, so that it swings.
            axis = unit(across(self.axes[index] @ ASKEW, self.axes[shown, :, 1]) + 1e-3) @ self.axes[index]
            axis = unit(ASKEW * turns) if not all(turns) else axis
            locked = tuple(not free for free in turns) if mode in rot.EULER_ORDERS else ()
            new = channels.from_quaternion(rot.multiply(start, rot.exp(TURN * axis)), mode, values, locked)
            turned = self._answer(bone, index, name, new[0, :width])
        if any(slides):  # Partly toward the hip, so that a straight limb can follow.
            inward = unit(self.heads[limb.upper] - self.heads[limb.last]) if limb else np.zeros(3)
            way = inward + 0.7 * unit(across(ASKEW, inward))
            space = self.linear[index] @ rot.to_matrix(start[0]).T
            size = (limb.length if limb else control_size(body)) * float(norm(self.linear[shown, :, 1]))
            step = np.linalg.lstsq(space, MOVE * size * way, rcond=None)[0] * slides
            moved = self._answer(bone, index, "location", np.array(bone.location, float) + step)
        return Probe(self.heads, turned, moved, (self.linear[:, :, 1] * self.lengths).astype(np.float32))
