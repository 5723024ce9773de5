"""Doing a task in the current Blender: choose the armature and actions, bake or fix each, and save."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import bpy
from bpy.types import Object

from .. import api
from ..core.errors import IKError, unknown
from ..formats import exporting, importing, library, patching
from ..formats.edits import UnpatchableError, Watch
from ..formats.importing import Source
from ..jobs import job_edits, job_setup
from ..jobs.job_file import BAKE, Job
from ..rig import compat, curves, scene, units
from ..rig.body.actions import actions_of, meant_by
from ..rig.stored import properties
from ..verbs.setup import editing
from . import files
from .task import FileTask, Outcome


def armatures() -> list[Object]:
    found = [item for item in scene.current().objects if item.type == "ARMATURE"]
    if not found:
        raise IKError("it holds no armature.")
    return found


def choose_armature(name: str | None, flag: str = "--armature") -> Object:
    """The named one; else the only one, the only one with goals, or the only one that moves."""
    rigs = armatures()
    if name is not None:
        if name not in [rig.name for rig in rigs]:
            raise unknown("armature", name, (rig.name for rig in rigs))
        return next(rig for rig in rigs if rig.name == name)
    with_goals = [rig for rig in rigs if properties.settings(rig).goals]
    for options in (rigs, with_goals or [rig for rig in rigs if curves.playing(rig.animation_data)]):
        if len(options) == 1:
            return options[0]
    raise IKError(f"it holds several armatures. Choose one with {flag}: {', '.join(rig.name for rig in rigs)}.")


def _actions(rig: Object, name: str | None, every: bool) -> list[Any]:
    """None stands for whatever plays now."""
    fitting = actions_of(rig) if every or name else []
    if every:
        return fitting or [None]
    meant = meant_by(name or "", [action.name for action in fitting], rig)
    named = [action for action in fitting if action.name in meant]
    if name is not None and len(named) != 1:
        raise unknown(f"action of '{rig.name}' called", name, (action.name for action in fitting))
    return named or [None]


def facts(rig: Object, frames: tuple[int, int], report: api.Report) -> dict[str, Any]:
    """One entry of an outcome's `clips`."""
    basics = {"armature": rig.name, "frames": frames, "fps": scene.fps(), "reached": report.reached}
    basics["metres_per_unit"] = units.metres_per_unit()
    words = {"summary": report.summary, "lines": [str(goal) for goal in report.goals], "figures": report.figures()}
    edits = [replace(edit, settings={}) for edit in report.edits]  # Those may hold Blender's own data.
    return basics | asdict(replace(report, edits=edits)) | words


def exported(path: Path, source: Source, rig: Object, played: library.Clip, report: dict[str, Any]) -> list[str]:
    """Returns notes. If the file does not play as the scene did, the clip's `report` says so."""
    notes, faults = exporting.save(path, source, rig, played)
    if faults:
        report |= {
            "reached": False,
            "faults": report["faults"] + faults,
            "summary": "; ".join([report["summary"], *faults]),
        }
    return notes


def _clip(task: FileTask, job: Job, rig: Object, frames: tuple[int, int], overwrite: bool) -> dict[str, Any]:
    if task.command == "bake":
        if not (properties.checked(rig).goals or properties.settings(rig).fix_overlap):
            raise IKError(f"'{rig.name}' holds no goals. Give some in a job file, with --job.")
        report = api.bake(rig, *frames, use_current_action=overwrite, **job.some(BAKE))
    elif task.command == "edit":
        if overwrite and "as_layer" in job.settings:
            raise IKError("only a .blend can hold a layer. Write one, or leave out --as-layer.")
        report = job_edits.run(Job(job.path, job.settings | {"apply": True}) if overwrite else job, rig, frames)
    else:
        is_y_up, up = Path(task.input).suffix.lower() in importing.Y_UP, job.settings.get("file_up")
        given = {
            "sensitivity": job.settings.get("feet", {}).get("sensitivity", 1.0),
            "up": importing.FROM_Y_UP.get(up or "", up) if is_y_up else up,
            "use_current_action": overwrite,
        }
        if task.command == "clean-up":
            report = api.clean_up(rig, frames[0], frames[1], **given, **job.settings.get("clean_up", {}))
        else:
            report = api.fix_feet(rig, *frames, **given)
        for theirs, ours in importing.FROM_Y_UP.items() if is_y_up else ():
            report.notes = [note.replace(f"Blender's {ours} up.", f"the file's {theirs} up.") for note in report.notes]
    return facts(rig, frames, report)


