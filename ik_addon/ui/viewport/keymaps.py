"""Keys that act on a handle or a bar under the cursor. Anywhere else they pass through to Blender's own."""

from typing import Any

import bpy

# By keymap and its editor: the operator, the key, its value, and the operator's `action`.
ITEMS = {
    ("Pose", "EMPTY"): [
        ("pinned_ik.handle", "LEFTMOUSE", "PRESS", "PULL"),
        ("pinned_ik.handle", "G", "PRESS", "MOVE"),
        ("pinned_ik.handle", "R", "PRESS", "TURN"),
        ("pinned_ik.handle", "I", "PRESS", "KEY"),
    ],
    ("Dopesheet", "DOPESHEET_EDITOR"): [
        ("pinned_ik.edit_bar", "LEFTMOUSE", "PRESS", "PULL"),
        ("pinned_ik.edit_bar", "LEFTMOUSE", "DOUBLE_CLICK", "ADD"),
        ("pinned_ik.edit_bar", "X", "PRESS", "DELETE"),
        ("pinned_ik.edit_bar", "DEL", "PRESS", "DELETE"),
    ],
}
_added: list[tuple[Any, Any]] = []


def register() -> None:
    configuration = bpy.context.window_manager.keyconfigs.addon
    for (name, editor), items in ITEMS.items() if configuration else ():
        keymap = configuration.keymaps.new(name=name, space_type=editor)  # type: ignore[arg-type]
        for operator, key, value, action in items:
            item = keymap.keymap_items.new(operator, key, value)  # type: ignore[arg-type]
            item.properties.action = action
            _added.append((keymap, item))


def unregister() -> None:
    while _added:
        keymap, item = _added.pop()
        keymap.keymap_items.remove(item)
