"""Describing a file: its armatures, bones and their roles, actions, legs and stored goals."""

from pathlib import Path
from typing import Any

from .. import api
from ..formats import importing
from ..jobs import job_export
from ..rig import scene
from ..rig.body.actions import actions_of
from ..rig.body.anatomy_cache import Anatomy
from ..rig.reading.planned_goal import problem_with
from ..rig.stored import properties
from ..verbs.setup import body_tools
from . import clips
from .task import FileTask, Outcome


def _legs(rig: Any) -> list[tuple[str, str]]:
    stored = [(limb.bone, limb.base) for limb in properties.settings(rig).limbs if limb.enabled and not limb.hand]
    return stored or ([] if rig.library else api.find_legs(rig))


def _armature(rig: Any) -> list[str]:
    playing = rig.animation_data.action if rig.animation_data else None
    body = body_tools.report_of(Anatomy(rig))
    lines, waiting = (
        [f"Armature '{rig.name}'", f"  Bones ({len(rig.data.bones)}):"],
        [(b, 2) for b in rig.data.bones if not b.parent][::-1],
    )
    while waiting:
        bone, depth = waiting.pop()
        role = body.roles[bone.name]
        lines.append(f"{'  ' * min(depth, 30)}{bone.name}" + f" ({role.lower()})" * (role != "NONE"))
        waiting += [(child, depth + 1) for child in reversed(bone.children[:])]
    sections = {
        "Body": [line.strip() for line in str(body).split("\n")],
        "Actions": [
            f"{action.name}: frames {action.frame_range[0]:g} to {action.frame_range[1]:g}"
            + ", active" * (action == playing)
            for action in actions_of(rig)
        ],
        "Legs": [f"{thigh} to {foot}" for foot, thigh in _legs(rig)],
        "Goals": [
            f"{goal.name}: {goal.kind} on {goal.bone}"
            + (f", target {goal.target.name}" if goal.target else "")
            + f", frames {goal.frame_start} to {goal.frame_end}" * goal.use_range
            + (f" ({problem})" if (problem := problem_with(goal)) else "")
            for goal in properties.settings(rig).goals
        ],
    }
    for title, entries in sections.items():
        lines += [f"  {title}:{' none' * (not entries)}", *(f"    {entry}" for entry in entries)]
    return lines


def process(task: FileTask, partial: Path | None) -> Outcome:
    notes, name = importing.load(Path(task.input)).notes, task.job.get("armature")
    current = scene.current()
    lines = [f"{task.input}: frames {current.frame_start} to {current.frame_end} at {scene.fps():.5g} fps"]
    for rig in [clips.choose_armature(name)] if name else clips.armatures():
        lines += _armature(rig)
    if partial is not None:
        rig = clips.choose_armature(name)
        partial.write_text(job_export.starter(rig, _legs(rig)), "utf-8")
    return task.outcome("done", notes=notes, lines=lines)
