"""Solving the current frame, and keying it."""

from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import Any

import numpy as np
from bpy.types import Object

from ...core.arrays import Array
from ...core.clip.solution import Solution
from ...core.clip.solve import solve_goals
from ...core.errors import IKError
from ...core.goals.goal import Goal, merged_joints
from ...core.model import channels
from ...core.model.joints import Joint
from ...core.model.motion import Motion
from ...core.solvers import Options
from ...core.steps import finish
from ...rig import curves, scene
from ...rig.body.anatomy_cache import Anatomy
from ...rig.body.dependence import bone_of
from ...rig.bones import rotation_property
from ...rig.reading import fingers, sampling
from ...rig.reading.armature import keyed_channels, locked_channels
from ...rig.reading.goal_builder import GoalBuilder
from ...rig.reading.plan import Plan
from ...rig.reading.planned_goal import PlannedGoal, involved, stored_goals
from ...rig.reading.sampling import SampledScene
from ..grip import grasping
from ..results import outcomes
from ..results.assessment import Attempt, again, assess, shortfall
from ..results.report import Report
from . import control_keys

PASSES = 24  # Where constraints bend the result, solving again from it closes in on the goals.
PATIENCE = 4  # passes without a gain: mending one goal may spoil another for a while
GoalsIn = Callable[[SampledScene, Motion], dict[PlannedGoal, Goal]]  # from a scene, and the source before solving


def pose_goals(rig: Object) -> list[PlannedGoal]:
    """Contacts need the frames round them, so only a bake uses them."""
    return stored_goals(rig, lambda goal: goal.kind != "CONTACT")


def planned(rig: Object, specs: list[PlannedGoal], options: Options, times: Array | None = None) -> Plan:
    """Fixing overlap is work enough without any goal."""
    body = Anatomy(rig).in_use if options.fix_overlap else None
    return Plan(specs, [(rig, body.name(body.limbs[0].upper))] if body else [], options, times)


def pose_plan(rig: Object, options: Options) -> Plan:
    return planned(rig, pose_goals(rig), options)


def write_bone(plan: Plan, motion: Motion, joint: Joint, rotation: Array | None, location: Array | None) -> None:
    """Set one bone from a batch of one. Where nothing changes, it gets the motion's own values, bit for bit."""
    bone, index = plan.pose_bone(joint.bone), joint.bone
    if rotation is not None:
        name, width = rotation_property(bone.rotation_mode)
        values, before = motion.values[:, index], motion.rotation[:, index]
        same_side = np.copysign(1, rotation[0] @ before[0]) * rotation
        if np.abs(same_side - before).max() > 1e-9:
            plain = name == "rotation_quaternion"  # A drag writes many bones at every step.
            values = (
                same_side
                if plain
                else channels.from_quaternion(rotation, bone.rotation_mode, values, locked_channels(joint))
            )
        setattr(bone, name, values[0, :width].tolist())
    if location is not None:
        bone.location = location[0].tolist()


def write_pose(plan: Plan, motion: Motion, solution: Solution) -> None:
    for index, joint in solution.joints.items():
        write_bone(plan, motion, joint, solution.rotations.get(index), solution.locations.get(index))


def write_solved(plan: Plan, motion: Motion, solution: Solution, aim: Motion | None = None) -> tuple[Motion, Solution]:
    """Pose the rigs. Returns the motion that they should then show, and what was written."""
    solution = control_keys.with_markers(plan, motion, solution)
    wanted = solution.applied(motion)
    written = control_keys.for_keys(plan, motion, wanted, solution, aim)
    write_pose(plan, motion, written)
    return wanted, written


def converge(
    plan: Plan, options: Options, goals_in: GoalsIn, restarts: bool = True
) -> tuple[Attempt, Motion, SampledScene, dict[PlannedGoal, Goal]]:
    """Solve, look at what Blender shows, and solve again from there while that helps.

    Returns the best attempt, the source, the result and the goals in it.
    """
    sampled = sampling.present(plan)
    source, goals, aim = sampled.motion, goals_in(sampled, sampled.motion), None
    best: tuple[float, Attempt, list[scene.Pose]] | None = None
    stalled = 0

    def observe() -> SampledScene:
        scene.update()
        return control_keys.unstretched(plan, sampling.present(plan), source)

    for done in range(PASSES):
        goals = again(goals) if done else goals
        solution = finish(solve_goals(sampled.motion, list(goals.values()), options, scene.fps(), restarts))
        if any(spec.finger_joints for spec in plan.specs):
            solution = solution.followed_by(fingers.posed(GoalBuilder(plan, sampled, source=source)))
        attempt = Attempt(goals, solution, write_solved(plan, sampled.motion, solution, aim)[0])
        expected, sampled = attempt.expects(sampled), observe()
        goals = goals_in(sampled, source)
        left = shortfall(goals, sampled.motion)
        aim = attempt.expected if done == 0 and control_keys.swivels(plan, solution) else None
        if aim is not None:
            continue
        if best and left > 0.9 * best[0]:
            stalled += 1
            if stalled < PATIENCE and done + 1 < PASSES:
                continue
            for pose in best[2]:
                pose.restore()
            attempt, sampled = best[1], observe()
            return attempt, source, sampled, goals_in(sampled, source)
        if not left or expected.agrees(sampled):
            break
        best, stalled = (left, attempt, [scene.Pose(member) for member in plan.posed]), 0
    return attempt, source, sampled, goals


