"""The demo figure and its walk."""

from typing import Any

import bpy
from bpy.types import Operator
from mathutils import Euler, Vector

from ...api import IKError
from ...rig import compat, scene
from ...verbs.demo import figures, mannequin, stocky, walking
from ..common.base import RigOperator


def look_at(context: Any, centre: Any, distance: float, turn: float) -> None:
    if context.area is not None and context.area.type == "VIEW_3D":
        view = context.space_data.region_3d
        view.view_location, view.view_distance, view.view_perspective = centre, distance, "PERSP"
        view.view_rotation = Euler((1.43, 0, turn)).to_quaternion()


class PINNED_IK_OT_add_figure(Operator):
    """Add a mannequin to try things on, with its feet selected"""

    bl_idname, bl_label = "pinned_ik.add_figure", "Add Demo Figure"
    bl_options = {"REGISTER", "UNDO"}

    def execute(self, context: Any) -> Any:
        rig = figures.build("Figure", figures.figure_parts(), body=False)
        mannequin.dress(rig)
        rig.location, rig[walking.MARK] = context.scene.cursor.location, True
        scene.set_mode(rig, "POSE")
        for bone in rig.pose.bones:
            compat.select(bone, bone.name.startswith("foot"))
        rig.data.bones.active = rig.data.bones["foot.L"]
        look_at(context, (rig.location.x + 0.25, rig.location.y + 0.15, rig.location.z + 0.9), 2.7, 0.55)
        return {"FINISHED"}


class PINNED_IK_OT_demo_walk(RigOperator):
    """Give the demo figure a walk whose feet slide, to try Fix Feet on. Its goals are switched off"""

    bl_idname, bl_label = "pinned_ik.demo_walk", "Load Sliding Walk"

    def run(self, context: Any, rig: Any) -> str:
        if not walking.fits(rig):
            raise IKError("This walk only fits the demo figure. Deselect all objects and click Add Demo Figure.")
        for goal in rig.pinned_ik.goals:
            goal.enabled = False
        way = walking.give(rig)
        look_at(context, (rig.location.x, rig.location.y - way / 2 + 0.5, rig.location.z + 0.8), 1.3 * way, 1.4)
        for area in (area for area in (context.screen.areas if context.screen else ()) if area.ui_type == "TIMELINE"):
            with context.temp_override(
                area=area, region=next(region for region in area.regions if region.type == "WINDOW")
            ):
                bpy.ops.action.view_all()
        return "Press Space to see the feet slide, then click Fix Feet"


class PINNED_IK_OT_add_stocky(RigOperator):
    """Add a figure of another build beside this one, with this one as its source, to try Retarget on"""

    bl_idname, bl_label = "pinned_ik.add_stocky", "Add Stocky Figure"

    def run(self, context: Any, rig: Any) -> str:
        other: Any = stocky.build()
        other.location, other.pinned_ik.retarget.source = rig.location + Vector((-1.3, -0.5, 0)), rig
        return "Click Retarget to give it the first figure's motion"


CLASSES = (PINNED_IK_OT_add_figure, PINNED_IK_OT_add_stocky, PINNED_IK_OT_demo_walk)
