"""From stored goals to a checked plan: which armatures, bones, objects and joints take part."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

import bpy
import numpy as np
from bpy.types import Object

from ...core.anatomy.body import Limb
from ...core.arrays import Array
from ...core.errors import IKError
from ...core.model.joints import Joint
from ...core.model.skeleton import Bone, Skeleton
from .. import bounds
from ..body.understanding import Anatomy
from ..bones import read_bone
from ..stored import links, pins, properties
from . import armature
from .overrides import Control

NEEDS_TARGET = ("AIM", "POLE")


@dataclass(eq=False)
class PlannedGoal:
    """One goal in plain values. Bones are names; `joints` are filled in by the plan."""

    rig: Object
    name: str
    kind: str
    bone: str
    local: Array
    chain: list[str]
    free_root: bool = False
    at_mass: bool = False
    target: Object | None = None
    target_bone: str = ""
    target_local: Array = field(default_factory=lambda: np.zeros(3))
    target_chain: list[str] = field(default_factory=list)
    offset: Array = field(default_factory=lambda: np.eye(4))
    axes: tuple[int, ...] = (0, 1, 2)
    aim_axis: str = "Y"
    weight: float = 1.0
    weight_path: str = ""
    hard: bool = False
    frames: tuple[int, int] | None = None
    blend: tuple[int, int] = (0, 0)
    joints: list[Joint] = field(default_factory=list)
    anatomy: Anatomy | None = None  # of its rig


def problem_with(goal: Any) -> str:
    """What keeps a stored goal from being used, or nothing."""
    rig, owner = goal.id_data, pins.target_owner(goal)
    for name in [goal.bone] + [goal.base] * (goal.chain == "BASE"):
        if name not in rig.pose.bones:
            return (
                f"its bone '{name}' no longer exists. Choose another bone, or remove the goal."
                if name
                else "choose a bone."
            )
    if goal.kind in ("COMFORT", "CONTACT"):
        owner = None
    elif goal.has_target and (goal.target is None or not goal.target.users_collection):
        return "its target has been deleted. Choose another target, or remove the goal."
    if owner is None and goal.kind in NEEDS_TARGET:
        return "it needs a target."
    if goal.kind == "ATTACH" and not (owner.pose and goal.target_bone):
        return "it needs a target bone to attach to."
    if owner is not None and owner.pose and goal.target_bone and goal.target_bone not in owner.pose.bones:
        return f"its target bone '{goal.target_bone}' no longer exists. Choose another, or remove the goal."
    if goal.kind in ("ORIENTATION", "POSE") and not any(goal.axes):
        return "it holds no axis. Choose at least one."
    if (goal.use_range or goal.kind == "CONTACT") and goal.frame_start > goal.frame_end:
        return f"it ends on frame {goal.frame_end}, before it starts on frame {goal.frame_start}."
    return ""


def planned_goal(goal: Any, anatomy: Anatomy | None = None) -> PlannedGoal:
    anatomy = anatomy or Anatomy(goal.id_data)
    rig, owner = goal.id_data, None if goal.kind in ("COMFORT", "CONTACT") else pins.target_owner(goal)
    try:
        if problem := problem_with(goal):
            raise IKError(problem)
        chain = anatomy.chain(goal.bone, goal.chain, goal.base, carried=goal.kind not in ("AIM", "ORIENTATION"))
    except IKError as error:
        raise IKError(f"Goal '{goal.name}': {error}") from None
    local = pins.local_point(rig, goal.bone, goal.point, goal.offset)
    spec = PlannedGoal(
        rig, goal.name, goal.kind, goal.bone, local, chain, goal.chain == "BODY", target=owner, anatomy=anatomy
    )
    spec.at_mass = goal.kind == "BALANCE" or (goal.point == "MASS" and goal.kind not in ("AIM", "POLE", "CONTACT"))
    spec.offset, spec.axes = pins.stored_offset(goal), tuple(axis for axis in range(3) if goal.axes[axis])
    spec.aim_axis, spec.hard = goal.aim_axis, goal.hard
    spec.weight, spec.weight_path = goal.weight, goal.path_from_id("weight")
    if goal.use_range or goal.kind == "CONTACT":
        spec.frames, spec.blend = (goal.frame_start, goal.frame_end), (goal.blend_in, goal.blend_out)
    if owner is not None and owner.pose and goal.target_bone:
        spec.target_bone = goal.target_bone
        spec.target_local = pins.local_point(owner, goal.target_bone, goal.target_point)
        if goal.kind == "ATTACH" and goal.mutual:
            own = set(chain) if owner == rig else set()
            spec.target_chain = [name for name in Anatomy(owner).chain(goal.target_bone, "BRANCH") if name not in own]
    return spec


def _joined(goal: Any) -> Any:
    return goal.target if goal.enabled and goal.kind == "ATTACH" and goal.mutual else None


def partners(rig: Object) -> list[Object]:
    """The rig, then every armature that holds hands with it, directly or not."""
    properties.checked(rig)
    armatures = [item for item in bpy.context.scene.objects if item.type == "ARMATURE" and item != rig]
    pairs = [(item, _joined(goal)) for item in [rig, *armatures] for goal in properties.settings(item).goals]
    found = [rig]
    for member in found:
        for pair in pairs:
            if member in pair and pair[1] is not None and pair[1].type == "ARMATURE":
                found += [other for other in pair if other not in found]
    return found


def involved(rig: Object) -> list[Object]:
    """The objects that have to be evaluated before a rig's goals can be read."""
    rigs = partners(rig)
    targets = [goal.target for member in rigs for goal in properties.settings(member).goals if goal.target]
    return list(dict.fromkeys([*rigs, *(target for target in targets if target.users_collection)]))


