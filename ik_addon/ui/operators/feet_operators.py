"""Fix Feet, and its separate steps."""

from dataclasses import fields
from typing import Any

from bpy.props import BoolProperty, EnumProperty, FloatProperty, IntProperty

from ... import api
from ...core.steps import Steps
from ...rig.stored import choices, properties
from ...verbs import requests
from ...verbs.cleanup.cleaning import Recipe
from ...verbs.feet import detecting
from ..common.base import RangeOperator, RigOperator
from ..common.state import active_bone
from .solve_operators import frame_property, overwrite_property


def _sensitivity() -> Any:
    description = "More finds more and longer contacts. Contacts that you have edited stay"
    return FloatProperty(
        name="Sensitivity", description=description, default=1, min=0.1, max=4, soft_min=0.5, soft_max=2
    )


def _part(name: str, description: str) -> Any:
    return BoolProperty(name=name, description=description, default=True)


class PINNED_IK_OT_fix_feet(RangeOperator):
    """Find where the feet touch the ground and stop them sliding, in a copy of the current action"""

    bl_idname, bl_label = "pinned_ik.fix_feet", "Fix Feet"

    frame_start: frame_property("Start")
    frame_end: frame_property("End")
    detect: BoolProperty(
        name="Detect Contacts",
        description="Off, the contacts in the list are used as they are",
        default=True,
        options={"SKIP_SAVE"},
    )
    sensitivity: _sensitivity()
    in_place: EnumProperty(name="Cycle in Place", items=choices.IN_PLACE, options={"SKIP_SAVE"})
    use_current_action: overwrite_property()

    def prepare(self, context: Any, rig: Any) -> None:
        super().prepare(context, rig)
        if not self.properties.is_property_set("in_place"):
            self.in_place = rig.pinned_ik.in_place

    def steps(self, context: Any, rig: Any) -> Steps[api.Report]:
        frames = self.frame_start, self.frame_end
        return requests.fix_feet(
            rig, *frames, self.sensitivity, self.detect, self.in_place, None, self.use_current_action
        )


class PINNED_IK_OT_clean_up(RangeOperator):
    """Mend noisy capture in a copy of the current action: its jitter, its travel, its floor and its contacts"""

    bl_idname, bl_label = "pinned_ik.clean_up", "Clean Up"

    frame_start: frame_property("Start")
    frame_end: frame_property("End")
    filter_jitter: _part("Filter Jitter", "Take out as much shaking as the clip has. Clean capture is left as it is")
    rebuild_travel: _part("Rebuild Travel", "If the root never moves, work out its travel and bounce from the feet")
    find_floor: _part("Find Floor", "Level the floor, put planted feet on it, and keep the body out of it")
    hold_body: _part("Hold Hands, Knees and Seat", "Hold hands, elbows, knees and the seat while they bear weight")
    plant_feet: _part("Fix Feet", "Stop planted feet from sliding")
    sensitivity: _sensitivity()
    use_current_action: overwrite_property()

    def steps(self, context: Any, rig: Any) -> Steps[api.Report]:
        switches = {field.name: getattr(self, field.name) for field in fields(Recipe)}
        frames = self.frame_start, self.frame_end
        return requests.fix_feet(rig, *frames, self.sensitivity, overwrite=self.use_current_action, switches=switches)


class PINNED_IK_OT_detect_contacts(RangeOperator):
    """Add the feet's contacts to the list of goals, to edit before baking"""

    bl_idname, bl_label = "pinned_ik.detect_contacts", "Detect Contacts"

    frame_start: frame_property("Start")
    frame_end: frame_property("End")
    sensitivity: _sensitivity()

    def steps(self, context: Any, rig: Any) -> Steps[str]:
        count = yield from requests.detect(rig, self.frame_start, self.frame_end, self.sensitivity)
        return f"{count} contacts"


class PINNED_IK_OT_find_legs(RigOperator):
    """List the legs that Fix Feet would use, so that you can change them"""

    bl_idname, bl_label = "pinned_ik.find_legs", "Find Legs"

    def run(self, context: Any, rig: Any) -> str:
        found = api.find_legs(rig)
        if not found:
            raise api.IKError(detecting.NO_LEGS.format(rig.name))
        for foot, thigh in found:
            api.add_limb(rig, foot, thigh=thigh)
        return f"{len(found)} legs"


class PINNED_IK_OT_add_limb(RigOperator):
    """Look for contacts on the active bone too: a foot, or a hand"""

    bl_idname, bl_label, needs = "pinned_ik.add_limb", "Add Limb", "BONE"

    hand: BoolProperty(name="Hand", description="It may rest at any height, and bears no weight")

    def run(self, context: Any, rig: Any) -> None:
        api.add_limb(rig, active_bone(rig).name, hand=self.hand)


class PINNED_IK_OT_remove_limb(RigOperator):
    """Stop looking for contacts on a limb"""

    bl_idname, bl_label = "pinned_ik.remove_limb", "Remove Limb"

    index: IntProperty(
        name="Limb", description="Its place in the list; the last by default", default=-1, options={"SKIP_SAVE"}
    )

    def run(self, context: Any, rig: Any) -> None:
        limbs = properties.checked(rig).limbs
        if not -len(limbs) <= self.index < len(limbs):
            raise api.IKError("There is no such limb in the list.")
        try:
            limbs.remove(self.index % len(limbs))
        except TypeError:
            raise api.IKError("This limb comes from the linked library. Untick it instead of removing it.") from None


CLASSES = (
    PINNED_IK_OT_fix_feet,
    PINNED_IK_OT_clean_up,
    PINNED_IK_OT_detect_contacts,
    PINNED_IK_OT_find_legs,
    PINNED_IK_OT_add_limb,
    PINNED_IK_OT_remove_limb,
)
