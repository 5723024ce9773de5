"""From how the bones answer each control to the few controls that a solve should use."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from ..anatomy.body import Body, Limb, Role
from ..arrays import Array, across, cross, dot, norm, unit

FULLY, SOMEWHAT = 0.85, 0.1  # shares of a nudge
STILL = 0.03  # of a nudge: less is noise, or the give of a stretchy bone
BENDING = 0.005  # radians that a nudge turns a bone by, against the one above it
NEAR_HIPS = 0.5  # of a limb's length: a control that is further from the pelvis is the root's


class ProbeResponse(NamedTuple):
    """What one nudge did to all bones, in the armature's space. `nudge` is the control's own turn or move."""

    nudge: Array  # (3,); zero if the control cannot be nudged that way
    turns: Array  # (N, 3), rotation vectors
    moves: Array  # (N, 3), of their heads
    tails: Array  # (N, 3), and of their tails


class Probe(NamedTuple):
    heads: Array  # (N, 3), before
    turned: ProbeResponse
    moved: ProbeResponse
    ways: Array  # (N, 3): from the head of each bone to its tail

    def bends(self, bone: int) -> tuple[float, float]:
        """The shares of its move, across a bone, that the bone's head and tail take."""
        nudge = across(self.moved.nudge, unit(self.ways[bone]))
        return _share(self.moved.moves[bone], nudge), _share(self.moved.tails[bone], nudge)

    def stretches(self, bones: list[int]) -> float:
        """The share of its move by which some bones together grow or shrink."""
        steps = (self.moved.tails - self.moved.moves)[bones]
        return abs(float((norm(self.ways[bones] + steps) - norm(self.ways[bones])).sum())) / float(
            norm(self.moved.nudge)
        )

    def follows_turn(self, bone: int) -> float:
        return _share(self.turned.turns[bone], self.turned.nudge)

    def follows_move(self, bone: int) -> float:
        return _share(self.moved.moves[bone], self.moved.nudge)

    def points(self, bone: int, tip: int | None) -> float:
        """How much of the turn a bone's line to the next joint takes. Rigs spread twist as they like."""
        if tip is None or norm(way := self.heads[tip] - self.heads[bone]) < 1e-9:
            return self.follows_turn(bone)
        swing = cross(self.turned.nudge, way)
        if norm(swing) < 0.2 * norm(self.turned.nudge) * norm(way):
            return 0.0
        return _share(self.turned.moves[tip] - self.turned.moves[bone], swing)


def _share(answer: Array, nudge: Array) -> float:
    return float(answer @ nudge / (nudge @ nudge)) if nudge.any() else 0.0


def control_size(body: Body) -> float:
    """The length that moves of controls are measured by."""
    return body.limbs[0].length if body.limbs else body.tree.size / 2


class ControlKind(StrEnum):
    DIRECT = "DIRECT"  # It turns or carries its bone.
    HANDLE = "HANDLE"  # It places the end of an IK limb.
    POLE = "POLE"  # Moving it swings the knee round.
    SWIVEL = "SWIVEL"  # Turning it does.
    HOOK = "HOOK"  # Moving it bends the curve that some bones lie along.


@dataclass(eq=False)
class ControlMapping:
    """Bones are the body's. `moved_by` holds the controls that move this one: by what share of their turn,
    and whether they carry its head."""

    kind: ControlKind
    control: int
    bone: int
    turns: bool = True
    slides: bool = False
    limb: Limb | None = None
    serves: set[int] = field(default_factory=set)  # bones that it moves beside its own
    anchor: int | None = None  # for a handle: the bone whose head the limb reaches for
    rides: int | None = None  # the bone of an IK limb that it turns with
    bends: dict[int, tuple[float, float]] = field(default_factory=dict)  # for a hook, by bone: see `Probe.bends`
    stretches: bool = True  # whether those bones grow with their curve
    moved_by: dict[int, tuple[float, bool]] = field(default_factory=dict)


