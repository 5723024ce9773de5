"""What the list needs to know of each kind of edit: what it reads, where it acts, and how it is solved."""

from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

from bpy.types import Object

from ...core.errors import IKError
from ...core.steps import Steps
from ...rig import curves, scene
from ...rig.controls import outside
from ...rig.keying import stamps
from ...rig.keying.curve_states import Span
from ...rig.keying.transaction import Transaction
from ...rig.stored import grounds, properties
from ..results.report import Report
from ..setup import joint_tools
from .entries import Edit


@dataclass(eq=False)
class Step:
    """An edit in its list."""

    rig: Object
    edit: Edit
    edits: list[Edit]

    @property
    def settings(self) -> Any:
        return SimpleNamespace(**self.edit.settings)

    @property
    def earlier(self) -> list[Edit]:
        return self.edits[: self.edits.index(self.edit)]


class Kind:
    """As it stands, it is an edit that is nothing but its keys."""

    def span(self, step: Step) -> Span | None:
        """The frames whose keys it reads; None for all."""
        return None

    def rigs(self, step: Step) -> list[Object]:
        """The armatures that it may key."""
        return [step.rig]

    def keyed(self, step: Step) -> list[Object]:
        """Those, and their controls that are separate objects."""
        rigs = self.rigs(step)
        return list(dict.fromkeys([*rigs, *(item for rig in rigs for item in outside.objects(rig))]))

    def problem(self, step: Step) -> str:
        """Why it cannot be solved now, or nothing."""
        return ""

    def is_baked_for_good(self, step: Step) -> bool:
        """Whether only its keys are left of it."""
        return False

    def inputs(self, step: Step) -> list[Any]:
        """All that it reads beside its settings and the keys before it, as plain values."""
        return []

    def outputs(self, step: Step) -> list[Any]:
        """What it leaves on the rig for later edits."""
        return []

    def run(self, step: Step, job: Transaction) -> Steps[Report]:
        """Key it on top of what the rig plays."""
        raise NotImplementedError


def rigging(rig: Object) -> list[Any]:
    """How a rig is built and set up."""
    stored, bones = properties.settings(rig), rig.pose.bones
    rests = scene.read(rig.data.bones, "matrix_local", 16).tobytes()
    ours = [(b.pinned_ik.role, b.pinned_ik.limb, b.pinned_ik.control, b.rotation_mode) for b in bones]
    return [
        rests,
        ours,
        [joint_tools.settings_of(bone) for bone in bones],
        stored.use_anatomy,
        stored.facing,
        stored.up,
    ]


def ground(rig: Object) -> list[Any]:
    stored = properties.settings(rig)
    named = [grounds.height(rig), stamps.things(grounds.meshes(rig), [rig])]
    return [stored.clip_up, named, stamps.placement(rig) if grounds.has_any(rig) else None]


def ranged(rig: Object, first: int, last: int) -> dict[str, Any]:
    """The settings of an edit on some frames."""
    span, current = clip_frames(rig), scene.current()
    is_whole = bool(span and first <= span[0] + 1 and span[1] - 1 <= last)
    frames = current.frame_start, current.frame_end
    return {"frame_start": first, "frame_end": last, "whole": is_whole, "scene_frames": frames}


def clip_frames(rig: Object) -> tuple[int, int] | None:
    """From the first key that a plain action plays to its last; None if it has no end."""
    playing = curves.playing(rig.animation_data).values()
    if not playing or not curves.is_plain(rig) or any(curve.modifiers for curve in playing):
        return None
    ends = [curve.range() for curve in playing]
    return round(min(start for start, _ in ends)), round(max(end for _, end in ends))


def frames_for(step: Step, job: Transaction) -> tuple[int, int]:
    """The frames of a ranged edit. While it runs, the scene has those that it had when the edit was made."""
    settings, current = step.settings, scene.current()
    frames, shown = (settings.frame_start, settings.frame_end), settings.scene_frames
    if frames[0] > frames[1]:
        raise IKError(f"The frames end at {frames[1]}, before they start at {frames[0]}.")
    if settings.whole and (span := clip_frames(step.rig)) and (span[0] + 1 < frames[0] or span[1] - 1 > frames[1]):
        frames, shown = ((min(first, span[0]), max(last, span[1])) for first, last in (frames, shown))
    if shown != (current.frame_start, current.frame_end):
        job.meanwhile.callback(scene.show_frames, current.frame_start, current.frame_end)
        scene.show_frames(*shown)
    return frames
