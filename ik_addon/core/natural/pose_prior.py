"""From a prior and some goals to the secondary objectives that make a pose natural.

A prior alone would pull every pose to its mean. So it is centred on the animator's pose instead, and each limb lets
go of that pose only as far as its own goals take it away: not at all while they are met. The trunk never lets go.
"""

from dataclasses import dataclass, field
from functools import reduce

import numpy as np

from .. import rotations as rot
from ..anatomy.links import WORLD, Link
from ..arrays import Array, apply, dot, eased, norm, smoothstep, squeezed
from ..goals import Balance, Forward, Over, Pointing, Position, PriorTerm, Term, Weighted
from ..goals.goal import Goal, PriorTerms
from ..goals.handles import CentreOfMass, Fixed, Handle, Point
from ..model.joints import Joint
from ..model.kinematics import Observed
from ..model.motion import Motion
from .prior import Prior

# How much a prior counts beside least change, in which a radian of the shoulder counts 1: people's, and a rig's own.
TRUST, OWN_TRUST = 1.5, 6.0
ARM_LETS_GO, LEG_LETS_GO = 0.5, 0.25  # of its length: a limb that is sent this far keeps nothing of its pose
IDLE_LETS_GO = 1.45  # of its length: when any part is sent this far, idle arms hang
CROUCH = 0.7  # of a leg's length: for a hand this far below where it hangs, the legs keep nothing of their pose
ARC = 0.15  # of a limb's length: how far it counts as sent by a turn of one radian
STEP = 0.1  # of a leg's length: a foot that is sent this far no longer counts as planted
# Spreads: how far a thing may stray at the cost of one radian. Distances are in lengths of a leg.
WEIGHT_SPREAD, HIPS_SPREAD = 0.04, 0.02
TOPPLING_SPREAD = 0.012  # for the weight, beyond the feet
OVERREACH = (1.2, 0.8)  # a hand that is sent so far aside cannot get there in balance, and one sent so far can
EARS_SPREAD, BACK_SPREAD = 0.15, 0.07  # radians
IDLE_SPREAD = 0.15  # radians
UP = rot.EYE[2]
HANGING = np.array([(0.24, 0, -1), (0.15, 0.3, -1)])  # an upper arm and a forearm: outward, forward and up


@dataclass(eq=False)
class BodyPart:
    """A limb, or the trunk."""

    bones: set[int]
    length: float
    links: dict[str, Link] = field(default_factory=dict)
    is_leg: bool = False
    segments: list[tuple[int, Array]] = field(default_factory=list)  # a humanoid limb's two bones, and their ways
    outward: Array | None = None  # of an arm, in the pelvis's axes
    sole: list[tuple[int, Array]] = field(default_factory=list)  # of a leg: under its ankle and under its ball


@dataclass(eq=False)
class Upright:
    """What only a humanoid has."""

    pelvis: int
    axes: Array  # (3, 3): its left, up and forward, in the pelvis's axes
    chest: tuple[int, Array]  # and its way up
    centre: CentreOfMass
    head: tuple[int, Array] | None  # and the line through its ears


@dataclass(eq=False)
class NaturalPrior:
    """`parts` starts with the trunk. Lengths are the world's."""

    prior: Prior
    amount: float
    parts: list[BodyPart]
    upright: Upright | None = None
    is_own: bool = False  # whether the prior was learned from this rig

    @property
    def bones(self) -> list[int]:
        bones = [bone for part in self.parts for link in part.links.values() for bone in link[:2] if bone != WORLD]
        bones += [bone for part in self.parts for bone, _ in part.segments]
        if upright := self.upright:
            bones += [
                upright.pelvis,
                upright.chest[0],
                *upright.centre.bones,
                *(upright.head[:1] if upright.head else ()),
            ]
        return bones

    def prior_terms(self, motion: Motion, goals: list[Goal], joints: list[Joint]) -> PriorTerms:
        return _PriorObjectives(self, motion, goals, {joint.bone for joint in joints if any(joint.turns)}).now