class ControlMapper:
    """`probes` are by control, the one that an animator would use first in front."""

    def __init__(self, body: Body, probes: dict[int, Probe], sliding: set[int]) -> None:
        self.body, self.probes, self.sliding = body, probes, sliding
        self.mappings: dict[int, ControlMapping] = {}  # by control

    def _free(self) -> list[tuple[int, Probe]]:
        return [(control, probe) for control, probe in self.probes.items() if control not in self.mappings]

    def _tip(self, bone: int) -> int | None:
        body, limb = self.body, self.body.limb_of.get(bone)
        column = [*body.spine, *body.neck, body.head]
        if limb and bone in (limb.upper, limb.lower):
            return limb.lower if bone == limb.upper else None if limb.end in self.sliding else limb.end
        if limb and bone in limb.girdle:
            return limb.upper
        return column[column.index(bone) + 1] if bone in column[:-1] else None

    def _above(self, bone: int) -> list[int]:
        return [above for above in self.body.skeleton.lineage(bone)[1:] if self.body.roles[above] != Role.TWIST]

    def carrier(self, bone: int) -> None:
        """The control that carries the whole body by its pelvis or its root."""
        body, size = self.body, max(limb.length for limb in self.body.limbs)
        riders = [bone, *(limb.upper for limb in body.limbs)]
        found = [option for option in self._free() if all(option[1].follows_move(rider) > FULLY for rider in riders)]
        found = [option for option in found if option[0] < len(body.skeleton.bones)]
        rests = [body.skeleton.bones[part].rest[:3, 3] for part in (bone, *(control for control, _ in found))]
        near = [
            option for option, rest in zip(found, rests[1:], strict=True) if norm(rest - rests[0]) < NEAR_HIPS * size
        ]
        for control, probe in (near or found * (bone == body.pelvis))[:1]:
            self.mappings[control] = ControlMapping(
                ControlKind.DIRECT, control, bone, probe.follows_turn(bone) > FULLY, slides=True
            )

    def handle(self, limb: Limb) -> float:
        """Maps a limb's IK controls, and returns how much of the limb is theirs."""
        if limb.end is None:
            return 0.0
        for control, probe in self._free():
            moves, size = probe.moved.moves, norm(probe.moved.nudge)
            # A tweak moves the foot too, but the knee does not answer. A shin that slides only comes off its thigh.
            answers = norm(moves[limb.lower]) > STILL * size > norm(moves[limb.upper]) and control not in limb.line
            if answers and probe.follows_move(limb.end) > SOMEWHAT:
                # On a paw the long foot is part of the IK, and the handle carries the toe.
                line = limb.line[limb.line.index(limb.end) :]
                held = min(line, key=lambda bone: round(100 * float(norm(probe.moved.turns[bone]))))
                turns = (
                    probe.follows_turn(held) > SOMEWHAT
                    and norm(probe.moved.turns[held]) < 0.5 * norm(probe.moved.turns[limb.lower]) + 1e-3
                )
                held = held if turns else limb.end
                serves = {limb.upper, limb.lower, *line[: line.index(held)]}
                self.mappings[control] = ControlMapping(
                    ControlKind.HANDLE, control, held, bool(turns), True, limb, serves
                )
                self._swivel(limb)
                return probe.follows_move(held)
        return 0.0

    def _swivel(self, limb: Limb) -> None:
        assert limb.end is not None
        for kind in (ControlKind.POLE, ControlKind.SWIVEL):
            for control, probe in self._free():
                answer, (hip, knee, ankle) = (
                    probe.moved if kind == ControlKind.POLE else probe.turned,
                    probe.heads[[limb.upper, limb.lower, limb.end]],
                )
                axis = unit(ankle - hip)
                offset, (at_hip, at_knee, at_ankle) = (
                    across(knee - hip, axis),
                    answer.moves[[limb.upper, limb.lower, limb.end]],
                )
                round_axis = abs(dot(at_knee, cross(axis, unit(offset))))
                swings = round_axis > np.max([0.01 * norm(offset), 2e-5 * limb.length, 0.7 * norm(at_knee)])
                is_rigid = abs(dot(answer.turns[limb.lower], axis)) * norm(offset) > 0.3 * round_axis
                if swings and is_rigid and max(norm(at_hip), norm(at_ankle)) < 0.3 * round_axis:
                    self.mappings[control] = ControlMapping(
                        kind,
                        control,
                        limb.lower,
                        kind == ControlKind.SWIVEL,
                        kind == ControlKind.POLE,
                        limb,
                        {limb.upper},
                    )
                    return

    def curve(self, hooks: list[int], wanted: list[int]) -> None:
        """Maps the controls that bend one curve to the bones that lie along it."""
        probes = {control: probe for control, probe in self._free() if control in hooks and probe.moved.nudge.any()}
        parents = [bone.parent for bone in self.body.skeleton.bones]

        def bent(bone: int, turns: Array) -> bool:
            above = turns[parents[bone]] if parents[bone] >= 0 else 0
            return bool(min(norm(turns[bone]), norm(turns[bone] - above)) > BENDING)

        line = [bone for bone in sorted(wanted) if any(bent(bone, probe.moved.turns) for probe in probes.values())]
        # A limb that hangs from the curve and holds on to its handle bends too.
        line = [bone for bone in line if not any(bone in {m.bone, *m.serves} for m in self.mappings.values() if m.limb)]
        stretches = any(probe.stretches(line) > SOMEWHAT for probe in probes.values())
        for control, probe in probes.items() if line else ():
            bends = {bone: probe.bends(bone) for bone in line}
            self.mappings[control] = ControlMapping(ControlKind.HOOK, control, line[-1], False, True, None, set(line))
            self.mappings[control].bends, self.mappings[control].stretches = bends, stretches

    def direct(self, bone: int, least: float) -> None:
        """The control that turns a bone about its own joint. It may take those above along in part, as a chest does."""
        body, tip, above = self.body, self._tip(bone), self._above(bone)
        for control, probe in self._free():
            share, shares = probe.points(bone, tip), [probe.points(part, self._tip(part)) for part in above]
            in_column = body.roles[bone] in (Role.SPINE, Role.NECK, Role.TAIL)
            stays = norm(probe.turned.moves[bone]) < 0.15 * norm(probe.turned.nudge) * body.skeleton.bones[bone].length
            turns = (
                share > (SOMEWHAT if control == bone else least)
                and all(first < 0.75 * share for first in shares[:1])
                and (stays or in_column)
            )
            slides = bone in self.sliding and (control == bone or body.roles[bone] == Role.END)
            slid = (
                slides
                and probe.follows_move(bone) > FULLY
                and all(probe.follows_move(part) < STILL for part in above[:1])
            )
            if turns or (slid and control == bone):
                serves = {
                    upper for upper, part in zip(above, shares, strict=True) if part > 1.5 * SOMEWHAT and in_column
                }
                self.mappings[control] = ControlMapping(
                    ControlKind.DIRECT, control, bone, bool(turns), slid, serves=serves
                )
                return

    def ordered(self) -> list[ControlMapping]:
        """All mappings, each after those that lead it."""
        for mapping in self.mappings.values():
            for other in (other for other in self.mappings.values() if other is not mapping):
                probe = self.probes[other.control]
                share = probe.follows_turn(mapping.control) * other.turns
                if probe.moved.nudge.any() and other.slides:
                    carries = probe.follows_move(mapping.control) > FULLY
                else:
                    lever = cross(probe.turned.nudge, probe.heads[mapping.control] - probe.heads[other.control])
                    carries = _share(probe.turned.moves[mapping.control], lever) > FULLY
                if other.kind == ControlKind.HANDLE and other.limb and mapping.kind == ControlKind.DIRECT:
                    turned, shin = probe.moved.turns[[mapping.control, other.limb.lower]]
                    if norm(shin) > 0.01 and _share(turned, shin) > FULLY:
                        mapping.rides = other.limb.lower
                if (
                    other.kind in (ControlKind.DIRECT, ControlKind.HANDLE, ControlKind.HOOK)
                    and (share > STILL or carries)
                    and mapping.kind != ControlKind.SWIVEL
                ):
                    mapping.moved_by[other.control] = 1.0 if share > 1 - STILL else share * (share > STILL), carries
        depths = dict.fromkeys(self.mappings, 0)
        for _ in self.mappings:
            depths = {
                control: 1 + max((depths[lead] for lead in self.mappings[control].moved_by), default=0)
                for control in depths
            }
        return sorted(self.mappings.values(), key=lambda mapping: (depths[mapping.control], mapping.control))


