"""A control rig in a plan: the joints that its controls give the visible bones, and those controls as bones to key."""

from collections.abc import Callable, Collection
from typing import Any

import numpy as np
from bpy.types import Object

from ...core.anatomy import ranges
from ...core.arrays import Array
from ...core.controls.back_solve import BoundMapping
from ...core.controls.control_mapping import ControlKind, ControlMapping
from ...core.errors import IKError
from ...core.model.joints import Joint
from .. import scene
from ..body.anatomy_cache import Anatomy
from ..constraints import Control
from ..controls import control_rig, probing
from . import armature

ALIGNED = 0.95  # the cosine within which a control's axes count as its bone's
NOTHING = (False, False, False)


class ControlBinding:
    def __init__(
        self,
        anatomy: Anatomy,
        control: Control,
        names: list[str],
        markers: list[str],
        times: Array | None,
        visible: Callable[[str], int],
        real: Callable[[Object, str], int],
        taken: Collection[tuple[Object, str]],
    ) -> None:
        """`visible` and `real` give a bone its place in the plan: as the viewer sees it, and with its own channels."""
        self.anatomy, self.control, self.rig = anatomy, control, anatomy.rig
        found, name = (
            control_rig.state_mappings(anatomy, control, names, markers, times, taken=taken),
            anatomy.body.name,
        )
        self.controls = controls = control_rig.controls_of(anatomy)
        self.mappings = [mapping for state_mapping in found for mapping in state_mapping.mappings]
        self.keyed: dict[int, Joint] = {}  # by control: the channels that may be keyed

        def lead(mapping: ControlMapping) -> BoundMapping:
            limb, bone = mapping.limb, visible(name(mapping.bone))
            joints = () if limb is None else tuple(visible(name(part)) for part in (limb.upper, limb.lower, limb.last))
            serves, rides = (
                frozenset(visible(name(served)) for served in mapping.serves),
                mapping.rides and visible(name(mapping.rides)),
            )
            anchor = bone if mapping.anchor is None else real(*controls[mapping.anchor])
            moved_by = {real(*controls[control]): how for control, how in mapping.moved_by.items()}
            return BoundMapping(
                mapping.kind,
                real(*controls[mapping.control]),
                bone,
                mapping.turns,
                mapping.slides,
                joints,
                serves,
                anchor,
                rides,
                moved_by,
                {visible(name(bent)): shares for bent, shares in mapping.bends.items()},
                mapping.stretches,
            )

        self.states = [
            (state_mapping.frames, [lead(mapping) for mapping in state_mapping.mappings]) for state_mapping in found
        ]
        for mapping in self.mappings:
            bone, index = scene.holder(*controls[mapping.control]), real(*controls[mapping.control])
            turns, slides = probing.free_axes(bone, control)
            self.keyed[index] = Joint(index, turns, slides=slides, euler=armature.has_euler_locks(bone))

    def resample(self, rows: Array) -> None:
        """For other times, each of which has the state of one of the rows that were looked at."""
        self.states = [(frames if len(frames) == 1 else frames[rows], mappings) for frames, mappings in self.states]

    def _locks(self, mapping: ControlMapping) -> tuple[armature.Locks, bool]:
        """A control's locks along the nearest axes of its bone, and whether the two have the same axes."""
        bones = self.anatomy.body.skeleton.bones
        holder = scene.holder(*self.controls[mapping.control])
        turns, slides = probing.free_axes(holder, self.control)
        if isinstance(holder, Object):  # It has no rest pose to compare.
            return ((not (mapping.turns and all(turns)),) * 3, (not (mapping.slides and all(slides)),) * 3), False
        overlap = bones[mapping.bone].rest[:3, :3].T @ bones[mapping.control].rest[:3, :3]
        nearest = np.abs(overlap).argmax(1)
        locks = (
            tuple(not (mapping.turns and turns[i]) for i in nearest),
            tuple(not (mapping.slides and slides[i]) for i in nearest),
        )
        return locks, bool(np.diag(overlap).min() > ALIGNED)

    def joint(self, name: str, index: int, free: bool) -> Joint | None:
        """None for a bone that no control moves. An FK control's settings count where its bone has none."""
        body, bone = self.anatomy.body, self.rig.pose.bones[name]
        mapped = [
            mapping
            for mapping in self.mappings
            if mapping.bone == body.index[name] and mapping.kind in (ControlKind.DIRECT, ControlKind.HANDLE)
        ]
        if not mapped and not any(body.index[name] in mapping.serves for mapping in self.mappings):
            return None
        is_bent = any(body.index[name] in mapping.bends for mapping in self.mappings)  # Hooks give it no twist.
        locks: armature.Locks = (False, is_bent, False), (True,) * 3
        if mapped:
            each = [self._locks(mapping) for mapping in mapped]
            locks = (
                tuple(np.all([found[0] for found, _ in each], 0).tolist()),
                tuple(np.all([found[1] for found, _ in each], 0).tolist()),
            )
            if mapped[0].kind == ControlKind.DIRECT and each[0][1] and not _is_set_up(bone):
                bone = self.rig.pose.bones[body.name(mapped[0].control)]
        joint = armature.read_joint(bone, index, free, locks)
        usual = self.anatomy.usual_joint(name)
        joint = joint if usual is None else ranges.filled_in(joint, usual, armature.has_own_range(bone, locks))
        return joint if any(joint.turns) or any(joint.slides) else None

    def joints(self, names: list[str], indices: list[int], free_root: bool) -> list[Joint]:
        body = self.anatomy.body
        carried = [
            name
            for name in names
            if any(w.bone == body.index[name] and w.slides and not (w.limb or w.bends) for w in self.mappings)
        ]
        top = carried[-1] if free_root and carried else None
        joints = [
            joint for name, index in zip(names, indices, strict=True) if (joint := self.joint(name, index, name == top))
        ]
        if not joints:
            raise IKError(
                f"no control that can be keyed moves '{names[0]}'. Choose a longer chain, or unlock a control "
                "and see that it is not set to Never in the Body panel."
            )
        return joints


def _is_set_up(bone: Any) -> bool:
    stiff = any(getattr(bone, f"ik_stiffness_{axis}") for axis in "xyz")
    return stiff or armature.has_own_range(bone, (NOTHING, NOTHING))