def stored_goals(rig: Object, wanted: Callable[[Any], bool]) -> list[PlannedGoal]:
    specs = []
    for member in partners(rig):
        goals = properties.checked(member).goals
        bounds.check("goals", len(goals))
        anatomy = Anatomy(member)
        for goal in goals:
            if goal.enabled and wanted(goal):
                links.refresh(goal.bone_link, member)
                links.refresh(goal.base_link, member)
                links.refresh(goal.target_link, pins.target_owner(goal))
                specs.append(planned_goal(goal, anatomy))
    return specs


class Plan:
    """`bones` lists (armature, name) in the order of the skeleton, which holds only what is needed."""

    def __init__(self, specs: list[PlannedGoal], more: Iterable[tuple[Object, str]] = ()) -> None:
        self.specs = specs
        self.rigs: list[Object] = []
        self.controls: dict[Object, Control] = {}
        self.index: dict[tuple[Object, str], int] = {}
        self._read: list[Bone] = []
        self._anatomies = {spec.rig: spec.anatomy for spec in specs if spec.anatomy}
        self.masses = {rig: self.anatomy(rig).masses() for rig in {spec.rig for spec in specs if spec.at_mass}}
        for rig, name in more:
            self._add(rig, name)
        for spec in specs:
            self._add(spec.rig, spec.bone)
            for name in self.masses[spec.rig][0] if spec.at_mass else ():
                self._add(spec.rig, name)
            if spec.target is not None and spec.target_bone:
                self._add(spec.target, spec.target_bone)
            if limb := self.limb_of(spec.rig, spec.bone) if spec.kind == "POLE" else None:
                self._add(spec.rig, self.anatomy(spec.rig).body.name(limb.last))
            if spec.kind == "POLE":
                for child in spec.rig.pose.bones[spec.bone].children:
                    self._add(spec.rig, child.name)
        self.bones, self.skeleton = list(self.index), Skeleton(self._read)
        self.objects = list(dict.fromkeys(s.target for s in specs if s.target is not None and not s.target_bone))
        known: dict[tuple[Any, ...], list[Joint]] = {}
        for spec in specs:
            key = (spec.rig, tuple(spec.chain), spec.free_root)
            try:
                spec.joints = known[key] = known.get(key) or self.joints(spec.rig, spec.chain, spec.free_root)
                if spec.target is not None and spec.target_chain:
                    spec.joints = spec.joints + self.joints(spec.target, spec.target_chain)
            except IKError as error:
                raise IKError(f"Goal '{spec.name}': {error}") from None

    def _add(self, rig: Object, name: str) -> None:
        if rig not in self.controls:
            bounds.check("bones", len(rig.pose.bones))
            self.rigs.append(rig)
            self.controls[rig] = Control(rig)
        if (rig, name) in self.index:
            return
        for bone in reversed(armature.lineage(rig.pose.bones[name])):
            if (rig, bone.name) not in self.index:
                parent = self.index[rig, bone.parent.name] if bone.parent else -1
                self.index[rig, bone.name] = len(self._read)
                constrained = bone.name in self.controls[rig].acting
                self._read.append(read_bone(bone, parent, self.rigs.index(rig), constrained))

    def joints(self, rig: Object, names: list[str], free_root: bool = False) -> list[Joint]:
        data: Any = rig.data
        if data.pose_position == "REST":
            raise IKError(f"'{rig.name}' is in Rest Position, which hides any pose. Switch it to Pose Position.")
        return armature.joints_of(
            self.anatomy(rig), names, [self.index[rig, name] for name in names], free_root, self.controls[rig]
        )

    def anatomy(self, rig: Object) -> Anatomy:
        if rig not in self._anatomies:
            self._anatomies[rig] = Anatomy(rig)
        return self._anatomies[rig]

    def limb_of(self, rig: Object, name: str) -> Limb | None:
        """The limb that a bone is in, if anatomy is in use."""
        body = self.anatomy(rig).in_use
        return body.limb_of.get(body.index[name]) if body else None

    def pose_bone(self, index: int) -> Any:
        rig, name = self.bones[index]
        return rig.pose.bones[name]

    @property
    def constrained(self) -> bool:
        """Whether a constraint or a driver could make Blender's result differ from the model's."""
        return any(bone.constrained for bone in self.skeleton.bones) or any(c.driven for c in self.controls.values())
