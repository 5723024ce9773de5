"""Carrying the change from one motion of the visible bones to another over to the controls."""

from typing import NamedTuple

import numpy as np

from .. import rotations as rot
from ..arrays import Array, across, apply, norm, smoothstep, transposed, unit
from ..model.motion import Motion
from .control_mapping import ControlKind

UNHEEDED = np.radians(20)  # A knee that nothing asks for may go this far round as the rig likes.
SHORT = 0.002  # of a thigh's length: a smaller gap to the handle is what Blender's solver leaves, and is made up for
ENDS = 20.0  # how much more the ends of a curve count than the joints between them
DAMPING = 2.0  # on the moves of hooks that make up for sliding
BENT = 0.01  # of a limb's length: a knee that is nearer to its line points nowhere


class BoundMapping(NamedTuple):
    """A `ControlMapping` in the numbering of a motion, which holds its control with that one's own channels."""

    kind: ControlKind
    control: int
    bone: int
    turns: bool
    slides: bool
    joints: tuple[int, ...]  # the hip, knee and ankle of its limb
    serves: frozenset[int]
    anchor: int
    rides: int | None
    moved_by: dict[int, tuple[float, bool]]
    bends: dict[int, tuple[float, float]]
    stretches: bool


class _Move(NamedTuple):
    """What a control does beyond what its leaders do to it: a turn (T, 3) that takes `start` to `end`."""

    turn: Array
    start: Array
    end: Array


def _change(source: Motion, wanted: Motion, bone: int | list[int]) -> Array:
    """(T, 3, 3), or (T, K, 3, 3) for several. The two have the same scale."""
    before, after = source.world[:, bone, :3, :3], wanted.world[:, bone, :3, :3]
    return rot.orientation(after) @ transposed(rot.orientation(before))


def _swivels(
    mappings: list[BoundMapping], source: Motion, wanted: Motion, aim: Motion, poles: Array | None, exact: set[int]
) -> Array:
    """The angles (T, K) about the wanted limbs' lines from where the rig would put each knee to where `aim` has it."""
    joints = np.array([mapping.joints for mapping in mappings]).T
    (hip, knee, ankle), (new_hip, _, new_ankle), (aimed_hip, aimed_knee, aimed_ankle) = (
        motion.world[:, joints][..., :3, 3].swapaxes(0, 1) for motion in (source, wanted, aim)
    )
    span, axis, line = norm(ankle - hip), unit(ankle - hip), unit(new_ankle - new_hip)
    goal, now = across(aimed_knee - aimed_hip, unit(aimed_ankle - aimed_hip)), across(knee - hip, axis)
    clear = smoothstep(norm(goal) / (BENT * span + 1e-300))
    if poles is None:
        expected = rot.rotate(rot.arc(axis, line), now)
    else:  # The knee keeps its angle to the pole.
        before = np.stack([source.head(mapping.control) for mapping in mappings], 1)
        apart = rot.signed_angle(before - hip, now, axis)
        expected = rot.rotate(rot.about(line, apart), poles - new_hip)
    angle = rot.signed_angle(expected, goal, line) * clear * (norm(now) > 1e-5 * span)
    angle = np.unwrap(angle, axis=0) if len(angle) > 1 else angle
    return angle - np.clip(angle, -UNHEEDED, UNHEEDED) * [mapping.joints[1] not in exact for mapping in mappings]


def _held(mapping: BoundMapping, source: Motion) -> Array:
    """The point (T, 3) that a control holds. A limb that is well short of its handle has to be let off that gap."""
    shown, anchor = source.head(mapping.bone), source.head(mapping.anchor)
    if not mapping.joints:
        return shown
    length = norm(source.head(mapping.joints[1]) - source.head(mapping.joints[0]))
    return shown + smoothstep(norm(anchor - shown) / (SHORT * length) - 1)[:, None] * (anchor - shown)


def _led(mapping: BoundMapping, source: Motion, moves: dict[int, _Move]) -> tuple[Array, Array]:
    """How other controls turn a control (T, 3, 3), and where they take its head."""
    lead, head = rot.EYE[None], source.head(mapping.control)
    for other, move in moves.items():
        share, carries = mapping.moved_by.get(other, (0, False))
        lead = rot.to_matrix(rot.exp(share * move.turn)) @ lead if share else lead
        head = rot.rotate(rot.exp(move.turn), head - move.start) + move.end if carries else head
    return lead, head


