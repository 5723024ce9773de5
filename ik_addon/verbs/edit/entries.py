"""An edit as a plain value, and the list of them that a result keeps."""

from dataclasses import dataclass, field
from typing import Any
from uuid import uuid4

import bpy
from bpy.types import Object

from ...rig.keying import layers, stamps
from ...rig.stored import choices, edit_properties, records
from ...rig.stored.edit_properties import listed

# By kind, the group that holds its settings.
GROUPS = {"RETARGET": "retarget", "CLEAN_UP": "feet", "FIX_FEET": "feet", "GOALS": "goals", "NUDGE": "nudge"}
GROUPS |= {"PATH": "path", "FOOTPRINT": "footprint", "PHYSICS": "physics", "FOLLOW_THROUGH": "spring"}
FIELDS = ("kind", "name", "mark", "is_shared", "is_guest", "enabled")
SOLVED = ("was_on", "basis", "inputs", "outputs", "summary", "reached")


@dataclass(eq=False)
class Edit:
    """The fields are those of `PINNED_IK_Edit`."""

    kind: str
    name: str
    settings: dict[str, Any] = field(default_factory=dict)
    mark: str = field(default_factory=lambda: uuid4().hex)
    is_shared: bool = False
    is_guest: bool = False
    enabled: bool = True
    was_on: bool = False
    basis: str = ""
    inputs: str = ""
    outputs: str = ""
    summary: str = ""
    reached: bool = True
    patch: str | None = ""  # None while it is the one that is stored, which can be long

    @classmethod
    def new(cls, kind: str, settings: dict[str, Any], subject: str = "") -> "Edit":
        name = f"{choices.label(choices.EDIT_KINDS, kind)} {subject}".strip()
        return cls(kind, name, edit_properties.as_stored(GROUPS[kind], settings))

    @classmethod
    def stored(cls, item: Any) -> "Edit":
        settings = records.values_of(getattr(item, GROUPS[item.kind])) if item.kind in GROUPS else {}
        return cls(settings=settings, patch=None, **{name: getattr(item, name) for name in FIELDS + SOLVED})

    def store(self, item: Any) -> None:
        records.put(item, {name: getattr(self, name) for name in FIELDS + SOLVED})
        if self.kind in GROUPS and records.values_of(group := getattr(item, GROUPS[self.kind])) != self.settings:
            records.put(group, self.settings)
        if self.patch is not None:
            item.patch = self.patch


def is_result(action: Any) -> bool:
    """One of an earlier release has its marks, and no list yet."""
    if action is None:
        return False
    return bool(listed(action).version or action.get(layers.CLIP) or (layers.beneath(action) or {}).get("alone"))


def result_of(rig: Object) -> Any:
    """The result that a rig plays, or None."""
    action = rig.animation_data.action if rig.animation_data else None
    return action if is_result(action) else None


def source_of(result: Any) -> Any:
    if listed(result).version:
        return listed(result).source
    return None if (layers.beneath(result) or {}).get("alone") else result.get(layers.CLIP)


def edits_of(result: Any) -> list[Edit]:
    return [Edit.stored(item) for item in listed(result).edits] if result else []


def list_digest(edits: list[Edit]) -> str:
    return stamps.digest([[edit.mark, edit.enabled, edit.settings] for edit in edits])


def store(result: Any, edits: list[Edit]) -> None:
    """Entries that stay are changed where they are, since the panel may be working on one."""
    items, marks = listed(result).edits, [edit.mark for edit in edits]
    for index in reversed([index for index, item in enumerate(items) if item.mark not in marks]):
        items.remove(index)
    for index, edit in enumerate(edits):
        present = next((at for at in range(index, len(items)) if items[at].mark == edit.mark), None)
        if present is None:
            items.add()
            listed(result).active_edit = index
        items.move(len(items) - 1 if present is None else present, index)
        edit.store(items[index])
    listed(result).active_edit = max(0, min(listed(result).active_edit, len(edits) - 1))
    listed(result).list_digest = list_digest(edits_of(result))


def together(rig: Object, result: Any = result_of) -> list[Object]:
    """A rig, and all whose results share an edit with its own, directly or not. `result` finds each one's."""

    def shared(item: Object) -> set[str]:
        return {edit.mark for edit in listed(found).edits if edit.is_shared} if (found := result(item)) else set()

    members = [rig]
    for member in members:
        for item in bpy.context.scene.objects if (marks := shared(member)) else ():
            if item not in members and result(item) != result(member) and marks & shared(item):
                members.append(item)
    return members
