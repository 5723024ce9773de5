"""The handles of a rig's targets, pins, elbows and knees, and one move of a handle from press to release."""

from contextlib import ExitStack
from typing import Any, NamedTuple

import numpy as np
from bpy.types import Object

from ...core import rotations as rot
from ...core.arrays import Array, across, compose, norm, unit
from ...core.errors import IKError
from ...rig import scene
from ...rig.body.anatomy_cache import Anatomy
from ...rig.reading.planned_goal import planned_goal, problem_with
from ...rig.stored import pins, properties, targets
from ..setup import editing
from ..setup.solver_options import options_of
from . import posing
from .live_solving import LiveSolver

KINDS = ("POSITION", "ORIENTATION", "POSE", "PLANE", "LINE", "FLOOR", "AIM", "POLE")
AHEAD = 0.35  # of a limb's length: how far a handle lies off its elbow or knee


class ViewportHandle(NamedTuple):
    """It belongs to a goal; or, with no `goal`, to the elbow or knee at the head of `bone`."""

    place: Array
    goal: str
    bone: str


def _bend(anatomy: Anatomy, limb: Any) -> Array | None:
    """A place in front of a knee, or behind an elbow."""
    body, rig = anatomy.body, anatomy.rig
    upper, lower = (pins.bone_frame(rig, body.name(bone), np.zeros(3)) for bone in (limb.upper, limb.lower))
    below = body.name(limb.lower if limb.end is None else limb.end)
    end = pins.bone_frame(rig, below, pins.local_point(rig, below, "TAIL" if limb.end is None else "HEAD"))[:3, 3]
    top, knee = upper[:3, 3], lower[:3, 3]
    way, length = across(knee - top, unit(end - top)), norm(knee - top) + norm(end - knee)
    return knee + AHEAD * length * unit(way) if norm(way) > 2e-3 * length else None  # A straight one points nowhere.


def handles(rig: Object) -> list[ViewportHandle]:
    """An elbow or a knee has one once a goal holds its hand or foot."""
    goals = [goal for goal in properties.settings(rig).goals if goal.enabled and goal.kind in KINDS]
    goals = [goal for goal in goals if not problem_with(goal)]
    found = [
        ViewportHandle(
            (pins.handle_frame(goal) if goal.kind == "ORIENTATION" else targets.wanted(goal))[:3, 3],
            goal.name,
            goal.bone,
        )
        for goal in goals
        if targets.is_movable(goal)
    ]
    anatomy = Anatomy(rig) if goals else None
    if anatomy and anatomy.in_use:
        body, poled = anatomy.body, {anatomy.visible(goal.bone)[0] for goal in goals if goal.kind == "POLE"}
        chains = [planned_goal(goal, anatomy).chain for goal in goals if goal.kind in ("POSITION", "POSE")]
        for limb in body.limbs:
            upper, lower = body.name(limb.upper), body.name(limb.lower)
            is_held = lower not in poled and any(upper in chain and lower in chain for chain in chains)
            if is_held and (place := _bend(anatomy, limb)) is not None:
                found.append(ViewportHandle(place, "", lower))
    return found


def key(rig: Object, name: str) -> None:
    """Key a goal's target on this frame. A pin gets an empty first, since only objects can be animated."""
    goal = properties.edited(rig).goals[name]
    if goal.kind not in KINDS or problem_with(goal) or (pins.target_owner(goal) and not targets.is_movable(goal)):
        raise IKError(f"The goal '{name}' has no target of its own to key.")
    if goal.keep_offset and goal.target:
        raise IKError(f"The goal '{name}' rides on '{goal.target.name}'. Key that object instead.")
    if goal.target is None:
        place = targets.wanted(goal)
        empty = targets.new_empty(rig, f"{goal.bone} target", compose(rot.orientation(place), place[:3, 3]), goal.kind)
        goal.keep_offset, goal.target = False, empty
    posing.key_target(goal, set())


class HandleMove:
    """The pose follows as under Live Solve, from where it stood at the press. A gesture takes it for a drag."""

    wheel, scope = "", "handle"

    def __init__(self, rig: Object, handle: ViewportHandle) -> None:
        self.rig, self.name, self.is_new = rig, handle.goal, not handle.goal
        stored = properties.checked(rig)
        with ExitStack() as undo:
            undo.callback(setattr, stored, "active_goal", stored.active_goal)
            if self.is_new:
                empty = targets.new_empty(rig, f"{handle.bone} pole", compose(rot.EYE, handle.place), "POLE")
                undo.callback(targets.remove_if_unused, empty)
                self.name = editing.add_pole(rig, handle.bone, empty)
                undo.callback(lambda: editing.remove_goals(rig, [stored.goals.find(self.name)]))
            undo.callback(targets.restorer(self.goal))
            self.poses = [scene.Pose(member) for member in posing.pose_plan(rig, options_of(rig)).posed]
            for pose in self.poses:
                undo.callback(pose.restore)
            self.undo = undo.pop_all()
        stored.active_goal, self.chain = stored.goals.find(self.name), planned_goal(self.goal).chain
        self.handle, self.start, self.has_moved = handle.place, targets.wanted(self.goal), False
        self.rotating = self.goal.kind == "ORIENTATION"

    @property
    def goal(self) -> Any:
        return properties.settings(self.rig).goals[self.name]

    def _show(self, matrix: Array) -> None:
        if self.has_moved or not np.allclose(matrix, self.start, rtol=0, atol=1e-9):
            self.has_moved = True
            targets.put(self.goal, matrix)
            for pose in self.poses:
                pose.restore()
            scene.update()
            LiveSolver().update(self.rig)

    def move(self, shift: Array) -> None:
        self._show(compose(self.start[:3, :3], self.start[:3, 3] + shift))

    def rotate(self, turn: Array) -> None:
        self._show(compose(rot.to_matrix(turn) @ self.start[:3, :3], self.start[:3, 3]))

    def set_rotating(self, rotating: bool) -> None:
        scene.update()
        before, self.start, self.rotating = self.start, targets.wanted(self.goal), rotating
        self.handle = self.handle + self.start[:3, 3] - before[:3, 3]

    def scroll(self, notches: int) -> None:
        raise IKError("A goal's chain is set in the Goal panel.")

    def cancel(self) -> None:
        self.undo.close()

    def finish(self, key_flags: set[str] | None) -> None:
        """With `key_flags`, the target and the pose are keyed. A click without a move only chooses the goal."""
        if not self.has_moved:
            return self.cancel() if self.is_new else None
        scene.update()
        if key_flags is not None:
            if targets.moves_target(self.goal):
                posing.key_target(self.goal, key_flags)
            posing.key_pose(self.rig, key_flags, options_of(self.rig))
