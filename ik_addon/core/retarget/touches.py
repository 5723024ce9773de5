"""Terms for hands that meet, and for hands that touch the body or the floor."""

from dataclasses import dataclass, field

import numpy as np

from .. import rotations as rot
from ..anatomy.body import Kind, Limb
from ..arrays import Array, eased, norm, place, unit
from ..footsteps.paths import holding
from ..goals import Apart, Orientation, Position, Term, Weighted
from ..goals.handles import Axes, Fixed, Point
from ..numerics.filters import blurred, highest, velocity
from .actor import Actor, Performance
from .hulls import Hull, HullSolid
from .mapping import limb_pairs
from .placement import UNSURE, scale_between
from .reference_pose import ReferencePose

# In leg lengths and seconds. Of each pair, the first is where a contact begins to count, and the second fully.
MEETING = (0.36, 0.2)  # between two wrists or two palms
TOUCHING = (0.11, 0.07)  # from the middle of a palm to what it touches
RESTING = (0.8, 0.4)  # per second, against that
BENT = np.radians((30, 55))  # A straighter arm only hangs beside a hip.
KNEE = (0.45, 0.65)  # of the way down a thigh
REACH = (1.12, 1.0)  # arm lengths from the shoulder
EASE = 0.07  # seconds over which a contact comes and goes
SOFTNESS = 0.02  # between two hulls that a hand is about as near to
NEAR = 0.15  # beyond which a hull is not looked at
# What a leg's length, or a radian, of miss costs, in radians of change to a shoulder.
HANDS, TOUCH, TURN = 400.0, 150.0, 8.0
ALONG = 0.25  # the share of that for a miss along the skin


@dataclass(eq=False)
class Touch:
    """A point of one hand, wanted at a place, or at an offset from the `other` hand's."""

    limb: Limb
    point: Point
    wanted: Array  # (T, 3)
    weight: Array  # (T,), from 0 to 1
    other: tuple[Limb, Point] | None = None
    beyond: Array = field(default_factory=lambda: np.zeros(0, bool))  # (T,): where it was given up as out of reach
    normal: Array | None = None  # (T, 3): of the surface that it touches

    @property
    def limbs(self) -> list[Limb]:
        return [self.limb, self.other[0]] if self.other else [self.limb]

    def term(self) -> Term:
        return Apart(self.point, self.other[1], self.wanted) if self.other else Position(self.point, Fixed(self.wanted))


def _box(hulls: list[Hull], pose: ReferencePose, region: tuple[str, ...]) -> Array:
    """(4, 4): from a cube round the origin to a region's box in the reference pose."""
    members = [hull for hull in hulls if hull.region == region]
    axes, box = members[0].axes, np.eye(4)
    corners = np.concatenate([hull.corners for hull in members]) @ axes
    low, high = corners.min(0), corners.max(0)
    box[:3, :3], box[:3, 3] = axes * np.maximum(high - low, 1e-3 * pose.size) / 2, axes @ (high + low) / 2
    return box


