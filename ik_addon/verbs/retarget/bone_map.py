"""The mapping as the animator sees it: a list of names on the target, and a file of the same."""

from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from bpy.types import Object

from ... import storage
from ...core.anatomy.body import Body, Role
from ...core.errors import IKError, about, unknown
from ...core.retarget import mapping as mappings
from ...core.retarget.reference_pose import ReferencePose
from ...rig import values
from ...rig.stored import properties

FORMAT = 1
MOST_BYTES = 4 * 2**20
UNLISTED = (Role.NONE, Role.MARKER, Role.ROOT, Role.LEAF)  # They need no counterpart.
Bodies = tuple[Body, Body]  # the source's, and the target's


def _checked(pairs: Any) -> dict[str, str]:
    if not isinstance(pairs, Mapping):
        raise IKError(f"A mapping must be a table of bone names or the path of a file, not {pairs!r}.")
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
        return _checked(table["bones"])


def save(rig: Object, path: Path) -> None:
    pairs = properties.checked(rig).retarget.pairs
    if not pairs:
        raise IKError(f"'{rig.name}' has no mapping yet. Choose a source and map its bones first.")
    rows = "".join(f"{storage.quoted(pair.name)} = {storage.quoted(pair.source)}\n" for pair in pairs)
    storage.write_text(
        path, f"version = {FORMAT}\n\n# Each bone of the target, and the source's that it follows.\n[bones]\n{rows}"
    )


def corrections(rig: Object, given: Any) -> dict[str, str]:
    """Those that are given, as a table or in a file; or else those that are stored."""
    if given is None:
        return {pair.name: pair.source for pair in properties.settings(rig).retarget.pairs if pair.corrected}
    return _checked(given) if isinstance(given, Mapping) else read(values.path("mapping", given))


def applied(
    automatic: mappings.Mapping, pairs: dict[str, str], bodies: Bodies, names: tuple[str, str]
) -> mappings.Mapping:
    """`names` are those of the source and the target."""
    for bone, other in pairs.items():
        for name, body, owner in ((bone, bodies[1], names[1]), (other, bodies[0], names[0]))[: 1 + bool(other)]:
            if name not in body.index:
                with about("The mapping names a missing bone"):
                    raise unknown(f"bone in '{owner}' called", name, body.index)
    source, target = bodies
    return mappings.corrected(automatic, {target.index[bone]: source.index.get(other) for bone, other in pairs.items()})


def _named(mapping: mappings.Mapping, bodies: Bodies) -> dict[str, str]:
    source, target = bodies
    listed = [bone for bone in range(len(target.roles)) if bone in mapping or target.roles[bone] not in UNLISTED]
    ordered = sorted(listed, key=lambda bone: target.skeleton.lineage(bone)[::-1])
    return {target.name(bone): source.name(mapping[bone].shown) if bone in mapping else "" for bone in ordered}


def mirrored(
    automatic: mappings.Mapping, pairs: dict[str, str], source: ReferencePose, target: ReferencePose
) -> dict[str, str]:
    """With each correction made on the other side too, unless that has one of its own."""

    def twin(pose: ReferencePose, name: str) -> str:
        return name and pose.body.name(mappings.opposite(pose, pose.body.index[name]))

    found = _named(automatic, (source.body, target.body))
    pairs = {bone: other for bone, other in pairs.items() if found.get(bone, "") != other}
    return {twin(target, bone): twin(source, other) for bone, other in pairs.items()} | pairs


def _store(rig: Object, rows: list[tuple[str, str, bool]]) -> None:
    pairs = properties.settings(rig).retarget.pairs
    pairs.clear()
    for row in rows:
        pair = pairs.add()
        pair.name, pair.source, pair.corrected = row


def show(
    rig: Object, automatic: mappings.Mapping, pairs: dict[str, str], bodies: Bodies, undo: ExitStack
) -> dict[str, str]:
    """Fill the stored list, and return it."""
    found = _named(automatic, bodies)
    undo.callback(_store, rig, [(p.name, p.source, p.corrected) for p in properties.settings(rig).retarget.pairs])
    _store(rig, [(bone, other, other != found.get(bone, "")) for bone, other in (found | pairs).items()])
    return found | pairs
