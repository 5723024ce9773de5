"""The range and the stiffness that a joint has by its role.

A range is given in the segment's own frame: Y runs along it, and X is the axis that its limb folds about.
Angles here are in degrees. They are round figures for a supple adult, chosen to leave out only what looks broken.
"""

from dataclasses import dataclass, replace

import numpy as np

from .. import rotations as rot
from ..arrays import Array, across, cross, norm, smoothstep, unit
from ..model.joints import LEAST_BEND, Frame, Joint
from .body import Body, Kind, Limb, Role

PLAIN_BEND = np.radians((10, 25))  # A limb that rests bent by the first says nothing of its hinge; by the second, all.
CREATURE_BEND = np.radians((3, 8))  # The same for creatures, of which there is less else to know.
Span = tuple[float, float]


@dataclass(frozen=True)
class Range:
    """`ease` is how readily the joint swings, and twists, beside a shoulder. An axis with no span does not turn."""

    x: Span | None
    y: Span | None
    z: Span | None
    ease: tuple[float, float] = (1, 1)


def _round(swing: float, twist: float, ease: float, twist_ease: float | None = None) -> Range:
    return Range((-swing, swing), (-twist, twist), (-swing, swing), (ease, twist_ease or ease))


FOLDED = 155
ROLL = 95  # of a forearm, to each side
ROLL_EASE = 3.0  # A forearm rolls more readily than its elbow swings round.
HUMAN = {
    (Kind.ARM, Role.GIRDLE): _round(27, 5, 0.02, 0.01),
    (Kind.ARM, Role.UPPER): Range((-105, 110), (-115, 115), (-125, 125)),
    (Kind.ARM, Role.END): _round(72, 20, 0.06, 0.03),
    (Kind.LEG, Role.GIRDLE): _round(4, 2, 0.01),
    (Kind.LEG, Role.UPPER): Range((-100, 100), (-60, 60), (-72, 72), (1, 0.5)),
    (Kind.LEG, Role.END): Range((-60, 60), (-40, 40), (-40, 40), (0.1, 0.1)),
    (Kind.LEG, Role.DIGIT): _round(50, 10, 0.05),
}
CREATURE = {
    Role.GIRDLE: _round(25, 10, 0.04),
    Role.UPPER: _round(95, 50, 1, 0.5),
    Role.END: _round(100, 40, 0.4, 0.2),
    Role.DIGIT: _round(70, 20, 0.2),
}
RIGID = _round(1, 1, 0.01)  # a helper that lies in a chain
# For the whole of a spine or a neck, which its bones share by their length. X bends forward.
COLUMNS = {
    (True, Role.SPINE): Range((-40, 85), (-55, 55), (-45, 45), (0.1, 0.1)),
    (True, Role.NECK): Range((-45, 45), (-50, 50), (-35, 35), (0.25, 0.4)),
    (False, Role.SPINE): _round(60, 40, 0.15),
    (False, Role.NECK): _round(100, 60, 0.6),
}
HEAD = Range((-40, 35), (-45, 45), (-30, 30), (0.25, 0.4))
PELVIS_EASE = 0.06
# The middle of a shoulder's range as (outward, forward, up), and how far forward of hanging that of a hip is.
SHOULDER_MIDDLE, HIP_MIDDLE = (0.84, 0.42, -0.34), np.radians(45)


def axes_along(along: Array, hinge: Array) -> Array:
    """A frame whose Y runs along a direction, and whose X is as near to another as that allows."""
    y = unit(along)
    x = across(hinge, y)
    x = unit(x) if norm(x) > 1e-6 else rot.perpendicular(y)
    return np.stack([x, y, cross(x, y)], 1)


def carried(frame: Array, along: Array) -> Array:
    """A frame turned by the shortest way to run along a direction."""
    return rot.to_matrix(rot.arc(frame[:, 1], along, frame[:, 0])) @ frame


