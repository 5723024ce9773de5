"""The handlers of Live Pins. Those that pose are only installed while some scene has the switch on."""

from typing import Any

import bpy
from bpy.app.handlers import persistent

from ...api import IKError
from ...rig import scene as borrowed
from ...rig.reading import sampling
from ...rig.reading.planned_goal import partners
from ...verbs.edit.live_pins import LivePins
from .state import activity, switches

RESETS = ("load_post", "undo_post", "redo_post")
_rigs: dict[str, LivePins] = {}


def _is_off() -> bool:
    return bool(activity.busy or borrowed.is_borrowed() or bpy.app.is_job_running("RENDER"))


def take_back() -> None:
    for live in _rigs.values():
        live.take_back(bpy.data.objects)


@persistent
def _before(*_args: Any) -> None:
    if not _is_off():
        take_back()


@persistent
def _after_frame(scene: Any, depsgraph: Any) -> None:
    if _is_off() or scene != bpy.context.scene or not switches(scene).live_pins or depsgraph.mode != "VIEWPORT":
        return
    activity.busy, activity.live_problem, done = True, "", list[Any]()
    try:
        for rig in (item for item in scene.objects if item.type == "ARMATURE" and item.pinned_ik.goals):
            if rig not in done and rig.mode != "EDIT" and not rig.library and rig.visible_get():
                done += partners(rig)
                _rigs.setdefault(rig.name_full, LivePins()).show(rig)
    except IKError as error:
        activity.live_problem = str(error)
    finally:
        activity.busy = False


@persistent
def _after_change(*_args: Any) -> None:
    for live in _rigs.values():
        live.blocks.clear()


HANDLERS = {
    "frame_change_pre": _before,
    "frame_change_post": _after_frame,
    "depsgraph_update_post": _after_change,
    "save_pre": _before,
    "render_init": _before,
}


def _install(wanted: bool) -> None:
    _after_change()
    for name, handler in HANDLERS.items():
        installed = getattr(bpy.app.handlers, name)
        if wanted != (handler in installed):
            (installed.append if wanted else installed.remove)(handler)
    if not wanted and _rigs:
        take_back()
        _rigs.clear()


@persistent
def sync(*_args: Any) -> None:
    _install(any(switches(scene).live_pins for scene in bpy.data.scenes))


def register() -> None:
    borrowed.previews.append(take_back)
    sampling.PASSIVE.update((_before, _after_frame))
    for name in RESETS:
        getattr(bpy.app.handlers, name).append(sync)
    if not bpy.app.background:  # The file's data cannot be read while an add-on is being enabled.
        bpy.app.timers.register(sync)


def unregister() -> None:
    _install(False)
    borrowed.previews.remove(take_back)
    for name in RESETS:
        getattr(bpy.app.handlers, name).remove(sync)
    if bpy.app.timers.is_registered(sync):
        bpy.app.timers.unregister(sync)
