"""Showing goals held between the animator's keys while time moves, with no bake. It runs as the frame changes.

Where the curves can be read directly, a block of frames is solved at once, as a bake would solve it.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from bpy.types import Object

from ...core.arrays import Array
from ...core.clip.solve import solve_goals
from ...core.steps import finish
from ...rig import scene
from ...rig.keying import writing
from ...rig.reading import fingers, sampling
from ...rig.reading.goal_builder import GoalBuilder, Window
from ...rig.reading.plan import Plan
from ...rig.reading.planned_goal import stored_goals
from ...rig.stored.edit_properties import listed
from ..pose import control_keys, posing
from ..setup.solver_options import options_of
from . import entries

BLOCK, MARGIN = 1.5, 0.5  # seconds that are solved at once, and more on each side so that the blocks join up
Channels = dict[tuple[str, str, str], Array]  # by armature, bone and property


@dataclass(eq=False)
class _Block:
    first: int
    values: Channels  # (T, n)


def _baked(rig: Object) -> set[str]:
    action = entries.result_of(rig)
    edits = [edit for edit in listed(action).edits if edit.kind == "GOALS"] if action else []
    return {mark for edit in edits for mark in edit.goals.goals.split()}


class LivePins:
    """It keeps arrays and names only: Blender's data may be gone after an undo."""

    def __init__(self) -> None:
        self.blocks: dict[int, _Block | None] = {}  # None where each frame has to be solved by itself
        self.changed: dict[tuple[str, str, str], tuple[Any, Any]] = {}  # the animator's value, and the one shown

    def take_back(self, objects: Any) -> None:
        """Whatever the animator has posed since is theirs, and stays."""
        for (rig, name, channel), (own, shown) in self.changed.items():
            bone = objects.get(rig)
            bone = (bone.pose and bone.pose.bones.get(name)) if bone and name else bone
            if bone and getattr(bone, channel)[:] == shown:
                setattr(bone, channel, own)
        self.changed = {}

    def _plan(self, rig: Object, times: Array | None) -> Plan:
        baked = _baked(rig)
        specs = stored_goals(rig, lambda goal: goal.kind != "CONTACT" and goal.mark not in baked)
        return Plan(specs, [], options_of(rig), times)

    def _solved(self, rig: Object, first: int, last: int) -> _Block | None:
        if not sampling.is_readable(plain := self._plan(rig, None)):
            return None
        if not plain.specs:
            return _Block(first, {})
        margin = round(MARGIN * scene.fps())
        times = np.arange(first - margin - 1, last + margin + 2.0)
        sampled = sampling.from_curves(plan := self._plan(rig, times), times)
        builder = GoalBuilder(plan, sampled, Window(first - margin, last + margin))
        solution = finish(solve_goals(sampled.motion, list(builder.goals().values()), options_of(rig), scene.fps()))
        solution = control_keys.with_markers(plan, sampled.motion, solution.followed_by(fingers.posed(builder)))
        values = {
            (plan.bones[track.bone][0].name, plan.bones[track.bone][1], track.name): track.values[margin + 1 :]
            for track in writing.tracks_of(plan, sampled.motion, solution, {})
        }
        return _Block(first, values)

    def _solve_frame(self, rig: Object) -> None:
        plan = self._plan(rig, None)
        before = [scene.Pose(member) for member in plan.posed]
        with scene.evaluated([]):
            posing.converge(
                plan, options_of(rig), lambda now, source: GoalBuilder(plan, now, source=source).goals(), False
            )
        for pose in before:
            for channel, values in scene.Pose(pose.rig).values.items():
                for row in np.flatnonzero((values != pose.values[channel]).any(1)).tolist():
                    key = pose.rig.name, pose.bone(row), channel
                    self.changed[key] = pose.values[channel][row].tolist(), tuple(values[row].tolist())

    def show(self, rig: Object) -> None:
        current, size = scene.current(), max(1, round(BLOCK * scene.fps()))
        number = current.frame_current // size
        if number not in self.blocks:
            self.blocks[number] = self._solved(rig, number * size, (number + 1) * size - 1)
        if (block := self.blocks[number]) is None or current.frame_subframe:
            self._solve_frame(rig)
            return
        for key, values in block.values.items():
            bone = current.objects[key[0]].pose.bones[key[1]]
            own = getattr(bone, key[2])[:]
            setattr(bone, key[2], values[current.frame_current - block.first].tolist())
            self.changed[key] = own, getattr(bone, key[2])[:]
