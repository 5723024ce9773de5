"""Stored goals as checked, plain values, and the armatures and objects that they involve."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import bpy
import numpy as np
from bpy.types import Object

from ...core.arrays import Array, compose, place
from ...core.errors import IKError
from ...core.model.joints import Joint
from .. import bounds, scene
from ..body import skin
from ..body.anatomy_cache import Anatomy
from ..controls import outside
from ..stored import grasps, grounds, links, pins, properties

NEEDS_TARGET = ("AIM", "POLE")
CARRIES = ("POSITION", "POSE", "PLANE", "LINE", "FLOOR", "ATTACH")  # kinds that take a point somewhere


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
    turn: Array | None = None  # the axes, in its bone, of the control that the goal was put on
    at_mass: bool = False
    target: Object | None = None
    target_bone: str = ""
    target_frame: Array = field(default_factory=lambda: np.eye(4))  # in the target bone
    target_chain: list[str] = field(default_factory=list)
    offset: Array = field(default_factory=lambda: np.eye(4))
    change: Array | None = None  # in place of a target: a turn and a shift (4, 4) in the world, from its own path
    axes: tuple[int, ...] = (0, 1, 2)
    aim_axis: str = "Y"
    weight: float = 1.0
    weight_path: str = ""
    hard: bool = False
    frames: tuple[int, int] | None = None
    blend: tuple[int, int] = (0, 0)
    joints: list[Joint] = field(default_factory=list)
    anatomy: Anatomy | None = None  # of its rig
    members: list["PlannedGoal"] = field(default_factory=list)  # if it is a pack: the goals that take turns in it
    hands: list[tuple[Object, str, grasps.Fingers]] = field(default_factory=list)  # that a grip closes
    finger_joints: list[Joint] = field(default_factory=list)
    holding: tuple[int, int] | None = None  # the frames on which they are closed, if those are not its own
    line: Array | None = None  # a way in its hand that had best continue the forearm
    upward: Array | None = None  # a way in its bone that had best point up
    mass: float = 0.0  # kilograms that its bone bears
    notes: list[str] = field(default_factory=list)

    @property
    def is_implicit(self) -> bool:
        """Whether it comes from a setting of the rig, and is not in its list of goals."""
        return self.kind in ("AVOID_BODY", "GROUND")

    @property
    def is_barrier(self) -> bool:
        return self.is_implicit or self.kind == "AVOID"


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
    if goal.kind == "AVOID" and (owner is None or owner.type != "MESH"):
        return "it needs a mesh as its target."
    if goal.kind == "AVOID" and owner in skin.meshes(rig):
        return f"'{owner.name}' moves with the armature itself. Use Avoid Body for that."
    if goal.kind == "GRIP" and (
        owner in (None, rig) or not (owner.type == "MESH" or (owner.pose and goal.target_bone))
    ):
        return "it needs a mesh as its target, or the hand of another armature."
    if goal.kind == "GRIP" and rig in scene.upstream([owner]) and not owner.pose:
        return f"'{owner.name}' moves with the armature itself. Clear its parent, and use Carry."
    if goal.kind == "ATTACH" and not (owner.pose and goal.target_bone):
        return "it needs a target bone to attach to."
    if owner is not None and owner.pose and goal.target_bone and goal.target_bone not in owner.pose.bones:
        return f"its target bone '{goal.target_bone}' no longer exists. Choose another, or remove the goal."
    if goal.kind in ("ORIENTATION", "POSE") and not any(goal.axes):
        return "it holds no axis. Choose at least one."
    if (goal.use_range or goal.kind == "CONTACT") and goal.frame_start > goal.frame_end:
        return f"it ends on frame {goal.frame_end}, before it starts on frame {goal.frame_start}."
    return ""


def planned_goal(goal: Any, anatomy: Anatomy | None = None, index: int | None = None) -> PlannedGoal:
    """`index` is its place in the rig's list, which Blender would have to search for."""
    anatomy = anatomy or Anatomy(goal.id_data)
    rig, owner = goal.id_data, None if goal.kind in ("COMFORT", "CONTACT") else pins.target_owner(goal)
    try:
        if problem := problem_with(goal):
            raise IKError(problem)
        chain = anatomy.chain(goal.bone, goal.chain, goal.base, carried=goal.kind not in ("AIM", "ORIENTATION"))
    except IKError as error:
        raise IKError(f"Goal '{goal.name}': {error}") from None
    local = pins.local_point(rig, goal.bone, goal.point, goal.offset)
    bone, held = anatomy.visible(goal.bone)
    travels = goal.chain == "BODY" or (goal.chain == "BRANCH" and goal.kind in CARRIES and anatomy.is_hips(bone))
    spec = PlannedGoal(rig, goal.name, goal.kind, bone, place(held, local), chain, travels, target=owner)
    spec.anatomy, spec.turn = anatomy, None if bone == goal.bone else held[:3, :3]
    spec.at_mass = goal.kind == "BALANCE" or (
        goal.point == "MASS" and goal.kind not in ("AIM", "POLE", "CONTACT", "AVOID")
    )
    spec.offset, spec.axes = pins.stored_offset(goal), tuple(axis for axis in range(3) if goal.axes[axis])
    spec.aim_axis, spec.hard = goal.aim_axis, goal.hard
    spec.weight = goal.weight
    spec.weight_path = goal.path_from_id("weight") if index is None else f"pinned_ik.goals[{index}].weight"
    if goal.use_range or goal.kind == "CONTACT":
        spec.frames, spec.blend = (goal.frame_start, goal.frame_end), (goal.blend_in, goal.blend_out)
    if owner is not None and owner.pose and goal.target_bone:
        spec.target_bone, held = (anatomy if owner == rig else Anatomy(owner)).visible(goal.target_bone)
        spec.target_frame = held @ compose(np.eye(3), pins.local_point(owner, goal.target_bone, goal.target_point))
        if goal.kind == "ATTACH" and goal.mutual:
            taken = set(chain) if owner == rig else set()
            spec.target_chain = [name for name in Anatomy(owner).chain(goal.target_bone, "BRANCH") if name not in taken]
    return _gripping(goal, spec) if goal.kind == "GRIP" else spec


