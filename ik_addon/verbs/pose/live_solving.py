"""Keeping one rig on its goals while the animator moves things. It runs inside Blender's update."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from bpy.types import Object

from ...core.clip.solution import Solution
from ...core.clip.solve import solve_goals
from ...core.controls.control_mapping import ControlKind
from ...core.goals.goal import Goal
from ...core.model import channels
from ...core.model.joints import Joint
from ...core.model.motion import Motion
from ...core.solvers import Options, diagnosis
from ...core.steps import finish
from ...rig import scene
from ...rig.reading import sampling
from ...rig.reading.goal_builder import GoalBuilder
from ...rig.reading.plan import Plan
from ...rig.reading.planned_goal import PlannedGoal
from ...rig.reading.sampling import SampledScene
from ..results.assessment import shortfall
from ..setup.solver_options import options_of
from . import posing


def _settings(joint: Joint) -> list[Any]:
    """What the animator may have changed of a joint, as plain values."""
    return [
        value
        for value in vars(joint).values()
        if isinstance(value, tuple | int | float | str) and value is not joint.frame
    ]


def _setup(plan: Plan, options: Options) -> tuple[Any, ...]:
    """When this changes, the pose as it stands becomes the animator's own."""
    goals = [(s.name, s.kind, s.offset.tobytes(), s.local.tobytes(), s.weight, s.hard, s.axes) for s in plan.specs]
    joints = [_settings(joint) for spec in plan.specs for joint in spec.joints]
    return scene.now(), options, goals, joints, [(bone.name, bone.mode) for bone in plan.skeleton.bones]


def _seen(plan: Plan, sampled: SampledScene) -> bytes:
    """When this changes, there is something to solve."""
    shapes = [surfaces[0].points for surfaces in sampled.surfaces.values()]
    shapes += [capsule.radii for capsules in plan.capsules.values() for capsule in capsules]
    scale = np.delete(sampled.motion.scale, plan.derived, 1)
    return b"".join(values.tobytes() for values in [sampled.motion.objects, scale, *sampled.matrices.values(), *shapes])


def _without(plan: Plan, frozen: set[int], sampled: SampledScene, source: Motion) -> dict[PlannedGoal, Goal]:
    goals = GoalBuilder(plan, sampled, source=source).goals()
    return {
        spec: goal.replaced(joints=[joint for joint in goal.joints if joint.bone not in frozen])
        for spec, goal in goals.items()
    }


class LiveSolver:
    """Every solve starts from the animator's own pose, not from the last solve, so a cancelled move leaves no trace.

    It keeps arrays and names only: Blender's data may be gone after an undo.
    """

    def __init__(self) -> None:
        self.setup: Any = None
        self.seen = b""

    def update(self, rig: Object) -> bool:
        """Returns whether it solved."""
        options = options_of(rig)
        plan = posing.pose_plan(rig, options)
        if not plan.specs:
            return False
        sampled = sampling.present(plan)
        if plan.bindings:
            return self._through_controls(plan, options, sampled)
        now = np.concatenate([sampled.motion.values, sampled.motion.location], -1)[0]
        setup, seen = _setup(plan, options), _seen(plan, sampled)
        if setup != self.setup:
            self.setup, self.seen, self.posed_by_hand, self.left = setup, b"", now.copy(), now.copy()
            self.grabbed = np.zeros(len(now), bool)
        changed = (now != self.left).any(1)
        if seen == self.seen and not changed.any():
            return False
        self.posed_by_hand[changed], self.seen = now[changed], seen
        self.grabbed = changed
        sampled = replace(sampled, motion=self._animators(sampled.motion, now))
        solved = list(GoalBuilder(plan, sampled).goals().values())
        solution = self._solve(sampled.motion, solved, options)
        known = [*(joint for spec in plan.specs for joint in spec.joints), *plan.markers]
        for bone in np.flatnonzero((now != self.posed_by_hand).any(1)).tolist():
            joint = next((j for j in known if j.bone == bone), None)
            if joint and bone not in solution.joints:
                posing.write_bone(
                    plan, sampled.motion, joint, sampled.motion.rotation[:, bone], sampled.motion.location[:, bone]
                )
        posing.write_solved(plan, sampled.motion, solution)
        written = sampling.present(plan).motion
        self.left = np.concatenate([written.values, written.location], -1)[0]
        return True

    def _through_controls(self, plan: Plan, options: Options, sampled: SampledScene) -> bool:
        """Only Blender can tell what a control rig's controls do, so this evaluates the scene a few times."""
        setup, seen = _setup(plan, options), _seen(plan, sampled)
        now = [scene.Pose(rig) for rig in plan.posed]
        if setup != self.setup:
            self.setup, self.seen = setup, b""
            self.poses = [
                {name: [values.copy(), values.copy()] for name, values in pose.values.items()} for pose in now
            ]
        grabbed = set()
        for pose, kept in zip(now, self.poses, strict=True):
            for name, (given, left) in kept.items():
                changed = (pose.values[name] != left).any(1)
                given[changed] = pose.values[name][changed]
                grabbed |= {(pose.rig, pose.bone(row)) for row in np.flatnonzero(changed).tolist()}
        if seen == self.seen and not grabbed:
            return False
        self.seen = seen
        bound = [
            mapping for binding in plan.bindings.values() for _, mappings in binding.states for mapping in mappings
        ]
        held = {
            mapping.bone
            for mapping in bound
            if plan.bones[mapping.control] in grabbed and mapping.kind == ControlKind.DIRECT
        }
        with scene.evaluated([]):
            for frozen in (held, set()) if held else (held,):
                for pose, kept in zip(now, self.poses, strict=True):
                    pose.values = {name: given for name, (given, _) in kept.items()}
                    pose.restore()
                scene.update()
                _, _, result, goals = posing.converge(plan, options, partial(_without, plan, frozen), restarts=False)
                if not shortfall(goals, result.motion):
                    break
        for rig, kept in zip(plan.posed, self.poses, strict=True):
            for name, values in scene.Pose(rig).values.items():
                kept[name][1] = values
        return True

    def _animators(self, motion: Motion, now: Any) -> Motion:
        """The motion without what earlier solves did to it."""
        solved, bones = np.flatnonzero((now != self.posed_by_hand).any(1)).tolist(), motion.skeleton.bones
        rotations = {
            bone: channels.to_quaternion(self.posed_by_hand[None, bone, :4], bones[bone].mode) for bone in solved
        }
        return motion.changed(rotations, {bone: self.posed_by_hand[None, bone, 4:] for bone in solved}).replaced(
            values=self.posed_by_hand[None, :, :4].copy()
        )

    def _solve(self, motion: Motion, goals: list[Goal], options: Any) -> Solution:
        """The bones in the animator's hand stay as they are put, unless a goal would be missed."""
        others = [
            goal.replaced(joints=[joint for joint in goal.joints if not self.grabbed[joint.bone]]) for goal in goals
        ]
        if options.solver != "TWO_BONE" and any(
            len(a.joints) < len(b.joints) for a, b in zip(others, goals, strict=True)
        ):
            solution = finish(solve_goals(motion, others, options, scene.fps(), restarts=False))
            result = solution.applied(motion)
            if all(diagnosis.measure(result, goal).error[0] <= 1 for goal in goals):
                return solution
        return finish(solve_goals(motion, goals, options, scene.fps(), restarts=False))