def _neutral(body: Body, limb: Limb) -> Array:
    """The upper segment's frame with the arms held out and the legs hanging."""
    if limb.kind != Kind.LEG:
        return axes_along(limb.outward, cross(limb.outward, body.forward))
    if len(body.legs) > 4:
        return axes_along(limb.joints[1] - limb.joints[0], cross(limb.joints[1] - limb.joints[0], -body.up))
    return axes_along(-body.up, cross(-body.up, body.forward if limb.front else -body.forward))


def hinge_axis(body: Body, limb: Limb) -> Array:
    """The axis that a limb folds about, in armature space: that of its bend at rest, if it is clearly bent."""
    upper, lower = np.diff(limb.joints, axis=0)
    usual, bent = carried(_neutral(body, limb), upper)[:, 0], unit(cross(upper, lower))
    least, full = PLAIN_BEND if body.humanoid else CREATURE_BEND
    if bent @ usual < -0.5:  # Slightly bent the wrong way is only overstretched.
        least = full = PLAIN_BEND[1] if body.humanoid else PLAIN_BEND[0]
    trust = smoothstep((rot.angle_between(upper, lower) - least) / max(full - least, 1e-9))
    return unit(usual + trust * (bent - usual))


def _forearm_roll(body: Body, limb: Limb, bone: int) -> tuple[Span | None, float]:
    """The share of a lower segment's roll that one of its bones takes, and how readily."""
    twists = [part for part in limb.segment(limb.lower) if body.roles[part] == Role.TWIST]
    if limb.kind == Kind.LEG and not limb.front and bone == limb.lower:
        return None, 1
    weight = (1 if bone in twists else 0.5) / (len(twists) + 0.5)
    most = (ROLL if limb.kind == Kind.ARM else 30) * weight
    return (-most, most), weight * (ROLL_EASE if limb.kind == Kind.ARM else 0.3)


def _in_limb(body: Body, limb: Limb, bone: int) -> tuple[Range, Array, Array] | None:
    """The range, and the segment's frame: in the middle of that range, and in the pose that was read."""
    role, hinge, (upper, lower) = body.roles[bone], hinge_axis(body, limb), np.diff(limb.joints, axis=0)
    above = axes_along(upper, hinge)
    below = carried(above, lower)
    if bone == limb.lower:
        roll, ease = _forearm_roll(body, limb, bone)
        return Range((np.degrees(LEAST_BEND), FOLDED + 10 * (not body.humanoid)), roll, None, (1, ease)), above, below
    if role == Role.TWIST and bone in limb.line:
        in_upper = bone in limb.segment(limb.upper)
        frame = carried(above if in_upper else below, limb.joints[2 - in_upper] - body.tree.heads[bone])
        roll, ease = ((-45, 45), 0.04) if in_upper else _forearm_roll(body, limb, bone)
        return Range(None, roll, None, (ease, ease)), frame, frame
    if role == Role.HELPER and bone in limb.line:
        return RIGID, above, above
    human = body.humanoid and limb.kind != Kind.WING
    found = HUMAN.get((limb.kind, role)) if human else CREATURE.get(role)
    if found is None or (role == Role.DIGIT and limb.kind != Kind.LEG):
        return None
    if role == Role.GIRDLE:
        count = sum(body.roles[part] == Role.GIRDLE for part in limb.girdle)
        frame = carried(above, limb.joints[0] - body.tree.heads[bone])
        return _shared(found, 1 / max(count, 1)), frame, frame
    if role != Role.UPPER:
        return found, below, below
    if not human:
        return found, above, above
    if limb.kind == Kind.ARM:
        middle = np.array(SHOULDER_MIDDLE) @ np.stack([limb.outward, body.forward, body.up])
    else:
        middle = np.sin(HIP_MIDDLE) * body.forward - np.cos(HIP_MIDDLE) * body.up
    return found, carried(_neutral(body, limb), middle), above


def _shared(whole: Range, share: float) -> Range:
    x, y, z = (span and (span[0] * share, span[1] * share) for span in (whole.x, whole.y, whole.z))
    return Range(x, y, z, (whole.ease[0] * share, whole.ease[1] * share))


