"""Follow Path and footprints."""

from typing import Any

from bpy.props import BoolProperty, FloatProperty, FloatVectorProperty, IntProperty

from ... import api
from ...core.steps import Steps
from ...verbs import requests
from ...verbs.demo import staircase, walking
from ..common.base import LongOperator, RangeOperator, RigOperator
from ..common.state import active_bone
from .demo_operators import look_at


class PINNED_IK_OT_follow_path(RangeOperator):
    """Send the clip along the curve and over the ground. A cycle is repeated"""

    bl_idname, bl_label = "pinned_ik.follow_path", "Follow Path"

    frame_start: IntProperty(name="Start Frame", options={"SKIP_SAVE"})
    frame_end: IntProperty(name="End Frame", options={"SKIP_SAVE"})
    speed: FloatProperty(name="Speed", description="Zero is the clip's own", min=0, unit="VELOCITY")
    stop_at_end: BoolProperty(name="Stop at End", description="End early where the curve does", default=True)

    def steps(self, context: Any, rig: Any) -> Steps[api.Report]:
        curve = rig.pinned_ik.path or next((item for item in context.selected_objects if item.type == "CURVE"), None)
        if curve is None:
            raise api.IKError("Choose a curve beside Follow Path, or select one along with the armature.")
        return requests.follow_path(
            rig, curve, self.frame_start, self.frame_end, rig.pinned_ik.path_ground, self.speed, self.stop_at_end
        )


class PINNED_IK_OT_move_footprint(LongOperator):
    """Move, turn or retime the plant that the active foot has on this frame, by given amounts"""

    bl_idname, bl_label, needs = "pinned_ik.move_footprint", "Move Footprint by Numbers", "BONE"

    offset: FloatVectorProperty(name="Move", description="Along the world's axes", subtype="TRANSLATION")
    turn: FloatProperty(name="Turn", description="To the left, seen from above", subtype="ANGLE", min=-3.2, max=3.2)
    land: IntProperty(name="Land", description="Frames by which the foot comes down later")
    lift: IntProperty(name="Lift Off", description="Frames by which the foot leaves later")

    def steps(self, context: Any, rig: Any) -> Steps[api.Report]:
        return requests.move_footprint(rig, active_bone(rig).name, None, self.offset, self.turn, self.land, self.lift)


class PINNED_IK_OT_add_stairs(RigOperator):
    """Add stairs as the demo figure's ground, and a curve that leads up them, to try Follow Path on"""

    bl_idname, bl_label = "pinned_ik.add_stairs", "Add Stairs"

    def run(self, context: Any, rig: Any) -> str:
        if not walking.fits(rig):
            raise api.IKError("These stairs only fit the demo figure. Deselect all objects and click Add Demo Figure.")
        staircase.give(rig)
        look_at(context, (rig.location.x, rig.location.y - 2.2, rig.location.z + 1.3), 6.5, 2.0)
        return "Click Follow Path to send the figure up them"


CLASSES = (PINNED_IK_OT_follow_path, PINNED_IK_OT_move_footprint, PINNED_IK_OT_add_stairs)
