"""Retarget as an edit. It is the first of its list, which has no source action."""

import json
from pathlib import Path
from typing import Any

import bpy
from bpy.types import Object

from ...core.steps import Steps, within
from ...rig import compat, curves, scene
from ...rig.keying import curve_states, layers, stamps
from ...rig.keying.transaction import Transaction
from ..results.report import Report
from ..retarget import retargeting
from ..retarget.retargeting import Reading
from ..retarget.settings import REFERENCES, SWITCHES, Settings
from ..retarget.sources import Choice, Source
from . import kinds
from .entries import Edit
from .kinds import Kind, Step

OPEN = 1_000_000  # a frame that stands for the clip's own end
IDENTITY = (
    "source",
    "use_file",
    "filepath",
    "armature",
    "action",
    "take",
    "clip",
)  # what makes two edits the same clip


def edit_for(rig: Object, source: Source, choice: Choice, corrections: dict[str, str], settings: Settings) -> Edit:
    values: dict[str, Any] = {name: getattr(settings, name) for name in (*SWITCHES, "root_motion")}
    for name in (name for name in REFERENCES if getattr(settings, name) is not None):
        values |= {name: getattr(settings, name), f"use_{name}": True}
    values["pairs"] = [{"name": bone, "source": other} for bone, other in corrections.items()]
    if settings.target_reference is not None and rig.animation_data:
        values["reference_action"] = rig.animation_data.action
    first, last, current = choice.first, choice.last, scene.current()
    if isinstance(source.what, Path):
        values |= {"use_file": True, "filepath": str(source.what.absolute()), "armature": source.armature or ""}
        values["take"] = choice.action or ""
    elif choice.action:
        values |= {"source": source.what, "action": bpy.data.actions.get(choice.action), "take": choice.action}
    else:
        values |= {"source": source.what, "clip": layers.clip_of(source.what)}
        first, last = current.frame_start if first is None else first, current.frame_end if last is None else last
        if (keys := kinds.clip_frames(source.what)) and first <= keys[0] and keys[1] <= last:
            first = last = None
    if (first, last) != (None, None):
        ends = {"frame_start": -OPEN if first is None else first, "frame_end": OPEN if last is None else last}
        values |= ends | {"use_range": True}
    return Edit.new("RETARGET", values, source.name)


def _action(settings: Any) -> Any:
    """That of a source in the scene; None for whatever it plays."""
    is_playing = settings.clip is None or layers.clip_of(settings.source) == settings.clip
    return settings.action or (None if is_playing else settings.clip)


def request(step: Step) -> tuple[Source, Choice, dict[str, str], Settings]:
    given = step.settings
    frames = [None if abs(end) == OPEN or not given.use_range else end for end in (given.frame_start, given.frame_end)]
    if given.use_file:
        source, name = Source(Path(bpy.path.abspath(given.filepath)), given.armature or None), given.take or None
    else:
        source, action = Source(given.source), _action(given)
        name = action.name if action else given.take or None
        frames = list(kinds.clip_frames(given.source) or frames) if not (name or given.use_range) else frames
    references: dict[str, Any] = {
        name: getattr(given, name) if getattr(given, f"use_{name}") else None for name in REFERENCES
    }
    settings = Settings(given.root_motion, **references, **{name: getattr(given, name) for name in SWITCHES})
    return source, Choice(name, False, *frames), {pair["name"]: pair["source"] for pair in given.pairs}, settings


class RetargetKind(Kind):
    def problem(self, step: Step) -> str:
        given = step.settings
        if given.use_file:
            return "" if Path(bpy.path.abspath(given.filepath)).is_file() else f"its file {given.filepath} is gone."
        if given.source is None or not given.source.users_collection:
            return "its source armature has been deleted."
        is_other = given.action is None and (clip := _action(given))
        if is_other and any(action.get(layers.CLIP) == clip for action in bpy.data.actions):
            return f"'{given.source.name}' now plays another clip than '{clip.name}', which has edits of its own."
        return ""

    def inputs(self, step: Step) -> list[Any]:
        given, own = step.settings, [kinds.rigging(step.rig), kinds.ground(step.rig), scene.fps()]
        if given.use_file:
            status = Path(bpy.path.abspath(given.filepath)).stat()
            return [own, status.st_size, int(status.st_mtime)]
        rig = given.source
        action = _action(given) or (rig.animation_data.action if rig.animation_data else None)
        slot = action and compat.slot_animating(action, scene.channel_paths(rig))[1]
        keys = curve_states.digest_of(curve_states.read_all(action, slot))
        others = [] if _action(given) or curves.is_plain(rig) else stamps.layers(rig)
        return [own, kinds.rigging(rig), stamps.placement(rig), keys, others]

    def run(self, step: Step, job: Transaction, reading: Reading | None = None) -> Steps[Report]:
        """A `reading` of its source spares reading that again."""
        (source, choice, corrections, settings), start = request(step), 0.0
        if reading is None:
            reads = retargeting.read(source, choice, step.rig, corrections, settings, step.settings.reference_action)
            start, reading = 0.25, (yield from within(reads, 0, 0.25))[0]
        held = {(path, index) for path, index in json.loads(step.settings.held)}
        report = yield from within(retargeting.onto(step.rig, reading, corrections, settings, held, job), start, 1)
        step.edit.settings["held"] = json.dumps(sorted(held))
        return report
