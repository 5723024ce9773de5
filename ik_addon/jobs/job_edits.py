"""Making the edits that a job lists, and listing those of a result for a job."""

from collections.abc import Callable
from math import degrees
from typing import Any

import bpy
from bpy.types import Object

from .. import api
from ..core.errors import IKError, about
from ..rig import lookup
from ..rig.reading import curve_points
from ..verbs.edit import entries
from .job_file import EDITS, Job, Table

Frames = tuple[int, int]


def ground_called(name: str) -> Any:
    is_collection = name in bpy.data.collections and name not in bpy.data.objects
    return bpy.data.collections[name] if is_collection else lookup.object_called(name)


def _ranged(verb: Callable[..., api.Report]) -> Callable[..., api.Report]:
    return lambda rig, frames, **settings: verb(rig, *frames, **settings)


def _follow_path(rig: Object, frames: Frames, curve: str = "", points: Any = (), **settings: Any) -> api.Report:
    """The named curve if the scene has it, and else a new one through the points."""
    if not (curve or points):
        raise IKError("a path needs a 'curve' or 'points'.")
    is_new = points and curve not in bpy.context.scene.objects
    route = curve_points.through(points, curve or "Path") if is_new else lookup.object_called(curve)
    settings |= {"floor": ground_called(settings.pop("ground"))} if "ground" in settings else {}
    return api.follow_path(rig, route, *frames, **settings)


VERBS: dict[str, Callable[..., api.Report]] = {
    "NUDGE": lambda rig, frames, **settings: api.nudge(rig, **settings),
    "PATH": _follow_path,
    "FOOTPRINT": lambda rig, frames, **settings: api.move_footprint(rig, **settings),
    "PHYSICS": _ranged(api.apply_physics),
    "FOLLOW_THROUGH": lambda rig, frames, bone, **settings: api.follow_through(rig, bone, *frames, **settings),
    "GOALS": _ranged(api.bake),
    "FIX_FEET": _ranged(api.fix_feet),
    "CLEAN_UP": _ranged(api.clean_up),
}


def run(job: Job, rig: Object, frames: Frames) -> api.Report:
    """Change the edits that the rig has, add the job's, and end the list if the job says so."""
    settings, notes = job.settings, list[str]()
    if not (entries.result_of(rig) or settings.get("edit")):
        raise IKError(f"'{rig.name}' has no edits. Give some in a job file, with --job.")
    for name in settings.get("mute", ()):
        api.change_edit(rig, name, enabled=False)
    for name in settings.get("remove", ()):
        api.remove_edit(rig, name)
    for number, entry in enumerate(settings.get("edit", ()), 1):
        given = dict(entry)
        with about(f"edit {number}"):
            kind, span, before = given.pop("kind"), given.pop("frames", frames), entries.result_of(rig)
            notes += VERBS[kind](rig, span, **given).notes
        if before not in (None, entries.result_of(rig)):  # A script would want to keep each stage.
            before.use_fake_user = False
    report = api.update(rig) if entries.result_of(rig) else api.Report(_met="The source is back")
    report.notes = list(dict.fromkeys(notes + report.notes))
    if "as_layer" in settings and report.edits:
        layer = api.apply_as_layer(rig, max_error=settings["as_layer"] or None)
        report.action, report.faults = layer.action, layer.faults
        report.notes.append(f"{layer.summary}.")
    elif settings.get("apply") and report.edits:
        api.apply_edits(rig)
    return report


def tables(rig: Object) -> list[Table]:
    """The edits that are on and that a job can make."""
    found, result = [], entries.result_of(rig)
    for edit in (
        edit for edit in entries.edits_of(result) if edit.enabled and edit.kind in EDITS and not edit.is_guest
    ):
        values: dict[str, Any] = dict(edit.settings)
        if "whole" in values and not values["whole"]:
            values["frames"] = [values["frame_start"], values["frame_end"]]
        if edit.kind == "NUDGE":
            values |= {"point": values["along"], "rotation": [round(degrees(a), 4) for a in values["rotation"]]}
        if edit.kind == "PATH":
            named = {"curve": values.pop("curve"), "ground": values.pop("ground") or values["ground_collection"]}
            values |= {name: item.name for name, item in named.items() if item}
            values["frames"] = [values["frame_start"], values["frame_end"]]
            if not values["use_floor"]:
                del values["floor"]
        if edit.kind == "FOOTPRINT":
            values["turn"] = round(degrees(values["turn"]), 4)
        found.append({"kind": edit.kind} | {name: values[name] for name in EDITS[edit.kind] if name in values})
    return found
