"""Keeping one rig on its goals while the animator moves things. It runs inside Blender's update, and forces none."""

from dataclasses import replace
from typing import Any

import numpy as np
from bpy.types import Object

from ..core.clip.timeline import Solution, solve_goals
from ..core.goals.goal import Goal
from ..core.model import channels
from ..core.model.joints import Joint
from ..core.model.motion import Motion
from ..core.solvers import verdict
from ..core.steps import finish
from ..rig import scene
from ..rig.reading import sampling
from ..rig.reading.goal_builder import GoalBuilder
from . import posing, requests


def _settings(joint: Joint) -> list[Any]:
    """What the animator may have changed of a joint, as plain values."""
    return [
        value
        for value in vars(joint).values()
        if isinstance(value, tuple | int | float | str) and value is not joint.frame
    ]


class LiveSolver:
    """Every solve starts from the animator's own pose, not from the last solve, so a cancelled move leaves no trace.

    It keeps arrays and names only: Blender's data may be gone after an undo.
    """

    def __init__(self) -> None:
        self.setup: Any = None
        self.seen = b""

    def update(self, rig: Object) -> bool:
        """Returns whether it solved."""
        options = requests.options(rig)
        plan = posing.pose_plan(rig, options)
        if not plan.specs:
            return False
        sampled = sampling.present(plan)
        now = np.concatenate([sampled.motion.values, sampled.motion.location], -1)[0]
        goals = [(s.name, s.kind, s.offset.tobytes(), s.local.tobytes(), s.weight, s.hard, s.axes) for s in plan.specs]
        joints = [_settings(joint) for spec in plan.specs for joint in spec.joints]
        setup = (scene.now(), options, goals, joints, [(b.name, b.mode) for b in plan.skeleton.bones])
        if setup != self.setup:
            self.setup, self.seen, self.own, self.left = setup, b"", now.copy(), now.copy()
            self.grabbed = np.zeros(len(now), bool)
        changed = (now != self.left).any(1)
        shapes = [own[0].points for own in sampled.surfaces.values()]
        shapes += [capsule.radii for own in plan.capsules.values() for capsule in own]
        watched = [sampled.motion.objects, sampled.motion.scale, *sampled.matrices.values(), *shapes]
        seen = b"".join(array.tobytes() for array in watched)
        if seen == self.seen and not changed.any():
            return False
        self.own[changed], self.seen = now[changed], seen
        self.grabbed = changed
        sampled = replace(sampled, motion=self._animators(sampled.motion, now))
        solved = list(GoalBuilder(plan, sampled).goals().values())
        solution = self._solve(sampled.motion, solved, options)
        for bone in np.flatnonzero((now != self.own).any(1)).tolist():
            joint = next((j for spec in plan.specs for j in spec.joints if j.bone == bone), None)
            if joint and bone not in solution.joints:
                posing.write_bone(
                    plan, sampled.motion, joint, sampled.motion.rotation[:, bone], sampled.motion.location[:, bone]
                )
        posing.write_pose(plan, sampled.motion, solution)
        written = sampling.present(plan).motion
        self.left = np.concatenate([written.values, written.location], -1)[0]
        return True

    def _animators(self, motion: Motion, now: Any) -> Motion:
        """The motion without what earlier solves did to it."""
        solved, bones = np.flatnonzero((now != self.own).any(1)).tolist(), motion.skeleton.bones
        rotations = {bone: channels.to_quaternion(self.own[None, bone, :4], bones[bone].mode) for bone in solved}
        return motion.changed(rotations, {bone: self.own[None, bone, 4:] for bone in solved}).but(
            values=self.own[None, :, :4].copy()
        )

    def _solve(self, motion: Motion, goals: list[Goal], options: Any) -> Solution:
        """The bones in the animator's hand stay as they are put, unless a goal would be missed."""
        others = [goal.but(joints=[joint for joint in goal.joints if not self.grabbed[joint.bone]]) for goal in goals]
        if options.solver != "TWO_BONE" and any(
            len(a.joints) < len(b.joints) for a, b in zip(others, goals, strict=True)
        ):
            solution = finish(solve_goals(motion, others, options, scene.fps(), restarts=False))
            result = solution.applied(motion)
            if all(verdict.measure(result, goal).excess[0] <= 1 for goal in goals):
                return solution
        return finish(solve_goals(motion, goals, options, scene.fps(), restarts=False))
