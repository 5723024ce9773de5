"""What is done once the animator pauses after a change: bringing results up to date, and working out what is drawn."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from time import monotonic
from typing import Any, Generic, TypeVar

import bpy
from bpy.app.handlers import persistent

from ...api import IKError
from ...rig.scene import fps, is_borrowed
from ...verbs.edit import changing, entries, migration, physics_kinds, trails, travel_kinds
from . import interruptions
from .base import redraw
from .state import activity, switches

PAUSE = 0.25  # seconds
PRINTED = 4.0  # seconds to each side of the current frame whose footprints and weight are drawn
T = TypeVar("T")
CHANGES = ("depsgraph_update_post", "undo_post", "redo_post", "load_post")


@dataclass
class _Watch:
    changed: float | None = None  # when the scene last did, if that has not been looked at yet
    wanted: tuple[str, str] | None = None  # the armature and the bone whose trail is to be drawn
    trail: trails.Trail | None = None
    stale: dict[str, str] = field(default_factory=dict)  # by armature: a digest of what its result lacks
    tried: dict[str, str] = field(default_factory=dict)  # and of what an update has failed on, or was cancelled for


class Nearby(Generic[T]):
    """Something that is drawn for the frames round the playhead, and holds nothing that an undo could free."""

    def __init__(self, work_out: Callable[[Any, int, int], T]) -> None:
        self.work_out, self.wanted = work_out, ""
        self.known: tuple[str, int, int] | None = None  # the armature, and the frames for which it is good
        self.value: T | None = None

    def of(self, rig: Any) -> T | None:
        """As far as it is known for now."""
        known, frame, self.wanted = self.known, bpy.context.scene.frame_current, rig.name_full
        if known is None or known[0] != rig.name_full or not known[1] <= frame <= known[2]:
            _arm()
        return self.value if known and known[0] == rig.name_full else None

    def refresh(self) -> None:
        name, self.wanted, self.known, self.value = self.wanted, "", None, None
        if (rig := next((item for item in bpy.context.scene.objects if item.name_full == name), None)) is not None:
            frame, reach = bpy.context.scene.frame_current, round(PRINTED * fps())
            self.known = name, frame - reach // 2, frame + reach // 2
            with suppress(IKError):  # A rig with no legs has none.
                self.value = self.work_out(rig, frame, reach)


watch, footprints, weight = _Watch(), Nearby(travel_kinds.footprints_near), Nearby(physics_kinds.weight_near)


def _arm() -> None:
    if not (bpy.app.background or bpy.app.timers.is_registered(_on_pause)):
        bpy.app.timers.register(_on_pause, first_interval=PAUSE)


@persistent
def _on_change(*_args: Any) -> None:
    if not is_borrowed() or interruptions.is_working():
        watch.changed = monotonic()
        _arm()


@persistent
def _on_undo(*_args: Any) -> None:
    watch.tried.clear()
    watch.trail = footprints.known = weight.known = None


def trail_of(rig: Any, bone: str) -> trails.Trail | None:
    """What is known of it for now. Drawing may not move in time, so the rest is worked out a moment later."""
    trail, watch.wanted = watch.trail, (rig.name_full, bone)
    trail = trail if trail and (trail.rig, trail.bone) == watch.wanted else None
    if trail is None or not trail.covers(bpy.context.scene.frame_current):
        _arm()
    return trail


def look() -> Any:
    """Note which results are out of date. Returns an armature to update by itself, or None."""
    rigs = [item for item in bpy.context.scene.objects if item.pose and not item.library and entries.result_of(item)]
    watch.stale = {}
    for rig in (rig for rig in rigs if rig.mode != "EDIT"):
        with suppress(IKError):
            migration.migrate(rig)
            watch.stale |= {rig.name_full: digest} if (digest := changing.staleness(rig)) else {}
    watch.tried = {name: digest for name, digest in watch.tried.items() if watch.stale.get(name) == digest}
    activity.update_problem *= bool(watch.tried)
    due = [rig for rig in rigs if rig.name_full in watch.stale.keys() - watch.tried]
    return due[0] if due and switches(bpy.context.scene).auto_update else None


def refresh_trail() -> None:
    (name, bone), watch.wanted, watch.trail = watch.wanted or ("", ""), None, None
    rig = next((item for item in bpy.context.scene.objects if item.name_full == name), None)
    if rig is not None and rig.mode == "POSE" and bone in rig.pose.bones:
        with suppress(IKError):  # The panel says what is wrong.
            watch.trail = trails.trail(rig, bone)


def _on_pause() -> float | None:
    windows = bpy.context.window_manager.windows
    is_playing = any(window.screen.is_animation_playing for window in windows)
    is_busy = activity.busy or interruptions.is_working() or any(window.modal_operators for window in windows)
    if is_busy or is_playing or bpy.app.is_job_running("RENDER") or monotonic() < (watch.changed or 0) + PAUSE:
        return PAUSE / 2
    with bpy.context.temp_override(window=windows[0]):
        rig, watch.changed = look() if watch.changed else None, None
        if rig is not None:
            watch.tried[rig.name_full] = watch.stale[rig.name_full]
            bpy.ops.pinned_ik.auto_update("INVOKE_DEFAULT", armature=rig.name)  # type: ignore[attr-defined]
            watch.changed = monotonic() - PAUSE
            return PAUSE / 2
        refresh_trail()
        footprints.refresh()
        weight.refresh()
        redraw(bpy.context)
    return None


def register() -> None:
    for name in CHANGES:
        getattr(bpy.app.handlers, name).append(_on_change)
    for name in CHANGES[1:]:
        getattr(bpy.app.handlers, name).append(_on_undo)


def unregister() -> None:
    for name in CHANGES:
        getattr(bpy.app.handlers, name).remove(_on_change)
    for name in CHANGES[1:]:
        getattr(bpy.app.handlers, name).remove(_on_undo)
    if bpy.app.timers.is_registered(_on_pause):
        bpy.app.timers.unregister(_on_pause)