def mappings(
    body: Body, probes: dict[int, Probe], wanted: list[int], sliding: set[int], curves: list[list[int]]
) -> list[ControlMapping]:
    """For the `wanted` bones. Those that are `sliding` have to be put in their place as well as turned.

    `curves` has the hooks of each Spline IK.
    """
    mapper = ControlMapper(body, probes, sliding)
    carriers = [] if body.pelvis is None else [body.pelvis, *body.skeleton.lineage(body.pelvis)[1:][-1:]]
    for bone in carriers:
        mapper.carrier(bone)
    in_ik = {limb: mapper.handle(limb) for limb in body.limbs}
    for hooks in curves:
        mapper.curve(hooks, wanted)
    for bone in sorted(wanted, key=lambda bone: -len(body.skeleton.lineage(bone))):
        limb = body.limb_of.get(bone)
        owners = [
            mapping
            for mapping in mapper.mappings.values()
            if (mapping.bone == bone and mapping.turns) or bone in mapping.serves
        ]
        # In a blend the FK controls have their share too.
        blended = limb is not None and 0 < in_ik[limb] < 1 - STILL and all(owner.limb for owner in owners)
        if body.roles[bone] != Role.TWIST and (blended or not owners) and bone not in carriers[1:]:
            mapper.direct(bone, (1 - in_ik[limb]) / 2 if limb and blended else FULLY)
    return mapper.ordered()
