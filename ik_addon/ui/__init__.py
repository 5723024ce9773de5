"""Operators, panels, the drag tool and the overlay: thin layers over the api."""

import bpy

from . import (
    body_panel,
    drag_tool,
    feet_operators,
    goal_operators,
    interruptions,
    job_operators,
    joint_operators,
    live_handlers,
    menus,
    natural_panel,
    overlay,
    panels,
    scene_settings,
    solve_operators,
    subpanels,
)

MODULES = (
    scene_settings,
    goal_operators,
    solve_operators,
    feet_operators,
    joint_operators,
    job_operators,
    drag_tool,
    menus,
    panels,
    subpanels,
    body_panel,
    natural_panel,
)
CLASSES = [cls for module in MODULES for cls in module.CLASSES]
HOOKS = (scene_settings, drag_tool, menus, live_handlers, overlay, interruptions)


def register() -> None:
    for cls in CLASSES:
        bpy.utils.register_class(cls)
    for module in HOOKS:
        module.register()


def unregister() -> None:
    for module in reversed(HOOKS):
        module.unregister()
    for cls in reversed(CLASSES):
        bpy.utils.unregister_class(cls)
