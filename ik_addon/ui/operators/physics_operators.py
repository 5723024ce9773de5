"""Grip, Physics and Follow-through."""

from contextlib import ExitStack
from typing import Any

from bpy.props import BoolProperty, FloatProperty, IntProperty

from ... import api
from ...core.steps import Steps
from ...rig.body import skin
from ...verbs import requests
from ...verbs.grip import grasping
from ..common.base import RangeOperator, RigOperator, selected_bones
from ..common.state import active_bone, active_goal


def gripped(context: Any, rig: Any) -> dict[str, Any]:
    """The target of a grip: another selected armature's active bone, the chosen prop, or a selected mesh."""
    others = [item for item in context.selected_objects if item.pose and item != rig and active_bone(item)]
    if others:
        return {"target": others[0], "target_bone": active_bone(others[0]).name}
    meshes = [item for item in context.selected_objects if item.type == "MESH" and item not in skin.meshes(rig)]
    if (prop := rig.pinned_ik.prop or next(iter(meshes), None)) is None:
        raise api.IKError("Choose the mesh to hold beside Grip, or Ctrl-click it in the Outliner.")
    return {"target": prop}


class PINNED_IK_OT_grip(RigOperator):
    """Have the selected hands take hold of the prop, or of the active hand of another selected character"""

    bl_idname, bl_label, needs = "pinned_ik.grip", "Grip", "SELECTION"
    sets_up = True

    use_range: BoolProperty(name="From This Frame", description="Take hold on the current frame", default=True)
    carries: BoolProperty(name="Carry", description="The prop follows the first hand. Otherwise the hands follow it")
    whole_body: BoolProperty(name="Whole Body", description="The body may bend and crouch to reach it. Pin the feet")
    mass: FloatProperty(name="Mass", description="What the prop weighs", min=0, unit="MASS")

    def run(self, context: Any, rig: Any) -> Any:
        target, hands, scene = gripped(context, rig), selected_bones(rig), context.scene
        is_ranged = (self.use_range and scene.frame_current > scene.frame_start) or self.carries
        frames = (scene.frame_current, max(scene.frame_current, scene.frame_end)) if is_ranged else None
        more = {"frames": frames, "chain": "BODY" if self.whole_body else "BRANCH", "mass": self.mass / len(hands)}
        with ExitStack() as undo:
            for hand in hands:
                name = api.add_goal(rig, hand.name, "GRIP", **target, **more, carries=self.carries and hand == hands[0])
                undo.callback(api.remove_goal, rig, name)
            report = api.solve(rig) if frames is None else f"Added '{name}'. Click Bake to key it"
            undo.pop_all()
        return report


class PINNED_IK_OT_regrip(RigOperator):
    """Find the highlighted grip anew, from where the hand and the prop are on this frame"""

    bl_idname, bl_label, needs = "pinned_ik.regrip", "Find Grip Again", "GOALS"

    def run(self, context: Any, rig: Any) -> None:
        if (goal := active_goal(rig)) not in grasping.grips(rig):
            raise api.IKError("Highlight a Grip goal that is switched on and has a prop.")
        grasping.find(goal, ExitStack())


class PINNED_IK_OT_apply_physics(RangeOperator):
    """Make jumps fall under the scene's gravity, and keep the weight over what bears it"""

    bl_idname, bl_label = "pinned_ik.apply_physics", "Physics"

    frame_start: IntProperty(name="Start Frame", options={"SKIP_SAVE"})
    frame_end: IntProperty(name="End Frame", options={"SKIP_SAVE"})
    strength: FloatProperty(name="Strength", default=1, min=0, max=1, subtype="FACTOR")

    def steps(self, context: Any, rig: Any) -> Steps[api.Report]:
        return requests.apply_physics(rig, self.frame_start, self.frame_end, self.strength)


class PINNED_IK_OT_follow_through(RangeOperator):
    """Let the active bone and those beyond it lag behind the body and settle, as a tail does"""

    bl_idname, bl_label, needs = "pinned_ik.follow_through", "Follow-through", "BONE"

    frame_start: IntProperty(name="Start Frame", options={"SKIP_SAVE"})
    frame_end: IntProperty(name="End Frame", options={"SKIP_SAVE"})
    frequency: FloatProperty(
        name="Frequency", description="Swings a second. Fewer is looser", default=2, min=0.1, max=20
    )
    damping: FloatProperty(name="Damping", description="At 1 it does not overshoot", default=0.4, min=0.05, max=2)
    strength: FloatProperty(name="Strength", default=1, min=0, max=2)

    def steps(self, context: Any, rig: Any) -> Steps[api.Report]:
        spring = self.frequency, self.damping, self.strength
        return requests.follow_through(rig, active_bone(rig).name, self.frame_start, self.frame_end, *spring)


CLASSES = (PINNED_IK_OT_grip, PINNED_IK_OT_regrip, PINNED_IK_OT_apply_physics, PINNED_IK_OT_follow_through)