def _remove_helpers(empties: set[Any]) -> None:
    """The targets that a job made are no part of the clip."""
    actions = {empty.animation_data.action for empty in empties if empty.animation_data}
    bpy.data.batch_remove([*empties, *filter(None, actions)])


def _frames(source: Source, rig: Object, chosen: bool) -> tuple[int, int]:
    """Those of the action that plays; but a .blend's scene has frames of its own, unless an action was `chosen`."""
    if (chosen or source.suffix != ".blend") and curves.playing(rig.animation_data):
        return library.whole_frames(library.span_of([rig.animation_data.action]))
    return scene.current().frame_start, scene.current().frame_end


def _process(task: FileTask, partial: Path, patch: bool) -> Outcome:
    job, source = Job(task.job_path, task.job), importing.load(Path(task.input))
    rig, notes, is_blend = choose_armature(job.settings.get("armature")), source.notes, source.suffix == ".blend"
    if is_blend and partial.suffix == ".blend":
        replaces = files.same_key(Path(task.input)) == files.same_key(Path(task.output))
        notes += exporting.upgrade_notes(source, replaces, task.upgrade)
    if is_blend:
        source.library.gather(rig)
    actions = _actions(rig, job.settings.get("action"), task.all_actions)
    if len(actions) > 1 and partial.suffix == ".bvh":
        raise IKError(f"BVH holds one action, and '{rig.name}' has {len(actions)}. Choose one with --action.")
    # Only a .blend can keep the original beside the result without its being taken for another clip.
    overwrite = partial.suffix != ".blend" or job.settings.get("use_current_action", False)
    playing = rig.animation_data.action if rig.animation_data else None
    actions.sort(key=lambda action: action == playing)
    original, reports, added, edits = set(bpy.data.objects), [], list[str](), {}
    for action in actions:
        goals = properties.checked(rig).goals
        editing.remove_goals(rig, [goals.find(name) for name in added])
        clip = source.library.clip_of(rig, action or playing)
        if action is not None:
            source.library.play(clip, alone=not is_blend)
        frames = _frames(source, rig, action is not None)
        if action is not None:
            scene.show_frames(*frames)
        if (
            is_blend
            and action is None
            and (len(source.clips) == 1 or partial.suffix == ".bvh" or not curves.is_plain(rig))
        ):
            clip.span = frames
        frames = tuple(job.settings.get("frames", frames))
        if "frames" in job.settings or rig not in clip.parts:
            clip.include(frames)
        if not is_blend and not bpy.data.actions:
            scene.show_frames(*frames)
        watch = Watch(rig, clip) if patch else None
        added = job_setup.apply(job, rig, frames[0]) if job.settings else []
        reports.append(_clip(task, job, rig, frames, overwrite))
        if rig.animation_data and rig.animation_data.action:
            clip.parts[rig] = rig.animation_data.action, compat.slot_of(rig.animation_data)
        edits[clip] = watch.edits() if watch else []
    if partial.suffix != ".blend":
        _remove_helpers(set(bpy.data.objects) - original)
    if patch:
        patching.save(source, rig, edits, partial)
    else:
        notes += exported(partial, source, rig, clip, reports[-1])
    return task.outcome(
        "done" if all(report["reached"] for report in reports) else "missed", notes=notes, clips=reports
    )


def process(task: FileTask, partial: Path) -> Outcome:
    try:
        return _process(task, partial, patching.fits(Path(task.input), partial))
    except UnpatchableError as error:
        outcome = _process(task, partial, patch=False)
        outcome["notes"].insert(0, f"The file was exported anew, not changed in place, because {error}.")
        return outcome
