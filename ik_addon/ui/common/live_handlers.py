"""Live Solve's handlers. The one that solves is only installed while some scene has the switch on."""

from typing import Any

import bpy
from bpy.app.handlers import persistent

from ...api import IKError
from ...rig.scene import is_borrowed
from ...verbs.pose.live_solving import LiveSolver
from .state import activity, switches

RESETS = ("load_post", "undo_post", "redo_post")
_rigs: dict[str, LiveSolver] = {}


@persistent
def _on_update(scene: Any, depsgraph: Any) -> None:
    if activity.busy or scene != bpy.context.scene or not switches(scene).live_solve:
        return
    if depsgraph.mode != "VIEWPORT" or bpy.app.is_job_running("RENDER") or is_borrowed():
        return
    activity.busy, activity.live_problem = True, ""
    try:
        for rig in scene.objects:
            if (
                rig.type == "ARMATURE"
                and rig.pinned_ik.goals
                and rig.mode != "EDIT"
                and not rig.library
                and rig.visible_get()
            ):
                try:
                    _rigs.setdefault(rig.name_full, LiveSolver()).update(rig)
                except IKError as error:
                    activity.live_problem = str(error)
    finally:
        activity.busy = False


def _install(wanted: bool) -> None:
    handlers: Any = bpy.app.handlers.depsgraph_update_post
    _rigs.clear()
    activity.live_problem = ""
    if wanted and _on_update not in handlers:
        handlers.append(_on_update)
    elif not wanted and _on_update in handlers:
        handlers.remove(_on_update)


@persistent
def sync(*_args: Any) -> None:
    """Match the handler to the switches, and forget poses that an undo or a new file has replaced."""
    _install(any(switches(scene).live_solve for scene in bpy.data.scenes))


def register() -> None:
    for name in RESETS:
        getattr(bpy.app.handlers, name).append(sync)
    if not bpy.app.background:  # The file's data cannot be read while an add-on is being enabled.
        bpy.app.timers.register(sync)


def unregister() -> None:
    _install(False)
    for name in RESETS:
        getattr(bpy.app.handlers, name).remove(sync)
    if bpy.app.timers.is_registered(sync):
        bpy.app.timers.unregister(sync)
