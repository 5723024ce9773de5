"""Follow Path and a moved footprint as edits."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from types import SimpleNamespace
from typing import Any

import numpy as np
from bpy.types import Object

from ...core.errors import IKError
from ...core.steps import Steps, finish
from ...rig import scene
from ...rig.controls import outside
from ...rig.keying import stamps
from ...rig.keying.curve_states import Span
from ...rig.keying.transaction import Transaction
from ...rig.stored import grounds, properties
from ..results.report import Report
from ..travel import following, footprints
from . import entries, kinds
from .entries import Edit
from .kinds import Kind, Step


def _on_ground(rig: Object, edits: list[Edit]) -> AbstractContextManager[None]:
    """A path has a ground of its own, since the edits before it work on a clip that is not on that yet."""
    paths = [SimpleNamespace(**edit.settings) for edit in edits if edit.kind == "PATH" and edit.enabled]
    return grounds.taken_from(rig, paths[-1] if paths else None)


class _Grounded(Kind):
    def problem(self, step: Step) -> str:
        with _on_ground(step.rig, [*step.earlier, step.edit]):
            return grounds.problem(step.rig)

    def inputs(self, step: Step) -> list[Any]:
        with _on_ground(step.rig, [*step.earlier, step.edit]):
            return kinds.ground(step.rig)

    def borrow(self, step: Step, job: Transaction) -> None:
        job.meanwhile.enter_context(_on_ground(step.rig, [*step.earlier, step.edit]))
        job.meanwhile.enter_context(scene.evaluated(grounds.meshes(step.rig)))


class PathKind(_Grounded):
    def problem(self, step: Step) -> str:
        curve = step.settings.curve
        if curve is None or not curve.users_collection:
            return "its curve has been deleted."
        return super().problem(step) if curve.type == "CURVE" else f"'{curve.name}' is not a curve."

    def inputs(self, step: Step) -> list[Any]:
        rig, curve = step.rig, step.settings.curve
        is_keyed = curve.animation_data and curve.animation_data.action
        limbs = [(limb.enabled, limb.hand, limb.bone_link.mark) for limb in properties.settings(rig).limbs]
        route = [stamps.things([curve], [rig]), None if is_keyed else properties.settings(curve).pace]
        return [kinds.rigging(rig), super().inputs(step), stamps.placement(rig), route, limbs, scene.fps()]

    def run(self, step: Step, job: Transaction) -> Steps[Report]:
        given = step.settings
        for item in outside.objects(step.rig):
            raise IKError(f"Follow Path cannot take the control '{item.name}' along, since it is a separate object.")
        if given.frame_end - given.frame_start < 3:
            raise IKError(f"Frames {given.frame_start} to {given.frame_end} are too few to follow a path on.")
        request = following.Request(given.curve, given.frame_start, given.frame_end, given.speed, given.stop_at_end)
        self.borrow(step, job)
        return following.follow(step.rig, request, job)


class FootprintKind(_Grounded):
    def span(self, step: Step) -> Span:
        return step.settings.frames[0] - 2, step.settings.frames[1] + 2

    def problem(self, step: Step) -> str:
        bone = step.settings.bone
        return super().problem(step) if bone in step.rig.pose.bones else f"its bone '{bone}' no longer exists."

    def run(self, step: Step, job: Transaction) -> Steps[Report]:
        given = step.settings
        delays = given.land, given.lift
        request = footprints.Request(given.bone, given.frame, given.frames, np.array(given.offset), given.turn, delays)
        self.borrow(step, job)
        return footprints.move(step.rig, request, job)


@contextmanager
def _looking(rig: Object) -> Iterator[tuple[int, int]]:
    """Gives the frames of the clip."""
    scene.drop_previews()
    edits = entries.edits_of(entries.result_of(rig))
    with _on_ground(rig, edits), scene.evaluated([rig, *grounds.meshes(rig)]), scene.time_kept([rig]):
        yield kinds.clip_frames(rig) or (scene.current().frame_start, scene.current().frame_end)


def footprints_near(rig: Object, frame: int, reach: int) -> list[footprints.Footprint]:
    with _looking(rig) as (start, end):
        first, last = max(frame - reach, start), min(frame + reach, end)
        return finish(footprints.around(rig, first, last)) if last - first > 3 else []


def footprint_edit(rig: Object, bone: str, frame: int, settings: dict[str, Any]) -> Steps[Edit]:
    with _looking(rig) as bounds:
        frames = yield from footprints.frames_for(rig, bone, frame, bounds)
    return Edit.new("FOOTPRINT", settings | {"bone": bone, "frame": frame, "frames": frames}, f"{bone} {frame}")