def _in_trunk(body: Body, bone: int) -> tuple[Range, Array, Array] | None:
    """Each bone of a column gives in proportion to its length, as a bent rod does, so the whole is one curve."""
    role, heads = body.roles[bone], body.tree.heads
    frame = trunk_frame(body)
    if role == Role.HEAD:
        return (HEAD if body.neck and body.humanoid else _round(70, 80, 0.5)), frame, frame
    if role not in (Role.SPINE, Role.NECK):
        return None
    column = [*body.spine, *body.neck, *([] if body.head is None else [body.head])]
    vertebrae = body.spine if role == Role.SPINE else body.neck
    start = column.index(vertebrae[0])
    lengths = norm(np.diff(heads[column[start : start + len(vertebrae) + 1]], axis=0))
    lengths = np.resize(lengths, len(vertebrae)) if lengths.any() else np.ones(len(vertebrae))
    lengths = np.clip(lengths, lengths.mean() / 2, lengths.mean() * 1.5)
    return _shared(COLUMNS[body.humanoid, role], float(lengths[vertebrae.index(bone)] / lengths.sum())), frame, frame


def trunk_frame(body: Body) -> Array:
    return axes_along(body.up if body.humanoid else body.forward, body.left)


def segment_frames(body: Body, limb: Limb, bone: int) -> tuple[Array, Array]:
    """The axes of a limb's upper or lower segment: in the middle of its range, and in the pose that was read."""
    found = _in_limb(body, limb, bone)
    assert found is not None
    return found[1:]


def usual_joint(body: Body, bone: int) -> Joint | None:
    """The joint that a bone has by its role, or None for one that anatomy leaves free."""
    limb, role = body.limb_of.get(bone), body.roles[bone]
    if role == Role.PELVIS:
        return Joint(bone, stiffness=(1 - PELVIS_EASE,) * 3, role=role)
    found = _in_trunk(body, bone) or (_in_limb(body, limb, bone) if limb and role != Role.NONE else None)
    if found is None:
        return None
    (spans, middle, now), pose, parent = found, body.tree.pose[:, :3, :3], body.skeleton.bones[bone].parent
    unturned = (pose[parent] if parent >= 0 else rot.EYE) @ body.skeleton.offsets[bone, :3, :3]
    limits = np.radians([span or (-np.inf, np.inf) for span in (spans.x, spans.y, spans.z)])
    return Joint(
        bone,
        turns=tuple(span is not None for span in (spans.x, spans.y, spans.z)),
        lower=tuple(limits[:, 0].tolist()),
        upper=tuple(limits[:, 1].tolist()),
        stiffness=tuple(min(1 - spans.ease[axis == 1], 0.995) for axis in range(3)),
        frame=Frame(rot.from_matrix(unturned.T @ middle), rot.from_matrix(now.T @ pose[bone])),
        fold=now[:, 0] @ pose[bone] if limb and bone == limb.lower else None,
        role=role,
    )


def filled_in(chosen: Joint, usual: Joint, has_range: bool) -> Joint:
    """The animator's joint with what anatomy has for all that they left unset. `has_range` says that they set one."""
    stiff, frame = any(chosen.stiffness), usual.frame
    # How much each of the segment's axes lies along each of the bone's.
    overlap = rot.EYE if frame is None else rot.to_matrix(frame.after) ** 2
    plain = replace(chosen, fold=usual.fold, role=usual.role)
    if not stiff and not (any(chosen.slides) and chosen.travel == 1):
        stiffness = np.array(usual.stiffness) @ overlap
        plain = replace(plain, stiffness=tuple(stiffness.tolist()), travel=chosen.travel / (1 - stiffness.mean()))
    if has_range or frame is None or any(chosen.slides):
        return plain
    return replace(
        plain,
        turns=usual.turns,
        lower=usual.lower,
        upper=usual.upper,
        stiffness=tuple((overlap @ chosen.stiffness).tolist()) if stiff else usual.stiffness,
        frame=frame,
        plain=plain,
    )
