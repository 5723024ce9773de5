"""The mapping as the animator sees it: a list of names on the target, and a file of the same."""

from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from bpy.types import Object

from ...core.anatomy.body import Body, Role
from ...core.errors import IKError, about, unknown
from ...core.retarget import mapping as mappings
from ...core.retarget.reference_pose import ReferencePose
from ...formats import mapping_file
from ...rig import values
from ...rig.stored import properties

UNLISTED = (Role.NONE, Role.MARKER, Role.ROOT, Role.LEAF)  # They need no counterpart.
Bodies = tuple[Body, Body]  # the source's, and the target's


def save(rig: Object, path: Path) -> None:
    pairs = properties.checked(rig).retarget.pairs
    if not pairs:
        raise IKError(f"'{rig.name}' has no mapping yet. Choose a source and map its bones first.")
    mapping_file.write(path, {pair.name: pair.source for pair in pairs})


def corrections(rig: Object, given: Any) -> dict[str, str]:
    """Those that are given, as a table or in a file; or else those that are stored."""
    if given is None:
        return {pair.name: pair.source for pair in properties.settings(rig).retarget.pairs if pair.corrected}
    return (
        mapping_file.checked(given) if isinstance(given, Mapping) else mapping_file.read(values.path("mapping", given))
    )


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


def _store(rig: Object, rows: list[tuple[str, str, bool]], undo: ExitStack) -> None:
    pairs = properties.settings(rig).retarget.pairs
    undo.callback(_store, rig, [(pair.name, pair.source, pair.corrected) for pair in pairs], ExitStack())
    pairs.clear()
    for row in rows:
        pair = pairs.add()
        pair.name, pair.source, pair.corrected = row


def store_corrections(rig: Object, pairs: dict[str, str], undo: ExitStack) -> None:
    """Before there is a source to compare them with."""
    for bone in (bone for bone in pairs if bone not in rig.pose.bones):
        with about("The mapping names a missing bone"):
            raise unknown(f"bone in '{rig.name}' called", bone, rig.pose.bones.keys())
    _store(rig, [(bone, other, True) for bone, other in pairs.items()], undo)


def show(
    rig: Object, automatic: mappings.Mapping, pairs: dict[str, str], bodies: Bodies, undo: ExitStack
) -> dict[str, str]:
    """Fill the stored list, and return it."""
    found = _named(automatic, bodies)
    _store(rig, [(bone, other, other != found.get(bone, "")) for bone, other in (found | pairs).items()], undo)
    return found | pairs
