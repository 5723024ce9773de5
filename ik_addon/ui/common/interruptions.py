"""Ending unfinished work before Blender saves or replaces the data that it has borrowed.

A modal operator blocks its own window only, so an undo or a save can come from another at any time.
"""

from collections.abc import Callable
from typing import Any

import bpy
from bpy.app.handlers import persistent

EVENTS = ("undo_pre", "redo_pre", "save_pre", "load_pre")
_cancels: list[Callable[[], None]] = []


def watch(cancel: Callable[[], None]) -> None:
    _cancels.append(cancel)


def release(cancel: Callable[[], None]) -> None:
    if cancel in _cancels:
        _cancels.remove(cancel)


def is_watched(cancel: Callable[[], None]) -> bool:
    """It turns false once the work has been interrupted."""
    return cancel in _cancels


def is_working() -> bool:
    return bool(_cancels)


@persistent
def _interrupt(*_args: Any) -> None:
    while _cancels:
        _cancels.pop()()


def register() -> None:
    for name in EVENTS:  # Other handlers are to see the scene as the user left it.
        getattr(bpy.app.handlers, name).insert(0, _interrupt)


def unregister() -> None:
    _interrupt()
    for name in EVENTS:
        getattr(bpy.app.handlers, name).remove(_interrupt)
