"""The values of a group of stored properties as a dictionary, and back."""

from typing import Any

from bpy.types import PropertyGroup

DERIVED = ("rna_type", "bone", "base", "target_bone")  # kept in links
LAST = ("has_target", "matrix", "pin_frame")  # which setting the others would change


def values_of(item: Any) -> dict[str, Any]:
    found = {}
    is_link = hasattr(item, "mark")
    for name in sorted(item.bl_rna.properties.keys(), key=LAST.__contains__):
        if name not in DERIVED or (is_link and name == "bone"):
            value = getattr(item, name)
            is_array = hasattr(value, "__len__") and not isinstance(value, str)
            found[name] = values_of(value) if isinstance(value, PropertyGroup) else tuple(value) if is_array else value
    return found


def put(item: Any, values: dict[str, Any]) -> None:
    for name, value in values.items():
        if isinstance(value, dict):
            put(getattr(item, name), value)
        else:
            setattr(item, name, value)
