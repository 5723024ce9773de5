"""What the declarations of stored properties share."""

from typing import Any

from bpy.props import BoolProperty

# Saved through a library override, and not animatable.
KEPT: dict[str, Any] = {"override": {"LIBRARY_OVERRIDABLE"}, "options": set()}
LISTED: dict[str, Any] = {"override": {"LIBRARY_OVERRIDABLE", "USE_INSERTION"}, "options": set()}


def switch(name: str, description: str, default: bool = True) -> Any:
    return BoolProperty(name=name, description=description, default=default, **KEPT)
