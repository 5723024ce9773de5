"""Operators, panels, the drag tool and the overlay: thin layers over the api."""

import bpy

from .common import interruptions, live_handlers, live_pin_handlers, refreshing, scene_settings
from .operators import (
    bar_operators,
    demo_operators,
    edit_operators,
    feet_operators,
    goal_operators,
    handle_operators,
    job_operators,
    joint_operators,
    physics_operators,
    result_operators,
    retarget_operators,
    solve_operators,
    travel_operators,
)
from .sidebar import body_panel, edit_panel, goal_panels, menus, natural_panel, panels, retarget_panel, subpanels
from .viewport import drag_tool, keymaps, nudge_tool, overlay

MODULES = (
    scene_settings,
    goal_operators,
    solve_operators,
    feet_operators,
    retarget_operators,
    joint_operators,
    job_operators,
    edit_operators,
    travel_operators,
    physics_operators,
    drag_tool,
    nudge_tool,
    handle_operators,
    bar_operators,
    result_operators,
    demo_operators,
    menus,
    panels,
    edit_panel,
    goal_panels,
    retarget_panel,
    subpanels,
    body_panel,
    natural_panel,
)
CLASSES = [cls for module in MODULES for cls in module.CLASSES]
HOOKS = (
    scene_settings,
    drag_tool,
    nudge_tool,
    menus,
    live_handlers,
    live_pin_handlers,
    refreshing,
    overlay,
    interruptions,
    result_operators,
    keymaps,
)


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
