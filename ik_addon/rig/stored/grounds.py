"""The ground that a rig has been given: a mesh, a collection of them, or a height."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from bpy.types import Collection, Object

from ...core.errors import IKError
from .. import lookup, values
from ..body import skin
from . import properties

_lent: dict[Object, Any] = {}


@contextmanager
def taken_from(rig: Object, holder: Any) -> Iterator[None]:
    """Meanwhile a rig has the ground of other settings, such as those of a path, if they name any."""
    if holder is not None and (holder.ground or holder.ground_collection or holder.use_floor):
        _lent[rig] = holder
    try:
        yield
    finally:
        _lent.pop(rig, None)


def height(rig: Object) -> float | None:
    stored = _lent.get(rig) or properties.settings(rig)
    return float(stored.floor) if stored.use_floor else None


def named(rig: Object) -> Any:
    """The mesh or the collection, or None."""
    stored = _lent.get(rig) or properties.settings(rig)
    return stored.ground or stored.ground_collection


def has_any(rig: Object) -> bool:
    return named(rig) is not None or height(rig) is not None


def meshes(rig: Object) -> list[Object]:
    if not isinstance(ground := named(rig), Collection):
        return [ground] if ground and ground.users_collection else []
    own = skin.meshes(rig)
    return [item for item in ground.all_objects if item.type == "MESH" and item not in own]


def problem(rig: Object) -> str:
    if (ground := named(rig)) is None or meshes(rig):
        return ""
    fate = "has no mesh in it" if isinstance(ground, Collection) else "has been deleted"
    return f"the ground '{ground.name}' {fate}. Choose another, or clear the field."


def settings_for(floor: Any) -> dict[str, Any]:
    """What to store on a rig for a caller's `floor`."""
    if isinstance(floor, Collection):
        return {"ground": None, "ground_collection": floor}
    if isinstance(floor, Object):
        if lookup.scene_object("floor", floor).type != "MESH":
            raise IKError(f"The ground '{floor.name}' is not a mesh.")
        return {"ground": floor}
    if floor is None:
        return {}
    return {"ground": None, "ground_collection": None, "use_floor": True, "floor": values.number("floor", floor)}
