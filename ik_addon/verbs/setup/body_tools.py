"""Showing what anatomy found, correcting it, and writing its joints into the bones."""

from contextlib import ExitStack
from dataclasses import dataclass
from math import exp
from typing import Any

import numpy as np
from bpy.types import Object

from ...core.anatomy import ranges
from ...core.anatomy.body import Role
from ...core.anatomy.segments import MAIN
from ...core.arrays import Array
from ...core.errors import IKError, choose
from ...core.model.joints import Joint
from ...core.model.widening import in_bone_axes
from ...rig import lookup, scene, values
from ...rig.body import doubts
from ...rig.body.anatomy_cache import Anatomy
from ...rig.reading import armature
from ...rig.stored import choices, properties
from . import joint_tools


@dataclass
class LimbReport:
    kind: str  # LEG, ARM or WING
    side: str  # LEFT or RIGHT
    girdle: list[str]
    upper: str
    lower: str
    end: str | None

    def __str__(self) -> str:
        bones = ", ".join(filter(None, [*self.girdle, self.upper, self.lower, self.end]))
        return f"{self.side.title()} {self.kind.lower()}: {bones}"


@dataclass
class BodyReport:
    """Directions are in the armature's own space, in the rest pose."""

    enabled: bool
    humanoid: bool
    roles: dict[str, str]
    limbs: list[LimbReport]
    pelvis: str | None
    spine: list[str]
    neck: list[str]
    head: str | None
    tails: list[list[str]]
    facing: tuple[float, ...]
    up: tuple[float, ...]
    confidence: float = 1.0  # the chance that this reading is the right one, and not its likeliest rival
    doubt: str = ""  # what the body may be instead, if that is nearly as likely

    @property
    def summary(self) -> str:
        if not self.limbs:
            return "No body was found, so it moves as a plain chain."
        counts = {kind.lower(): sum(limb.kind == kind for limb in self.limbs) for kind in ("LEG", "ARM", "WING")}
        parts = [
            f"{count} {kind}{'s' * (count > 1)}"
            for kind, count in (counts | {"tail": len(self.tails)}).items()
            if count
        ]
        listed = " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))
        what = "humanoid" if self.humanoid else "creature"
        facing, up = (doubts.direction_name(np.array(direction)) for direction in (self.facing, self.up))
        return f"A {what} with {listed}, facing {facing} with {up} up."

    def _lines(self) -> list[str]:
        parts = [f"{title}: {', '.join(bones)}" for title, bones in trunk_of(self)] + [str(limb) for limb in self.limbs]
        return [*filter(None, [self.doubt]), *parts]

    def __str__(self) -> str:
        return "\n".join(
            [self.summary + " Anatomy is off." * (not self.enabled), *(f"  {line}" for line in self._lines())]
        )


def trunk_of(report: BodyReport) -> list[tuple[str, list[str]]]:
    """The parts that are no limbs, each with a title."""
    pelvis, head = ([bone] if bone else [] for bone in (report.pelvis, report.head))
    parts = [("Pelvis", pelvis), ("Spine", report.spine), ("Neck", report.neck), ("Head", head)]
    return [(title, bones) for title, bones in parts + [("Tail", tail) for tail in report.tails] if bones]


def _plain(direction: Array) -> tuple[float, ...]:
    return tuple((direction.round(6) + 0.0).tolist())


def report_of(anatomy: Anatomy) -> BodyReport:
    body = anatomy.body

    def name(bone: int | None) -> str | None:
        return None if bone is None else body.name(bone)

    def names(bones: list[int]) -> list[str]:
        return [body.name(bone) for bone in bones]

    limbs = [
        LimbReport(
            limb.kind.value,
            body.side(limb),
            names([bone for bone in limb.girdle if body.roles[bone] == Role.GIRDLE]),
            body.name(limb.upper),
            body.name(limb.lower),
            name(limb.end),
        )
        for limb in body.limbs
    ]
    order = {"LEG": 0, "ARM": 1, "WING": 2}
    return BodyReport(
        anatomy.enabled,
        body.humanoid,
        {body.name(bone): role.value for bone, role in enumerate(body.roles)},
        sorted(limbs, key=lambda limb: (order[limb.kind], limb.side)),
        name(body.pelvis),
        names(body.spine),
        names(body.neck),
        name(body.head),
        [names(tail) for tail in body.tails],
        _plain(body.forward),
        _plain(body.up),
        1.0 if body.rival is None else round(1 / (1 + exp(-body.rival.lead)), 2),
        doubts.in_words(body),
    )


def describe(rig: Object) -> BodyReport:
    properties.checked(rig)
    with scene.evaluated([rig]):
        return report_of(Anatomy(rig))


def unmet_corrections(anatomy: Anatomy) -> list[str]:
    """Words for each bone whose role or limb, as the animator set it, fits no limb."""
    body, found = anatomy.body, []
    for bone in anatomy.rig.pose.bones:
        settings, index = bone.pinned_ik, body.index[bone.name]
        limb = body.limb_of.get(index)
        if settings.role in MAIN and (
            limb is None or (limb.upper, limb.lower, limb.end)[MAIN.index(settings.role)] != index
        ):
            label = choices.label(choices.ROLES, settings.role)
            found.append(f"'{bone.name}' cannot be a {label}: no limb has it in that place.")
        elif settings.limb in ("LEG", "ARM", "WING") and (limb is None or limb.kind != settings.limb):
            found.append(f"'{bone.name}' is in no line of bones that can be a {settings.limb.lower()}.")
    return found