def _gripping(goal: Any, spec: PlannedGoal) -> PlannedGoal:
    """To the solvers a grip is a pose of the hand on its target."""
    stored = grasps.read(goal)
    spec.kind, spec.local, spec.turn, spec.at_mass, spec.axes = "POSE", np.zeros(3), None, False, (0, 1, 2)
    if stored is None or spec.anatomy is None:  # It is found before the next solve.
        spec.weight, spec.weight_path = 0.0, ""
        return spec
    spec.bone, spec.offset, spec.notes, spec.mass = stored.hand, stored.matrix, stored.notes, goal.mass
    spec.chain, spec.hands = (
        spec.anatomy.chain(stored.hand, goal.chain, goal.base),
        [(spec.rig, stored.hand, stored.fingers)],
    )
    spec.line = np.array(stored.line, float) if stored.line else None
    if stored.other_hand:
        spec.target_bone, spec.target_frame = stored.other_hand, np.eye(4)
        spec.target_chain = Anatomy(goal.target).chain(stored.other_hand, "BRANCH") if goal.mutual else []
        spec.upward = np.array(stored.upward, float) if stored.upward and goal.mutual else None
        spec.hands += [(goal.target, stored.other_hand, stored.other_fingers)] * goal.mutual
    elif goal.carries and spec.frames:  # The hand picks the prop up, and then goes back to its own motion.
        spec.holding, spec.frames = spec.frames, (spec.frames[0], spec.frames[0])
    return spec


def _joined(goal: Any) -> Any:
    return goal.target if goal.enabled and goal.kind in ("ATTACH", "GRIP") and goal.mutual else None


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
    targets += [ground for member in rigs for ground in grounds.meshes(member)]
    targets += [item for member in rigs for item in outside.objects(member)]
    return list(dict.fromkeys([*rigs, *(target for target in targets if target.users_collection)]))


def stored_goals(rig: Object, wanted: Callable[[Any], bool]) -> list[PlannedGoal]:
    specs = []
    for member in sorted(partners(rig), key=lambda member: member.name):  # The same, whichever of them is asked.
        goals = properties.checked(member).goals
        bounds.check("goals", len(goals))
        anatomy = Anatomy(member)
        for index, goal in enumerate(goals):
            if goal.enabled and wanted(goal):
                links.refresh(goal.bone_link, member)
                links.refresh(goal.base_link, member)
                links.refresh(goal.target_link, pins.target_owner(goal))
                specs.append(planned_goal(goal, anatomy, index))
    return specs
