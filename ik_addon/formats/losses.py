"""Naming what an export lost, by comparing what the scene held with what the new file gives back."""

from typing import Any

import bpy

from ..rig import compat, scene
from .library import Library, animatable

Inventory = dict[str, list[str]]  # the names of each kind of thing
OBJECTS = {"MESH": "meshes", "ARMATURE": "armatures", "CAMERA": "cameras"}
OWN = ("pinned_ik", "cycles", "gltf", "_RNA_UI")  # properties that add-ons keep for themselves begin so
LISTED = 4


def user_properties(owner: bpy.types.bpy_struct) -> list[str]:
    return [name for name in owner.keys() if not name.startswith(OWN)]


def _varies(action: Any) -> bool:
    values = (scene.read(curve.keyframe_points, "co", 2)[:, 1] for curve in compat.all_fcurves(action))
    return any(len(curve) and curve.max() - curve.min() > 1e-6 for curve in values)


def inventory(library: Library) -> Inventory:
    found: Inventory = {"clips": [clip.name for clip in library.clips if clip.parts]}

    def add(kind: str, *names: str) -> None:
        found.setdefault(kind, []).extend(names)

    for item in scene.current().objects:
        kind = f"{item.data.type.lower()} lights" if item.type == "LIGHT" else f"{item.type.lower()} objects"
        add(OBJECTS.get(item.type, kind), item.name)
        add("custom properties", *user_properties(item))
        for bone in item.pose.bones if item.pose else ():
            add("bones", bone.name)
            add("custom properties", *user_properties(bone), *user_properties(bone.bone))
        if item.type == "MESH":
            # The glTF importer numbers a skinned mesh that is animated.
            mesh, name = item.data, item.name.removesuffix(".001")
            add("custom properties", *user_properties(mesh))
            add("shape keys", *(mesh.shape_keys.key_blocks.keys()[1:] if mesh.shape_keys else ()))
            add("UV maps", *(f"{name}: map {index + 1}" for index in range(len(mesh.uv_layers))))
            add("colour layers", *(f"{name}: layer {index + 1}" for index in range(len(mesh.color_attributes))))
            add("materials", *(slot.name for slot in item.material_slots if slot.material))
            add("skin weights", *[item.name] * bool(item.find_armature() and item.vertex_groups))
            add("modifiers", *(modifier.name for modifier in item.modifiers if modifier.type != "ARMATURE"))
    images = [image for image in bpy.data.images if image.users and image.type == "IMAGE"]
    add("images", *(f"{image.size[0]} by {image.size[1]}" for image in images))
    moving = [part for clip in library.clips for part in clip.parts.items()]
    moving += [(owner, (owner.animation_data.action, None)) for owner in _playing()]
    kinds = {
        "KEY": "shape keys",
        "MATERIAL": "materials",
        "NODETREE": "materials",
        "CAMERA": "lenses",
        "LIGHT": "lights",
    }
    add(
        "animation of",
        *(kinds[owner.id_type] for owner, (action, _) in moving if owner.id_type in kinds and _varies(action)),
    )
    return found


def unplayed(library: Library) -> list[str]:
    """Actions that belong to no clip and that nothing plays."""
    used = {action for clip in library.clips for action, _ in clip.parts.values()}
    return [
        action.name
        for action in bpy.data.actions
        if action not in used and action.users == action.use_fake_user == 1 and compat.all_fcurves(action)
    ]


def _playing() -> list[Any]:
    return [owner for owner in animatable() if owner.animation_data and owner.animation_data.action]


def between(before: Inventory, after: Inventory, title: str) -> list[str]:
    notes = []
    for kind, names in before.items():
        kept = set(after.get(kind, ()))
        if lost := [f"'{name}'" for name in dict.fromkeys(names) if not {name, f"{name}.001"} & kept]:
            more = f" and {len(lost) - LISTED} more" * (len(lost) > LISTED)
            notes.append(f"Not kept in {title}: the {kind} {', '.join(lost[:LISTED])}{more}.")
    return notes
