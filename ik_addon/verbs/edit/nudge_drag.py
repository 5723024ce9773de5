"""A nudge under the cursor: this frame's pose follows at once, and the frames round it are solved on release."""

import numpy as np
from bpy.types import Object

from ...core import rotations as rot
from ...core.anatomy.body import Role
from ...core.arrays import Array, norm
from ...core.model import channels
from ...core.solvers import Options
from ...core.steps import finish
from ...rig import scene
from ...rig.body.anatomy_cache import Anatomy
from ...rig.stored import pins, properties
from ..pose.dragging import Drag
from ..results.report import Report
from . import adding, nudge_kind
from .adding import Manner

NOTCH = 1.2  # the factor on the falloff for each notch of the wheel
WHOLE = (Role.END, Role.HEAD, Role.PELVIS)  # These are taken by their joints, wherever the cursor is.


class NudgeDrag(Drag):
    wheel = "falloff"

    def __init__(self, rig: Object, bone: str, along: float, falloff: int) -> None:
        scene.drop_previews()
        scene.go_to(frame := scene.current().frame_current)
        anatomy, self.taken, self.frame, self.falloff = Anatomy(rig), bone, frame, falloff
        shown = anatomy.visible(bone)[0]
        self.along = along * (anatomy.body.roles[anatomy.body.index[shown]] not in WHOLE and not anatomy.is_hips(shown))
        held = nudge_kind.holding(anatomy, bone, nudge_kind.held_bones(rig, frame - falloff, frame + falloff))
        self.is_level, self.began = nudge_kind.is_level(anatomy, shown), self._frame_of(rig)
        self.was_turned, self.report = False, Report()
        options = Options(avoid_body=properties.settings(rig).avoid_body)
        super().__init__(rig, bone, self.along, "BRANCH", "", options, held)

    def _frame_of(self, rig: Object) -> Array:
        return pins.bone_frame(rig, self.taken, rot.EYE[1] * self.along * rig.pose.bones[self.taken].bone.length)

    @property
    def scope(self) -> str:
        return f"falloff {self.falloff} frames"

    @property
    def moved(self) -> Array:
        """How far the bone has come, as Blender last showed it."""
        return self._frame_of(self.rig)[:3, 3] - self.began[:3, 3]

    def scroll(self, notches: int) -> None:
        wanted = round(self.falloff * NOTCH**notches)
        self.falloff = int(np.clip(wanted if wanted != self.falloff else wanted + notches, 0, 100_000))

    def rotate(self, turn: Array) -> None:
        self.was_turned = True
        super().rotate(turn)

    def finish(self, key_flags: set[str] | None) -> None:
        """The bone stays where the drag could bring it. A mere click makes no edit."""
        self.settle()
        offset, turn = self.moved, rot.orientation(self._frame_of(self.rig)) @ rot.orientation(self.began).T
        angles = channels.from_quaternion(rot.from_matrix(turn[None]), "XYZ", np.zeros((1, 4)), ())[0, :3]
        angles = angles * self.was_turned
        self.cancel()
        if self.posed.joints and (norm(offset) > 1e-5 * self.rig.pose.bones[self.taken].length or norm(angles) > 1e-5):
            settings = {"offset": offset.tolist(), "rotation": angles.tolist(), "along": self.along}
            edit = nudge_kind.edit_for(self.rig, self.taken, self.frame, self.falloff, **settings)
            self.report = finish(adding.add(self.rig, edit, Manner()))
