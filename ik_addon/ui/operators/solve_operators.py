"""Solve, Key Pose and Bake."""

from typing import Any

from bpy.props import BoolProperty, EnumProperty, FloatProperty, IntProperty

from ... import api
from ...core.steps import Steps
from ...verbs import requests
from ...verbs.edit.adding import Manner
from ...verbs.pose import posing
from ...verbs.setup.solver_options import options_of
from ..common.base import RangeOperator, RigOperator, auto_key_flags


def frame_property(name: str) -> Any:
    return IntProperty(name=f"{name} Frame", description="The scene's by default", options={"SKIP_SAVE"})


def overwrite_property() -> Any:
    return BoolProperty(name="Overwrite Current Action", description="Write into the current action instead of a copy")


class PINNED_IK_OT_solve(RigOperator):
    """Pose the current frame so that the goals are met"""

    bl_idname, bl_label, needs = "pinned_ik.solve", "Solve", "GOALS"

    def run(self, context: Any, rig: Any) -> api.Report:
        report = api.solve(rig)
        if (flags := auto_key_flags(context)) is not None:
            posing.key_pose(rig, flags, options_of(rig))
        return report


class PINNED_IK_OT_key_pose(RigOperator):
    """Key the bones that the goals move, and the hips and others that carry them, on the current frame"""

    bl_idname, bl_label, needs = "pinned_ik.key_pose", "Key Pose", "GOALS"

    def run(self, context: Any, rig: Any) -> str:
        return f"Keyed {api.key_pose(rig)} bones"


class PINNED_IK_OT_bake(RangeOperator):
    """Solve a range of frames and key the result, in a copy of the current action"""

    bl_idname, bl_label, needs = "pinned_ik.bake", "Bake", "GOALS"

    frame_start: frame_property("Start")
    frame_end: frame_property("End")
    blend: IntProperty(
        name="Blend", description="Frames outside the range over which the result eases in and out", min=0
    )
    keying: EnumProperty(
        name="Keys",
        items=[
            ("STEP", "Regular", "Key every frame, or every few"),
            ("EXISTING", "Existing", "Key only the frames that have keys already"),
            ("REDUCED", "Fewest", "Use as few keys as keep the goals within a distance"),
        ],
    )
    step: IntProperty(name="Frame Step", description="Frames from one key to the next", default=1, min=1)
    max_error: FloatProperty(
        name="Error",
        description="How far a goal may drift between keys",
        default=0.001,
        min=1e-9,
        subtype="DISTANCE",
        precision=4,
    )
    use_current_action: overwrite_property()

    def draw(self, context: Any) -> None:
        self.layout.use_property_split = True
        detail = {"STEP": ["step"], "REDUCED": ["max_error"]}.get(self.keying, [])
        for name in ["frame_start", "frame_end", "blend", "keying", *detail, "use_current_action"]:
            self.layout.prop(self, name)

    def steps(self, context: Any, rig: Any) -> Steps[api.Report]:
        step, error = self.step if self.keying == "STEP" else 1, self.max_error * (self.keying == "REDUCED")
        keying = requests.keying(step, self.keying == "EXISTING", error)
        return requests.bake(
            rig, self.frame_start, self.frame_end, self.blend, {}, keying, Manner(self.use_current_action)
        )


CLASSES = (PINNED_IK_OT_solve, PINNED_IK_OT_key_pose, PINNED_IK_OT_bake)
