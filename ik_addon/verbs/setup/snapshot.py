"""Copies of a rig's stored goals: to repeat one, or to put them back after an error or a cancel."""

import re

from bpy.types import Object

from ...rig import bounds, scene
from ...rig.stored import pins, properties, records
from . import editing


def repeat_goal(rig: Object, index: int, frames: tuple[int, int]) -> None:
    """Add a goal like another, on other frames. A pin holds its bone where that is on the first of them."""
    stored = properties.edited(rig)
    bounds.check("goals", len(stored.goals) + 1)
    values = records.values_of(stored.goals[index])
    values.update(detected=False, mark="", frame_start=frames[0], frame_end=frames[1])
    stem = re.sub(r"( -?\d+)?(\.\d+)?$", "", values["name"])
    values["name"] = editing.free_name(stored.goals, f"{stem} {frames[0]}")
    records.put(goal := stored.goals.add(), values)
    with scene.time_kept([rig]):
        scene.go_to(frames[0])
        pins.capture(goal)
    stored.active_goal = len(stored.goals) - 1


class ContactSnapshot:
    """Only detection changes these lists: it drops detected contacts, and appends."""

    def __init__(self, rig: Object) -> None:
        self.rig, stored = rig, properties.checked(rig)
        self.active, self.version, self.limbs = stored.active_goal, stored.version, len(stored.limbs)
        self.contacts = [(index, records.values_of(goal)) for index, goal in enumerate(stored.goals) if goal.detected]

    def restore(self) -> None:
        stored = properties.settings(self.rig)
        if [
            (index, records.values_of(goal)) for index, goal in enumerate(stored.goals) if goal.detected
        ] != self.contacts:
            editing.remove_goals(
                self.rig, [index for index, goal in enumerate(stored.goals) if goal.detected], dismiss=False
            )
            for index, values in self.contacts:
                records.put(stored.goals.add(), values)
                editing.move_goal(self.rig, len(stored.goals) - 1, index)
        while len(stored.limbs) > self.limbs:
            stored.limbs.remove(len(stored.limbs) - 1)
        stored.active_goal, stored.version = self.active, self.version
