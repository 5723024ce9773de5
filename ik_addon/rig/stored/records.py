"""The values of a group of stored properties as a dictionary, and back."""

from typing import Any

from bpy.types import PropertyGroup

LINKED = ("bone", "base", "target_bone")  # A group that has links keeps these in them.
LAST = ("has_target", "matrix", "pin_frame", "grasp", "corrected")  # which setting the others would change


def values_of(item: Any) -> dict[str, Any]:
    found: dict[str, Any] = {}
    skipped, described = ("rna_type", *LINKED * hasattr(item, "bone_link")), item.bl_rna.properties
    for name in sorted((name for name in described.keys() if name not in skipped), key=LAST.__contains__):
        value = getattr(item, name)
        if isinstance(value, PropertyGroup):
            found[name] = values_of(value)
        elif described[name].type == "COLLECTION":
            found[name] = [values_of(entry) for entry in value]
        else:
            found[name] = tuple(value) if getattr(described[name], "is_array", False) else value
    return found


def put(item: Any, values: dict[str, Any]) -> None:
    for name, value in values.items():
        if isinstance(value, dict):
            put(getattr(item, name), value)
        elif item.bl_rna.properties[name].type == "COLLECTION":
            getattr(item, name).clear()
            for entry in value:
                put(getattr(item, name).add(), entry)
        else:
            setattr(item, name, value)
