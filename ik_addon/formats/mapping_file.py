"""The file that holds a mapping of bones. It needs no `bpy`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from .. import storage
from ..core.errors import IKError, about, unknown
from ..rig import values

FORMAT = 1
MOST_BYTES = 4 * 2**20


def checked(pairs: Any) -> dict[str, str]:
    """By the target's bone, the source's, or "" for none."""
    if not isinstance(pairs, Mapping):
        raise IKError(f"A mapping must be a table of bone names, not {pairs!r}.")
    for bone, other in pairs.items():
        if not (isinstance(bone, str) and isinstance(other, str | None)):
            hint = " Put a name that has a dot in it in quotes." * isinstance(other, Mapping)
            raise IKError(f"A mapping pairs names with names, not {bone!r} with {other!r}.{hint}")
    return {bone: other or "" for bone, other in pairs.items()}


def read(path: Path) -> dict[str, str]:
    table = storage.read_toml(path, MOST_BYTES)
    with about(path):
        if values.whole("version", table.get("version", FORMAT), 1) > FORMAT:
            raise IKError("it is a mapping for a newer Pinned IK. Update the add-on.")
        for key in sorted(table.keys() - {"version", "bones"}):
            raise unknown("key", key, ("version", "bones"))
        if "bones" not in table:
            raise IKError("it has no [bones] table.")
        return checked(table["bones"])


def rows(pairs: dict[str, str]) -> str:
    return "".join(f"{storage.quoted(bone)} = {storage.quoted(other)}\n" for bone, other in pairs.items())


def write(path: Path, pairs: dict[str, str]) -> None:
    hint = "# Each bone of the target, and the source's that it follows."
    storage.write_text(path, f"version = {FORMAT}\n\n{hint}\n[bones]\n{rows(pairs)}")
