"""A retarget task in the current Blender: open the character, give it each clip, and save it."""

from pathlib import Path
from typing import Any

import bpy

from .. import api
from ..core.errors import IKError
from ..formats import exporting, importing, library
from ..formats.library import Clip
from ..jobs import job_setup
from ..jobs.job_file import Job
from ..rig import compat, scene
from ..verbs.edit import applying
from . import clips
from .task import FileTask, Outcome

USUAL_RATE = 30  # frames a second, for a character whose file states none


def _set_rate(character: importing.Source, fps: float | None) -> None:
    is_stated = character.suffix not in (".glb", ".gltf") or bool(character.clips)
    if fps or not is_stated:
        render, fps = scene.current().render, fps or USUAL_RATE
        render.fps, render.fps_base = round(fps), round(fps) / fps


def _without_own_clips(character: importing.Source) -> list[str]:
    """Only a .blend keeps them beside the new ones."""
    own = [clip.name for clip in character.library.clips if clip.parts]
    character.library.play(Clip("", {}))
    for owner in (owner for owner in library.animatable() if owner.animation_data):
        for track in list(owner.animation_data.nla_tracks):
            owner.animation_data.nla_tracks.remove(track)
    bpy.data.batch_remove({action for clip in character.library.clips for action, _ in clip.parts.values()})
    character.library.clips.clear()
    return [f"The character's own {len(own)} clips are not in the output."] * bool(own)


def process(task: FileTask, partial: Path) -> Outcome:
    job = Job(task.job_path, task.job)
    options: dict[str, Any] = dict(job.settings["retarget"])
    character = importing.load(Path(options.pop("onto")))
    try:
        rig = clips.choose_armature(options.pop("onto_armature", None), "--onto-armature")
    except IKError as error:
        raise IKError(f"the character {character.path}: {error}") from None
    notes, reports, played = [], list[dict[str, Any]](), list[Clip]()
    _set_rate(character, options.pop("fps", None))
    job_setup.apply(job, rig, scene.current().frame_start)
    if character.suffix == ".blend":
        character.library.gather(rig)
        notes += exporting.upgrade_notes(character, False, False) if partial.suffix == ".blend" else []
    if partial.suffix != ".blend":
        notes += _without_own_clips(character)
    if character.suffix != ".blend" or partial.suffix != ".blend":
        scene.show_frames(*[exporting.TIME_ZERO.get(partial.suffix, 1)] * 2)
    options |= {name: job.settings.get(name) for name in ("action", "armature")}
    options |= {"mapping": options.pop("bones", None), "all_actions": task.all_actions}
    left_out: list[str] = []
    for path in task.inputs:
        try:
            report = api.retarget(path, rig, *job.settings.get("frames", ()), **options)
        except IKError as error:
            if len(left_out) + 1 == len(task.inputs):
                raise
            left_out.append(f"Left out: {error if str(error).startswith(path) else f'{path}: {error}'}")
            continue
        if partial.suffix != ".blend":
            for each in report.clips or [report]:
                applying.make_ordinary(bpy.data.actions[each.action])
        for each in report.clips or [report]:
            assert each.retarget
            action = bpy.data.actions[each.action]
            played.append(Clip(each.action, {rig: (action, compat.first_slot(action))}))
            reports.append(clips.facts(rig, each.retarget.frames, each))
        notes += report.notes * bool(report.clips)
    if len(played) > 1 and partial.suffix == ".bvh":
        raise IKError(f"BVH holds one action, and there are {len(played)}. Write a folder, or another format.")
    character.library.clips += played
    scene.show_frames(*library.whole_frames(played[-1].span))
    notes += clips.exported(partial, character, rig, played[-1], reports[-1])
    is_done = all(report["reached"] for report in reports) and not left_out
    return task.outcome("done" if is_done else "missed", notes=left_out + notes, clips=reports)