class _PriorObjectives:
    def __init__(self, pose_prior: NaturalPrior, motion: Motion, goals: list[Goal], turning: set[int]) -> None:
        self.pose_prior, self.motion, self.source = pose_prior, motion, Observed(motion, pose_prior.parts[0].length)
        self.strength = (TRUST * pose_prior.amount) ** 0.5
        terms = [term for goal in goals for term in goal.terms if not (term.is_secondary or term.barrier)]
        self.held = {term: squeezed(1.0 * (goal.fade >= 1)) for goal in goals for term in goal.terms}
        at_mass = [term for term in terms if isinstance(term.handles[0], CentreOfMass)]
        self.demands = {
            part: [term for term in terms if term not in at_mass and part.bones.intersection(term.bones)]
            for part in pose_prior.parts
        }
        # (T,): whether any goal has hold of a part
        self.busy = {
            part: reduce(np.maximum, (self.held[term] for term in terms), np.zeros(1))
            for part, terms in self.demands.items()
        }
        self.idle = [
            part
            for part in pose_prior.parts[1:]
            if not self.busy[part].all() and turning >= {b for b, _ in part.segments} > set()
        ]
        lineage = motion.skeleton.lineage

        def moves(link: Link) -> bool:
            return bool(turning & (set(lineage(link.below)) ^ set(lineage(link.above))))

        chosen = [
            (part, name, link)
            for part in pose_prior.parts
            for name, link in part.links.items()
            if moves(link) and (part not in self.idle or self.demands[part])
        ]
        self.prior_term = None
        if chosen:
            links = [link for _, _, link in chosen]
            mean, whitening = pose_prior.prior.of([name for _, name, _ in chosen])
            root = next((link for link in links if link.above == WORLD), None)
            stance = rot.EYE[None] if root is None else self.source.orientation(root.below)[0] @ root.end
            self.prior_term = PriorTerm(
                links,
                (OWN_TRUST / TRUST if pose_prior.is_own else 1) ** 0.5 * self.strength * whitening,
                stance,
                mean[None],
            )
            self.source_angles = self.prior_term.angles(self.source)[0]
            self.owners = [pose_prior.parts.index(part) for part, _, link in chosen for _ in link.axes]
            self.to_mean = mean - self.source_angles
        self.misses: dict[Term, tuple[list[Array], Array]] = {}
        self.standing: list[tuple[Handle, Array]] = []
        self.pointing: Pointing | None = None
        self.leaning: list[Term] = []
        if pose_prior.upright:
            self._point(pose_prior.upright, turning)
            self._lean(pose_prior.upright, turning)
        if pose_prior.upright and not at_mass:
            self._stand(pose_prior.upright, turning)
            self._bear(pose_prior.upright, goals)

    def _miss(self, term: Term) -> Array:
        """In the source. During a drag most targets stay as they are, so it is kept with those it was measured to."""
        targets = [handle.value for handle in term.handles if isinstance(handle, Fixed)]
        if term not in self.misses or any(a is not b for a, b in zip(targets, self.misses[term][0], strict=True)):
            self.misses[term] = targets, norm(term.evaluate(self.source)[0]) * self.held[term]
        return self.misses[term][1]

    def now(self) -> list[Term]:
        parts, secondary = self.pose_prior.parts, list(self.leaning)
        asked = np.zeros((len(self.motion), len(parts)))  # how far each part is sent, in lengths of its own
        for at, part in enumerate(parts):
            for term in self.demands[part]:
                asked[:, at] = np.maximum(asked[:, at], self._miss(term) * (ARC if term.angular else 1 / part.length))
        letting_go = self.pose_prior.amount * smoothstep(
            asked / [LEG_LETS_GO if p.is_leg else ARM_LETS_GO for p in parts]
        )
        letting_go[:, 0] = 0
        if self.standing:  # Hands that are sent lower than they hang bend the knees.
            crouch = self.pose_prior.amount * smoothstep(self._below_reach() / CROUCH / parts[0].length)
            letting_go[:, self.legs] = np.maximum(letting_go[:, self.legs], crouch[:, None])
        if self.prior_term:
            secondary.append(self.prior_term.wanting(self.source_angles + letting_go[:, self.owners] * self.to_mean))
        if self.standing:
            planted = 1 - smoothstep(asked[:, self.legs].min(1) / STEP)
            stands = reduce(np.maximum, (self.busy[parts[leg]] for leg in self.legs))
            planted, unplanted = planted * (1 - self.seated), 1 - planted
            firmness = stands * planted / WEIGHT_SPREAD * (1 - self.leans), stands * unplanted / HIPS_SPREAD
            gain = self.strength / parts[0].length * stands * planted * self._in_balance() / TOPPLING_SPREAD
            if gain.any():
                secondary.append(Weighted(self.balance, gain[:, None, None] * np.eye(2)))
            secondary += [
                Over(*place, self.strength / parts[0].length * firm)
                for place, firm in zip(self.standing, firmness, strict=True)
                if firm.any()
            ]
        if self.pointing:
            share = self.pose_prior.amount * smoothstep(asked.max(1) / IDLE_LETS_GO)
            pointing = self.pointing.wanting(rot.rotate(rot.exp(share[:, None, None] * self.drops), self.ways))
            gains = self.idleness[:, None] * np.eye(self.idleness.shape[1])
            secondary.append(pointing if self.idleness.all() else Weighted(pointing, gains))
        return secondary

    def _below_reach(self) -> Array:
        depths = [(lowest - target.evaluate(self.source)[0][:, 2]) * held for target, held, lowest in self.hands]
        return np.max([np.zeros(len(self.motion)), *depths], 0)

    def _in_balance(self) -> Array:
        """(T,). Goals come first, and a body that fought them for its balance would jolt."""
        place, size = self.standing[1][1], self.pose_prior.parts[0].length
        ways = [norm((target.evaluate(self.source)[0] - place)[:, :2]) * held for target, held, _ in self.hands]
        return eased(np.max([np.zeros(len(self.motion)), *ways], 0) / size, OVERREACH)

    def _stand(self, upright: Upright, turning: set[int]) -> None:
        """Over feet that stay, the weight stays. When they are moved there is no telling, and the hips stay."""
        self.legs = [at for at, part in enumerate(self.pose_prior.parts) if part.is_leg and self.demands[part]]
        if self.legs and turning.intersection(self.motion.skeleton.lineage(upright.pelvis)):
            handles = upright.centre, Point(upright.pelvis, np.zeros(3))
            self.standing = [(handle, handle.evaluate(self.source)[0]) for handle in handles]
        self.hands = []  # a hand's target, where it is held, and the lowest that the hand gets by itself
        for part in (part for part in self.pose_prior.parts if part.outward is not None):
            hanging = self.motion.head(part.segments[0][0]) - part.length * UP
            for term in (term for term in self.demands[part] if isinstance(term, Position)):
                hand, target = term.handles[:: 1 if part.bones.intersection(term.handles[0].bones) else -1]
                self.hands.append((target, self.held[term], np.minimum(hand.evaluate(self.source)[0], hanging)[:, 2]))

    def _bear(self, upright: Upright, goals: list[Goal]) -> None:
        """The weight, and that of what the hands hold, stays over the feet, and over any pinned hand or seat."""
        if not self.standing:
            return
        parts, (centre, place) = self.pose_prior.parts, self.standing[0]
        self.seated, self.leans = reduce(np.maximum, (goal.seated for goal in goals)), np.zeros(1)
        corners = [place]
        for leg in (parts[at] for at in self.legs):
            corners += [np.where(self.busy[leg][:, None] > 0, self.motion.point(*corner), place) for corner in leg.sole]
        shift = np.zeros_like(place)
        for goal in (goal for goal in goals if isinstance(goal.terms[0], Position)):
            hand, target = goal.terms[0].handles
            if any(part.outward is not None and part.bones.intersection(hand.bones) for part in parts):
                there, on = target.evaluate(self.source)[0], np.broadcast_to(goal.fade >= 1, len(place))
                shift += goal.load * on[:, None] * (place - there)
                if goal.hard and not goal.load and not target.bones:
                    corners, self.leans = (
                        [*corners, np.where(on[:, None], there, place)],
                        np.maximum(self.leans, 0.8 * on),
                    )
        self.standing[0] = centre, place + shift
        self.balance = Balance(centre, np.stack(corners, 1) + shift[:, None])

    def _lean(self, upright: Upright, turning: set[int]) -> None:
        """A prior that is centred on a standing pose would bend a body backward as readily as forward."""
        bones, local = [upright.pelvis, upright.chest[0]], np.array([upright.axes[:, 1], upright.chest[1]])
        if turning.intersection(self.motion.skeleton.lineage(bones[1])):
            axes = self.source.orientations(bones)[0]
            way = (axes[:, 0] @ upright.axes[:, 2]) * (1, 1, 0)
            least = np.minimum(dot(apply(axes, local), way[:, None]), 0)
            self.leaning = [Forward(bones, local, way, least, BACK_SPREAD / self.strength)]

    def _point(self, upright: Upright, turning: set[int]) -> None:
        """Idle limbs and the line of the ears point as they did, except that idle arms come to hang."""
        pelvis = self.source.orientation(upright.pelvis)[0]
        forward, stands = (pelvis @ upright.axes[:, 2]) * (1, 1, 0), (pelvis @ upright.axes[:, 1])[:, 2:]
        found = []
        for part in self.idle:
            for (bone, local), (out, ahead, up) in zip(part.segments, HANGING, strict=True):
                way = down = self.source.orientation(bone)[0] @ local
                if part.outward is not None:
                    down = out * (pelvis @ part.outward) + ahead * forward + up * UP
                drop = rot.log(rot.arc(way, down)) * smoothstep(2 * stands)  # A body that lies down has no way to hang.
                found.append((bone, local, way, drop, IDLE_SPREAD, 1 - self.busy[part]))
        if upright.head and upright.head[0] in turning:
            way = self.source.orientation(upright.head[0])[0] @ upright.head[1]
            found.append((*upright.head, way, 0 * way, EARS_SPREAD, np.ones(1)))
        if found:
            bones, local, ways, drops, spread, idle = zip(*found, strict=True)
            self.idleness = np.repeat(np.stack(np.broadcast_arrays(*idle), 1), 3, 1)
            self.ways, self.drops = np.stack(ways, 1), np.stack(drops, 1)
            self.pointing = Pointing(list(bones), np.array(local), self.ways, np.array(spread) / self.strength)