class Contacts:
    """Finds the source's, and says where they are on a target whose trunk and legs are already in place."""

    def __init__(self, performance: Performance, target: Actor, solids: tuple[HullSolid, HullSolid] | None) -> None:
        self.performance, self.source, self.target, self.solids = performance, performance.actor, target, solids
        pairs = limb_pairs(self.source.pose.body, target.pose.body)
        self.pairs = {ours: theirs for ours, theirs in pairs.items() if ours.kind == Kind.ARM}
        self.size, self.fps, self.loop = self.source.pose.size, performance.fps, performance.loop
        self.is_guess = target.pose.is_skinned and not self.source.pose.is_skinned

    def _smoothed(self, values: Array) -> Array:
        return blurred(values[self.loop.rows], EASE * self.fps)[self.loop.middle]

    def _held(self, weight: Array) -> Array:
        """A weight without flicker, which is still full wherever it was."""
        rows = EASE * self.fps
        return blurred(highest(weight[self.loop.rows], 1.5 * rows), 0.7 * rows)[self.loop.middle]

    def _stillness(self, path: Array) -> Array:
        return eased(norm(velocity(path, self.fps, EASE / 2)) / self.size, RESTING)

    def _ratio(self, limb: Limb) -> float:
        """Of the forearms, which is what the size of a gesture of the hands goes by."""
        return float(norm(np.diff(limb.joints, axis=0)[1]) / norm(np.diff(self.pairs[limb].joints, axis=0)[1]))

    def _palms(self, limb: Limb) -> tuple[Array, Array]:
        hands = self.source.pose.hands[self.pairs[limb]], self.target.pose.hands[limb]
        return self.source.carried(hands[0].bone, hands[0].palm), self.target.carried(hands[1].bone, hands[1].palm)

    def _gap(self, limb: Limb, gap: Array) -> Array:
        """From the middle of the source's palm to a surface, as it should be on the target."""
        theirs, ours = self.source.pose.hands[self.pairs[limb]].girth, self.target.pose.hands[limb].girth
        if not self.is_guess:
            return ours + self._ratio(limb) * (gap - theirs)
        return ours + self._ratio(limb) * np.maximum(gap - theirs - UNSURE * self.size, 0)

    def meetings(self) -> list[Touch]:
        found, arms = [], list(self.pairs)
        for one, other in ((one, other) for at, one in enumerate(arms) for other in arms[:at]):
            theirs, ours = (
                actor.joints(a)[:, 2] - actor.joints(b)[:, 2]
                for actor, a, b in ((self.source, self.pairs[one], self.pairs[other]), (self.target, one, other))
            )
            nearest = np.minimum(norm(theirs), norm(self._palms(one)[0] - self._palms(other)[0]))
            weight = self._held(eased(nearest / self.size, MEETING))
            if weight.max() > 0.05:
                wanted = ours + weight[:, None] * (theirs * (self._ratio(one) + self._ratio(other)) / 2 - ours)
                wrists = [self.target.handle(limb.last, limb.joints[2]) for limb in (one, other)]
                found.append(Touch(one, wrists[0], wanted, weight, (other, wrists[1])))
        return found

    def _on_body(self, limb: Limb, solids: tuple[HullSolid, HullSolid]) -> tuple[Array, Array, Array]:
        """Where a palm is wanted (T, 3), the way out there, and its weight.

        It goes to the same place in the box round the same region.
        """
        (theirs, ours), (palm, _), source = (solid.hulls for solid in solids), self._palms(limb), self.source
        gaps = solids[0].each(palm[:, None], NEAR * self.size)[..., 0]
        shares = np.exp((gaps.min(0) - gaps) / (SOFTNESS * self.size))
        elbow = rot.angle_between(*np.diff(source.joints(self.pairs[limb]), axis=1).swapaxes(0, 1))
        wanted, weight, total = np.zeros_like(palm), np.zeros(len(palm)), np.full(len(palm), 1e-30)
        for at, (hull, share) in enumerate(zip(theirs, shares, strict=True)):
            alike = [other for other in ours if other.region == hull.region]
            if not alike or gaps[at].min() > TOUCHING[0] * self.size:
                continue
            into_box = np.linalg.inv(_box(theirs, source.pose, hull.region))
            across_bodies = _box(ours, self.target.pose, hull.region) @ into_box
            middle = place(across_bodies, hull.corners.mean(0))
            twin = min(alike, key=lambda other: float(norm(other.corners.mean(0) - middle)))
            local = place(solids[0].undo[:, at], palm)
            is_meant = np.maximum(eased(elbow, BENT), hull.region[0] in ("HEAD", "SHIN"))
            if hull.region[0] == "THIGH":
                is_meant = np.maximum(is_meant, eased(place(into_box, local)[:, 1] / 2 + 0.5, KNEE))
            wanted += share[:, None] * place(self.target.carriage(twin.bone), place(across_bodies, local))
            weight, total = weight + share * self._stillness(local) * is_meant, total + share
        weight *= eased(gaps.min(0) / self.size, TOUCHING) / total
        wanted, gap = wanted / total[:, None], self._gap(limb, gaps.min(0))
        for _ in range(3):
            distance, ways = solids[1].distance(wanted[:, None], 2 * NEAR * self.target.pose.size)
            wanted = wanted + ways[:, 0] * (gap - distance[:, 0])[:, None]
        return wanted, ways[:, 0], weight

    def _on_floor(self, limb: Limb, floor: Array) -> tuple[Array, Array, Array]:
        """A hand on the floor moves as the source's does there, which is usually not at all."""
        performance, (theirs, ours) = self.performance, self._palms(limb)
        gap, loop = theirs[:, 2] + performance.drift - performance.level, self.loop
        weight = eased(gap / self.size, TOUCHING) * ~performance.aloft
        if not weight.any():
            return ours, 0 * ours, weight
        scale, down = scale_between(self.source.pose, self.target.pose), (weight > 0.5)[loop.rows]
        steps = np.diff((scale * theirs - ours)[loop.rows, :2], axis=0)
        offset = holding(down[1:] & down[:-1], steps, np.ones(len(down), bool), EASE * self.fps)[loop.middle]
        return np.column_stack([ours[:, :2] + offset, floor + self._gap(limb, gap)]), 0 * ours + rot.EYE[2], weight

    def touches(self, floor: Array) -> list[Touch]:
        found, solids = [], self.solids
        for limb in self.pairs:
            hand, palm, joints = self.target.pose.hands[limb], self._palms(limb)[1], self.target.joints(limb)
            options = [self._on_floor(limb, floor)] * bool(self.source.pose.body.legs)
            for wanted, normal, weight in options + ([self._on_body(limb, solids)] if solids else []):
                wrist = wanted + joints[:, 2] - palm
                within = eased(norm(wrist - joints[:, 0]) / limb.length, REACH)
                if weight.max() < 0.5:
                    continue
                beyond, weight = (weight > 0.9) & (within < 0.5), weight * within
                # Where a contact comes and goes, the place that it is wanted at is taken from where it holds.
                offset = self._smoothed((wanted - palm) * weight[:, None])
                weight = self._smoothed(weight)
                found.append(
                    Touch(
                        limb,
                        self.target.handle(hand.bone, hand.palm),
                        palm + offset,
                        weight,
                        None,
                        beyond,
                        unit(self._smoothed(normal)),
                    )
                )
        return found


def _gains(weight: Array, size: int) -> Array:
    return weight[:, None, None] * np.eye(size)


def touch_terms(touch: Touch, limb: Limb, target: Actor) -> list[Term]:
    """For one of its limbs. A hand that touches keeps the way it is turned."""
    strength, bone = touch.weight**2, target.pose.hands[limb].bone
    place_gain = strength * (HANDS if touch.other else TOUCH) / target.pose.size
    turn = Orientation(Axes(target.slots[bone]), Fixed(rot.to_matrix(target.turns(bone))))
    gains = _gains(place_gain, 3)
    if touch.normal is not None:  # To touch matters more than just where.
        upright = np.maximum(ALONG, touch.normal[:, 2:, None] > 0.9999)
        gains = (
            gains * upright
            + (1 - upright) * place_gain[:, None, None] * touch.normal[:, None] * touch.normal[..., None]
        )
    terms: list[Term] = [Weighted(touch.term(), gains)] * (limb is touch.limb)
    return terms + [Weighted(turn, _gains(strength * TURN, 3))] * (limb.end is not None)