def set_role(rig: Object, name: str, role: str | None, limb: str | None, control: str | None, undo: ExitStack) -> None:
    """Nothing is checked against the skeleton, since one correction may only fit once the next is made."""
    stored = properties.checked(rig)
    undo.callback(setattr, stored, "version", stored.version)
    given = (
        ("role", role, choices.ROLES),
        ("limb", limb, choices.LIMB_KINDS),
        ("control", control, choices.CONTROL_USES),
    )
    changes = {key: choose(key, value, choices.names(items)) for key, value, items in given if value is not None}
    settings = lookup.bone(rig, name).pinned_ik
    for key, value in changes.items():
        scene.set_for_now(undo, settings, key, value)


def check_corrections(rig: Object, known: list[str]) -> None:
    """Refuse any that fit no limb, but for the `known` ones."""
    for words in (unmet for unmet in unmet_corrections(Anatomy(rig)) if unmet not in known):
        raise IKError(words)


def correct(rig: Object, name: str, role: str | None, limb: str | None, control: str | None) -> None:
    """A limb has one bone of each main role, so naming a new one lets go of the one that was named before."""
    properties.checked(rig)
    with scene.evaluated([rig]), ExitStack() as undo:
        anatomy = Anatomy(rig)
        known, bone = unmet_corrections(anatomy), lookup.bone(rig, name)
        set_role(rig, name, role, limb, control, undo)
        owner = anatomy.body.limb_of.get(anatomy.body.index[name])
        for other in (anatomy.body.name(index) for index, holder in anatomy.body.limb_of.items() if holder is owner):
            theirs = rig.pose.bones[other].pinned_ik
            if other != name and role is not None and theirs.role == bone.pinned_ik.role and theirs.role in MAIN:
                scene.set_for_now(undo, theirs, "role", "AUTO")
            if other != name and limb is not None:
                scene.set_for_now(undo, theirs, "limb", "AUTO")
        check_corrections(rig, known)
        undo.pop_all()
    properties.edited(rig)


def use_other_reading(rig: Object) -> None:
    """Store the corrections that turn the reading into its close rival."""
    properties.checked(rig)
    with scene.evaluated([rig]), ExitStack() as undo:
        anatomy = Anatomy(rig)
        body, known = anatomy.body, unmet_corrections(anatomy)
        if (doubt := body.doubt) is None:
            raise IKError(f"The reading of '{rig.name}' has no close rival. Correct it with Role, Limb, Facing or Up.")
        other = doubt.other
        for bone, kind in doubt.kinds.items():
            set_role(rig, body.name(bone), None, kind, None, undo)
        if "head" in doubt.parts and (head := body.head if other.head is None else other.head) is not None:
            set_role(rig, body.name(head), other.roles[head], None, None, undo)
        ways = {"facing": other.forward, "up": other.up}
        set_body(rig, {part: doubts.nearest_axis(way) for part, way in ways.items() if part in doubt.parts}, undo)
        check_corrections(rig, known)
        undo.pop_all()


def body_settings(enabled: bool | None, facing: str | None, up: str | None) -> dict[str, Any]:
    """Checked values for a rig's properties."""
    changes: dict[str, Any] = {} if enabled is None else {"use_anatomy": values.flag("enabled", enabled)}
    for key, given in (("facing", facing), ("up", up)):
        if given is not None:
            changes[key] = values.direction(key, given, choices.names(choices.DIRECTIONS))
    return changes


def set_body(rig: Object, changes: dict[str, Any], undo: ExitStack) -> None:
    stored = properties.checked(rig)
    facing, up = (changes.get(key, getattr(stored, key)) for key in ("facing", "up"))
    if facing != "AUTO" and facing[-1] == up[-1]:
        raise IKError(f"A body cannot face along {facing} while {up} is up. Choose two different axes.")
    for key, value in changes.items():
        scene.set_for_now(undo, stored, key, value)
    properties.edited(rig)


def _blender_settings(joint: Joint, bone: Any) -> dict[str, Any]:
    settings: dict[str, Any] = {}
    if joint.frame is not None:
        local = in_bone_axes(joint)
        if local is None:  # It stays anatomy's, which can hold it.
            return {}
        for index, axis in enumerate("xyz"):
            settings |= {f"lock_ik_{axis}": not local.turns[index], f"use_ik_limit_{axis}": local.turns[index]}
            settings |= (
                {f"ik_min_{axis}": local.lower[index], f"ik_max_{axis}": local.upper[index]}
                if local.turns[index]
                else {}
            )
    stiffness = (joint.plain or joint).stiffness
    settings |= {f"ik_stiffness_{axis}": min(max(value, 0), 0.99) for axis, value in zip("xyz", stiffness, strict=True)}
    return {name: value for name, value in settings.items() if abs(getattr(bone, name) - value) > 1e-5}


def apply(rig: Object, names: list[str] | None) -> int:
    """Returns how many bones were changed."""
    properties.checked(rig)
    with scene.evaluated([rig]):
        anatomy = Anatomy(rig)
        bones = list(rig.pose.bones) if names is None else [lookup.bone(rig, name) for name in names]
        if anatomy.in_use is None:
            why = "no body was found in it" if anatomy.enabled else "its anatomy is switched off"
            raise IKError(f"There is nothing to apply to '{rig.name}': {why}.")
        if rig.override_library:
            raise IKError(f"Blender does not save IK settings on the override '{rig.name}'. Apply them in its library.")
        if anatomy.is_control_rig:
            raise IKError(f"The visible bones of '{rig.name}' follow others, whose axes and ranges are the rig's own.")
        changes = []
        for bone in bones:
            if usual := anatomy.usual_joint(bone.name):
                joint = ranges.filled_in(armature.read_joint(bone, 0), usual, armature.has_own_range(bone))
                changes.append((bone, _blender_settings(joint, bone)))
        for bone, settings in changes:
            joint_tools.apply(bone, settings, {})
    return sum(bool(settings) for _, settings in changes)
