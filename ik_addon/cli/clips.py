"""Doing a task in the current Blender: choose the armature and actions, bake or fix each, and save."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import bpy
from bpy.types import Object

from .. import api
from ..core.errors import IKError, unknown
from ..formats import exporting, importing
from ..jobs import job_setup
from ..jobs.job_file import BAKE, Job
from ..rig import compat, curves, scene
from ..rig.body.actions import actions_of
from ..rig.stored import properties
from ..verbs import editing
from .task import Outcome, Task


def armatures() -> list[Object]:
    found = [item for item in scene.current().objects if item.type == "ARMATURE"]
    if not found:
        raise IKError("it holds no armature.")
    return found


def choose_armature(name: str | None) -> Object:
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
    raise IKError(f"it holds several armatures. Choose one with --armature: {', '.join(rig.name for rig in rigs)}.")


def _actions(rig: Object, name: str | None, every: bool) -> list[Any]:
    """None stands for whatever plays now."""
    fitting = actions_of(rig) if every or name else []
    if every:
        return fitting or [None]
    named = [a for a in fitting if a.name == name] or [a for a in fitting if name in a.name.split("|")[1:]]
    if name is not None and len(named) != 1:
        raise unknown(f"action of '{rig.name}' called", name, (action.name for action in fitting))
    return named or [None]


def _play(rig: Object, action: Any) -> None:
    animation: Any = rig.animation_data or rig.animation_data_create()
    if animation.action != action:
        if animation.use_tweak_mode:
            animation.use_tweak_mode = False
        if animation.action is not None and not animation.action.library:
            animation.action.use_fake_user = True
        compat.assign(animation, action, compat.slot_animating(action, scene.channel_paths(rig))[1])
    scene.go_to(scene.now())


def _clip(task: Task, job: Job, rig: Object, frames: tuple[int, int], overwrite: bool) -> dict[str, Any]:
    if task.command == "bake":
        if not (properties.checked(rig).goals or properties.settings(rig).fix_overlap):
            raise IKError(f"'{rig.name}' holds no goals. Give some in a job file, with --job.")
        report = api.bake(rig, *frames, use_current_action=overwrite, **job.some(BAKE))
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
        for own, ours in importing.FROM_Y_UP.items() if is_y_up else ():
            report.notes = [note.replace(f"Blender's {ours} up.", f"the file's {own} up.") for note in report.notes]
    facts = {
        "armature": rig.name,
        "frames": frames,
        "fps": scene.fps(),
        "reached": report.reached,
        "summary": report.summary,
    }
    lines = {"lines": [str(goal) for goal in report.goals], "figures": report.motion.lines() if report.motion else []}
    return facts | asdict(report) | lines


def _remove_helpers(empties: set[Any]) -> None:
    """The targets that a job made are no part of the clip."""
    actions = {empty.animation_data.action for empty in empties if empty.animation_data}
    bpy.data.batch_remove([*empties, *filter(None, actions)])


def process(task: Task, partial: Path) -> Outcome:
    source, job = Path(task.input), Job(task.job_path, task.job)
    notes, suffix = importing.load(source), source.suffix.lower()
    rig = choose_armature(job.settings.get("armature"))
    actions = _actions(rig, job.settings.get("action"), task.all_actions)
    if len(actions) > 1 and partial.suffix == ".bvh":
        raise IKError(f"BVH holds one action, and '{rig.name}' has {len(actions)}. Choose one with --action.")
    # Only a .blend can keep the original beside the result without its being taken for another clip.
    overwrite = partial.suffix != ".blend" or job.settings.get("use_current_action", False)
    playing = rig.animation_data.action if rig.animation_data else None
    actions.sort(key=lambda action: action == playing)
    original = set(bpy.data.objects)
    clips, added, pose = [], list[str](), scene.Pose(rig)
    for action in actions:
        goals = properties.checked(rig).goals
        editing.remove_goals(rig, [goals.find(name) for name in added])
        frames = scene.current().frame_start, scene.current().frame_end
        if action is not None:
            pose.restore()
            _play(rig, action)
        if (action is not None or suffix != ".blend") and curves.playing(rig.animation_data):
            frames = importing.frames_of([rig.animation_data.action])
            if action is not None:
                importing.show_frames(*frames)
        frames = tuple(job.settings.get("frames", frames))
        if suffix != ".blend" and not bpy.data.actions:
            importing.show_frames(*frames)
        added = job_setup.apply(job, rig, frames[0]) if job.settings else []
        clips.append(_clip(task, job, rig, frames, overwrite))
    if partial.suffix != ".blend":
        _remove_helpers(set(bpy.data.objects) - original)
    notes += exporting.save(partial, rig, suffix)
    return task.outcome("done" if all(clip["reached"] for clip in clips) else "missed", notes=notes, clips=clips)
