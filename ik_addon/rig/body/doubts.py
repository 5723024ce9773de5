"""Words for a reading of a body that has a close rival, and the corrections that would choose the rival."""

import numpy as np

from ...core.anatomy.body import Body, Kind, Role
from ...core.arrays import Array
from .anatomy_cache import Anatomy

SQUARE = 0.97  # the cosine within which a direction is named after an axis
REMEDY = "If so, click Use Other Reading in the Body panel."


def nearest_axis(direction: Array) -> str:
    axis = int(np.abs(direction).argmax())
    return "-" * bool(direction[axis] < 0) + "XYZ"[axis]


def direction_name(direction: Array) -> str:
    if np.abs(direction).max() > SQUARE:
        return nearest_axis(direction).rjust(2, "+")
    return f"({', '.join(f'{part:.2f}' for part in direction)})"


def in_words(body: Body) -> str:
    """A sentence on what the body may be instead; none if the reading is sure."""
    if (doubt := body.doubt) is None:
        return ""
    other, changes = doubt.other, []
    changes += [f"it faces {direction_name(other.forward)}"] * ("facing" in doubt.parts)
    changes += [f"{direction_name(other.up)} is up"] * ("up" in doubt.parts)
    for kind in dict.fromkeys(doubt.kinds.values()):
        names = [f"'{body.name(bone)}'" for bone, given in doubt.kinds.items() if given == kind]
        what = "no limb" if kind == Kind.NONE else f"{'an' if kind == Kind.ARM else 'a'} {kind.lower()}"
        changes.append(f"{' and '.join(names)} {'each start' if len(names) > 1 else 'starts'} {what}")
    if "head" in doubt.parts:
        changes.append("it has no head" if other.head is None else f"its head is '{body.name(other.head)}'")
    return f"The reading is not sure: it is nearly as likely that {', and that '.join(changes)}."


def notes(anatomy: Anatomy, bones: list[str]) -> list[str]:
    """For a verb that moves some bones, if how those move rests on what is in doubt."""
    body = anatomy.body
    if (doubt := body.doubt) is None or not bones or not anatomy.enabled:
        return []
    moved = {body.index[anatomy.visible(name)[0]] for name in bones}
    doubtful = {bone for upper in doubt.kinds for bone in body.tree.branch(upper)}
    if "head" in doubt.parts:
        doubtful |= {bone for each in (body, doubt.other) for bone, role in enumerate(each.roles) if role == Role.HEAD}
    if {"up", "facing"} & set(doubt.parts):
        doubtful |= set(body.limb_of)
    if "legs" in doubt.parts:  # Any leg bears a share of the body.
        doubtful |= {leg.upper for leg in body.legs}
    return [f"{in_words(body)} {REMEDY}"] if moved & doubtful else []
