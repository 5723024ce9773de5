"""A puppet in a plan: the joints that its controls give the visible bones, and those controls as bones to key."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...core.anatomy import ranges
from ...core.arrays import Array
from ...core.controls.back_solve import Lead
from ...core.controls.control_mapping import Kind, Wire
from ...core.errors import IKError
from ...core.model.joints import Joint
from ..body.anatomy_cache import Anatomy
from ..constraints import Control
from ..controls import control_rig, probing
from . import armature

ALIGNED = 0.95  # the cosine within which a control's axes count as its bone's
NOTHING = (False, False, False)


class Strings:
    def __init__(
        self,
        anatomy: Anatomy,
        control: Control,
        names: list[str],
        markers: list[str],
        times: Array | None,
        visible: Callable[[str], int],
        real: Callable[[str], int],
    ) -> None:
        """`visible` and `real` give a bone its place in the plan: as the viewer sees it, and with its own channels."""
        self.anatomy, self.control, self.rig = anatomy, control, anatomy.rig
        found, name = control_rig.wirings(anatomy, control, names, markers, times), anatomy.body.name
        self.wires = [wire for wiring in found for wire in wiring.wires]
        self.keyed: dict[int, Joint] = {}  # by control: the channels that may be keyed

        def lead(wire: Wire) -> Lead:
            limb, bone = wire.limb, visible(name(wire.bone))
            joints = () if limb is None else tuple(visible(name(own)) for own in (limb.upper, limb.lower, limb.last))
            serves, rides = (
                frozenset(visible(name(own)) for own in wire.serves),
                wire.rides and visible(name(wire.rides)),
            )
            anchor = bone if wire.anchor is None else real(name(wire.anchor))
            leads = {real(name(own)): how for own, how in wire.leads.items()}
            return Lead(
                wire.kind, real(name(wire.control)), bone, wire.turns, wire.slides, joints, serves, anchor, rides, leads
            )

        self.states = [(wiring.frames, [lead(wire) for wire in wiring.wires]) for wiring in found]
        for wire in self.wires:
            bone, index = self.rig.pose.bones[name(wire.control)], real(name(wire.control))
            turns, slides = probing.free_axes(bone, control)
            self.keyed[index] = Joint(index, turns, slides=slides, euler=armature.has_euler_locks(bone))

    def resample(self, rows: Array) -> None:
        """For other times, each of which has the state of one of the rows that were looked at."""
        self.states = [(frames if len(frames) == 1 else frames[rows], wires) for frames, wires in self.states]

    def _locks(self, wire: Wire) -> tuple[armature.Locks, bool]:
        """A control's locks along the nearest axes of its bone, and whether the two have the same axes."""
        bones = self.anatomy.body.skeleton.bones
        overlap = bones[wire.bone].rest[:3, :3].T @ bones[wire.control].rest[:3, :3]
        turns, slides = probing.free_axes(self.rig.pose.bones[bones[wire.control].name], self.control)
        nearest = np.abs(overlap).argmax(1)
        locks = (
            tuple(not (wire.turns and turns[i]) for i in nearest),
            tuple(not (wire.slides and slides[i]) for i in nearest),
        )
        return locks, bool(np.diag(overlap).min() > ALIGNED)

    def joint(self, name: str, index: int, free: bool) -> Joint | None:
        """None for a bone that no control moves. An FK control's settings count where its bone has none."""
        body, bone = self.anatomy.body, self.rig.pose.bones[name]
        own = [wire for wire in self.wires if wire.bone == body.index[name] and wire.kind in (Kind.DIRECT, Kind.HANDLE)]
        if not own and not any(body.index[name] in wire.serves for wire in self.wires):
            return None
        locks: armature.Locks = NOTHING, (True,) * 3
        if own:
            each = [self._locks(wire) for wire in own]
            locks = (
                tuple(np.all([found[0] for found, _ in each], 0).tolist()),
                tuple(np.all([found[1] for found, _ in each], 0).tolist()),
            )
            if own[0].kind == Kind.DIRECT and each[0][1] and not _is_set_up(bone):
                bone = self.rig.pose.bones[body.name(own[0].control)]
        joint = armature.read_joint(bone, index, free, locks)
        usual = self.anatomy.usual_joint(name)
        joint = joint if usual is None else ranges.filled_in(joint, usual, armature.has_own_range(bone, locks))
        return joint if any(joint.turns) or any(joint.slides) else None

    def joints(self, names: list[str], indices: list[int], free_root: bool) -> list[Joint]:
        body = self.anatomy.body
        carried = [
            name for name in names if any(w.bone == body.index[name] and w.slides and not w.limb for w in self.wires)
        ]
        top = carried[-1] if free_root and carried else None
        joints = [
            own for name, index in zip(names, indices, strict=True) if (own := self.joint(name, index, name == top))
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