def solve(rig: Object, options: Options) -> Report:
    with scene.evaluated(involved(rig)), ExitStack() as undo:
        grasping.refresh(rig, undo)
        plan = pose_plan(rig, options)
        if not plan.specs:
            raise IKError(f"'{rig.name}' has no goals to solve. Add a goal first.")
        undo.callback(scene.update)
        for member in plan.posed:
            undo.callback(scene.Pose(member).restore)
        found = converge(plan, options, lambda sampled, source: GoalBuilder(plan, sampled, source=source).goals())
        report = assess(plan, *found)
        if not report.goals:
            report.notes.append("No goal is on at this frame.")
        undo.pop_all()
    outcomes.store(report, rig, whole_clip=False)
    return report


def _keying(flags: set[str]) -> dict[str, Any]:
    tools = scene.current().tool_settings
    options = flags | {"INSERTKEY_CYCLE_AWARE"} if tools.use_keyframe_cycle_aware else flags
    return {"options": options, "keytype": tools.keyframe_type}


def key_target(goal: Any, flags: set[str]) -> None:
    """Key what a goal uses of its target."""
    turns = goal.kind in ("POSE", "ORIENTATION", "PLANE", "LINE", "FLOOR")
    for path in ["location", *[rotation_property(goal.target.rotation_mode)[0]] * turns]:
        try:
            keyed = goal.target.keyframe_insert(path, frame=scene.now(), group="Object Transforms", **_keying(flags))
        except RuntimeError:
            keyed = False
        if not keyed and not flags:
            raise IKError(f"'{goal.target.name}' cannot be keyed here: its curves are locked, or its action is linked.")


def key_joints(plan: Plan, joints: list[Joint], flags: set[str]) -> int:
    """Key the channels that some joints use, as Blender's own keying would. Returns the number of bones."""
    how = _keying(flags)
    for joint in merged_joints(joints):
        bone = plan.pose_bone(joint.bone)
        for path, index in keyed_channels(bone, joint):
            try:
                keyed = bone.keyframe_insert(path, index=index, frame=scene.now(), group=bone.name, **how)
            except RuntimeError:
                keyed = False
            if not keyed and not flags:
                raise IKError(f"'{bone.name}' cannot be keyed here: its curves are locked, or its action is linked.")
    return len({joint.bone for joint in joints})


def _carrying(plan: Plan, joints: list[Joint]) -> list[Joint]:
    """The bones above some joints that have a part in the pose: a body's hips, and any that are off their rest."""
    found, motion, own = [], sampling.present(plan).motion, {joint.bone for joint in joints}
    for bone in sorted({above for each in own for above in plan.skeleton.lineage(each)} - own):
        rig, name = plan.bones[bone]
        is_hips, is_moved = plan.anatomy(rig).is_hips(name), np.abs(motion.location[0, bone]).max() > 1e-6
        is_animated = any(bone_of(path) == name for path, _ in curves.playing(rig.animation_data))
        if is_hips or is_moved or is_animated or abs(motion.rotation[0, bone, 0]) < 1 - 1e-9:
            with suppress(IKError):
                found += plan.joints(rig, [name], free_root=is_hips or is_moved)[:1]
    return found


def key_pose(rig: Object, flags: set[str], options: Options) -> int:
    with scene.evaluated(involved(rig)):
        plan = pose_plan(rig, options)
        if not plan.specs:
            raise IKError(f"'{rig.name}' has no goals, so no bones to key. Add a goal first.")
        goals = GoalBuilder(plan, sampling.present(plan)).goals().values()
        joints = [joint for goal in goals if goal.fade.any() for joint in goal.joints]
        joints += [joint for spec in plan.specs for joint in spec.finger_joints]
        return key_joints(plan, control_keys.keyed_joints(plan, joints + _carrying(plan, joints)), flags)