def _hook_shifts(
    hooks: list[BoundMapping], source: Motion, wanted: Motion, moves: dict[int, _Move]
) -> dict[int, Array]:
    """For the hooks of one curve, the moves (T, 3) that best bring its joints to their places, above all its ends."""
    line, skeleton = sorted(hooks[0].bends), source.skeleton
    tip, above = rot.EYE[1] * skeleton.bones[line[-1]].length, skeleton.bones[line[0]].parent
    before, after = (np.stack([*map(own.head, line), own.point(line[-1], tip)], 1) for own in (source, wanted))
    shares = np.array([[*(hook.bends[bone][0] for bone in line), hook.bends[line[-1]][1]] for hook in hooks]).T
    led = np.stack([_led(hook, source, moves)[1] - source.head(hook.control) for hook in hooks], 1)
    left = after - before - shares @ led
    if above >= 0:  # What no hook holds goes with the bone that the curve starts from.
        turn, pivots = _change(source, wanted, above), [own.head(above)[:, None] for own in (source, wanted)]
        left -= (1 - shares.sum(1))[:, None] * ((before - pivots[0]) @ transposed(turn) + pivots[1] - before)
    weights = np.pad(np.ones(len(line) - 1), 1, constant_values=ENDS)[:, None]
    shifts = np.linalg.pinv(weights * shares, 1e-3) @ (weights * left)
    if not hooks[0].stretches:  # Each joint also slides back along the curve, by as much as that grows before it.
        ways = unit(np.diff(before + after, axis=1))
        growth = np.cumsum(np.diff(shares, axis=0)[:, :, None] * ways[:, :, None], 1)
        rates = np.tile(shares[:, None, :, None] * rot.EYE[:, None], (len(left), 1, 1, 1, 1))
        rates[:, 1:] -= ways[..., None, None] * growth[:, :, None]
        rates = (rates * weights[:, :, None, None]).reshape(len(left), -1, 3 * len(hooks))
        short = (weights * left).reshape(len(left), -1) - apply(rates, shifts.reshape(len(left), -1))
        damped = transposed(rates) @ rates + DAMPING * np.eye(3 * len(hooks))
        shifts = shifts + np.linalg.solve(damped, apply(transposed(rates), short)[..., None]).reshape(shifts.shape)
    return {hook.control: shifts[:, at] for at, hook in enumerate(hooks)}


def carried(
    mappings: list[BoundMapping], source: Motion, wanted: Motion, exact: set[int], aim: Motion | None = None
) -> tuple[dict[int, Array], dict[int, Array]]:
    """By control, new local rotations and locations. Knees in `exact` point just as in `aim`, or else as wanted."""
    moves: dict[int, _Move] = {}
    rotations, locations, shifts = {}, {}, dict[int, Array]()
    all_axes = rot.orientation(source.world[:, [mapping.control for mapping in mappings], :3, :3])
    changes = _change(source, wanted, [mapping.bone for mapping in mappings])
    leaders = {leader for mapping in mappings for leader in mapping.moved_by}
    turning = [mapping for mapping in mappings if mapping.kind == ControlKind.SWIVEL]
    angles = _swivels(turning, source, wanted, aim or wanted, None, exact).T if turning else ()
    swivels = {mapping.control: angle for mapping, angle in zip(turning, angles, strict=True)}
    for mapping, axes, own in zip(mappings, all_axes.swapaxes(0, 1), changes.swapaxes(0, 1), strict=True):
        control = mapping.control
        if control in swivels and not swivels[control].any():
            continue
        lead, head = _led(mapping, source, moves)
        if mapping.rides is not None and not any(
            other.bone == mapping.rides and other.kind == ControlKind.DIRECT for other in mappings
        ):
            lead = _change(source, wanted, mapping.rides)
        change, end = lead, head
        if mapping.kind in (ControlKind.POLE, ControlKind.SWIVEL):
            pole = head if mapping.kind == ControlKind.POLE else None
            angle = (
                swivels[control]
                if pole is None
                else _swivels([mapping], source, wanted, aim or wanted, pole[:, None], exact)[:, 0]
            )
            basis, hip = source if pole is None else wanted, wanted.head(mapping.joints[0])
            turn = rot.about(unit(basis.head(mapping.joints[2]) - basis.head(mapping.joints[0])), angle)
            change, end = (rot.to_matrix(turn), head) if pole is None else (lead, hip + rot.rotate(turn, head - hip))
        elif mapping.kind == ControlKind.HOOK:
            if control not in shifts:
                hooks = [other for other in mappings if other.bends.keys() == mapping.bends.keys()]
                shifts |= _hook_shifts(hooks, source, wanted, moves)
            end = head + shifts[control]
        else:
            change = own if mapping.turns else lead
            if mapping.slides:
                end = wanted.head(mapping.bone) + apply(change, source.head(control) - _held(mapping, source))
        if control in leaders:
            moves[control] = _Move(rot.log_of_matrix(change @ transposed(lead)), head, end)
        if mapping.turns:
            local = rot.from_matrix(transposed(lead @ axes) @ change @ axes)
            rotations[control] = rot.multiply(source.rotation[:, control], local)
        if mapping.slides:
            locations[control] = source.location[:, control] + _as_location(
                source, control, apply(transposed(lead), end - head)
            )
    return rotations, locations


def _as_location(motion: Motion, control: int, shift: Array) -> Array:
    """The change of location channels that moves a control by `shift` in the world, whatever it hangs from."""
    bone, scale = motion.skeleton.bones[control], motion.scale[:, control, None]
    space = (
        motion.world[:, control, :3, :3]
        / np.where(scale == 0, 1, scale)
        @ transposed(rot.to_matrix(motion.rotation[:, control]))
    )
    shift = np.linalg.solve(space + 1e-300 * rot.EYE, shift[..., None])[..., 0]
    # A control is kept without its parent, and its rest matrix is then the one within that parent.
    return shift if bone.local_location else apply(bone.rest[:3, :3], shift)
