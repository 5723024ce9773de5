"""From a plan and a sampled scene to the goals that the solvers see."""

from dataclasses import dataclass, replace

import numpy as np
from bpy.types import Object

from ...core import rotations as rot
from ...core.anatomy import gaze, masses
from ...core.anatomy.body import Kind, Role
from ...core.arrays import Array, apply, compose, eased, norm, place, product, rows_of, smoothstep, squeezed, unit
from ...core.errors import IKError
from ...core.goals import (
    Aim,
    Balance,
    Comfort,
    Floor,
    Level,
    Line,
    Orientation,
    Plane,
    Pointing,
    Pole,
    Position,
    Straight,
    Term,
)
from ...core.goals.goal import Goal, PosePrior, chain_length
from ...core.goals.handles import Axes, CentreOfMass, Fixed, Handle, Point
from ...core.model.joints import OPENINGS, Joint
from ...core.model.motion import Motion
from ...core.model.widening import widened
from .. import curves, scene
from ..body.anatomy_cache import WEIGHT
from . import packed_goals
from .barriers import barrier
from .plan import Plan, moved_rigs
from .planned_goal import PlannedGoal
from .sampling import SampledScene
from .solids import MeshSolid

RESTRICTED = {"PLANE": Plane, "LINE": Line, "FLOOR": Floor}
HOLDS_POINT = ("POSITION", "POSE")
FOOT_LEVEL = 0.25  # Pins this far above the lowest, as a share of the centre of mass's height, bear weight.
SOLE = (-0.4, 1.2)  # from the heel to the toes, along a foot's bone that is no part of a body
SEAT = (0.5, 0.3)  # leg lengths from the hips down to a seat, between which it comes to bear them
UPRIGHT = 0.2  # radians that a handshake may tilt at the cost of one in a joint
EASY_WRIST = 0.6, 0.05  # radians that a wrist bends freely, and beyond that at the cost of one in a joint
FOOT_MARGIN = 0.7  # The centre of mass stays this far inside the feet,
BODY_MARGIN = 0.6  # and this far on a body's soles: from under the ankles to the balls of the feet.


@dataclass(frozen=True)
class Window:
    """The frames that a bake keys, and the frames over which it eases in and out beyond them."""

    first: int
    last: int
    blend: int = 0

    def outer(self, specs: list[PlannedGoal]) -> tuple[int, int]:
        """The range with all blends. A goal that starts or ends inside keeps its own, as far as the scene goes."""
        starts = [s.frames[0] - s.blend[0] + 1 for s in specs if s.frames and self.holds(s.frames[0])]
        ends = [s.frames[1] + s.blend[1] - 1 for s in specs if s.frames and self.holds(s.frames[1])]
        ends += [s.holding[1] + s.blend[1] - 1 for s in specs if s.holding and self.holds(s.holding[1])]
        first = max(min(starts, default=self.first), scene.current().frame_start)
        last = min(max(ends, default=self.last), scene.current().frame_end)
        return min(first, self.first - max(self.blend - 1, 0)), max(last, self.last + max(self.blend - 1, 0))

    def holds(self, frame: int) -> bool:
        return self.first <= frame <= self.last

    def fade(self, times: Array, frames: tuple[int, int] | None = None) -> Array:
        ends_inside = [frames is not None and self.holds(frames[end]) for end in (0, 1)]
        fade = ease(times, (self.first, self.last), (self.blend, self.blend))
        fade[((times < self.first) & ends_inside[0]) | ((times > self.last) & ends_inside[1])] = 1
        return fade


def ease(times: Array, frames: tuple[int, int], blend: tuple[int, int]) -> Array:
    """1 on the frames, falling smoothly to 0 at `blend` frames before and after."""
    before, after = (frames[0] - times) / max(blend[0], 1e-9), (times - frames[1]) / max(blend[1], 1e-9)
    return smoothstep(1 - np.maximum(before, after))


class GoalBuilder:
    """`source` is the motion before solving, which gives the shape of the feet that a body balances on."""

    def __init__(
        self, plan: Plan, sampled: SampledScene, window: Window | None = None, source: Motion | None = None
    ) -> None:
        self.plan, self.sampled, self.window, self.motion = plan, sampled, window, sampled.motion
        self.source = sampled.motion if source is None else source
        self.moving = {joint.bone for spec in plan.specs for joint in spec.joints}
        self._widened: dict[Joint, Joint] = {}
        self.pose_priors = {
            rig: pose_prior.fitted(plan.index, self.source) for rig, pose_prior in plan.pose_priors.items()
        }

    def widened(self, joints: list[Joint]) -> list[Joint]:
        """Joints whose usual ranges take in all that the source does."""
        for joint in joints:
            if joint not in self._widened:
                self._widened[joint] = widened(joint, self.source.rotation[:, joint.bone])
        return [self._widened[joint] for joint in joints]

    def priors_of(self, rigs: list[Object]) -> tuple[PosePrior, ...]:
        return tuple(self.pose_priors[rig] for rig in dict.fromkeys(rigs) if rig in self.pose_priors)

    def goals(self) -> dict[PlannedGoal, Goal]:
        """All but the contacts, which are planned per leg."""
        if self.window and not self.plan.packs:
            self.plan.packs = packed_goals.packed(self.plan.specs, self.sampled.weights)
        specs = self.plan.packs if self.window else self.plan.specs
        found = {spec: self.goal(spec) for spec in specs if spec.kind != "CONTACT"}
        return {spec: goal for spec, goal in found.items() if goal}

    def goal(self, spec: PlannedGoal) -> Goal | None:
        point = Point(self.plan.index[spec.rig, spec.bone], spec.local)
        key = (point.bone, spec.local.tobytes(), *spec.chain)
        if key not in self.plan.lengths:
            self.plan.lengths[key] = chain_length(
                self.source, [self.plan.index[spec.rig, n] for n in spec.chain], point
            )
        length = self.plan.lengths[key]
        weight, fade = self.timing(spec)
        if spec.is_barrier:
            holds = {other: self.timing(other)[1] > 0 for other in self.plan.specs if other.hands}
            found = barrier(self.plan, spec, self.sampled, self.source, holds)
            return found and Goal(spec.name, [found[0]], self.widened(spec.joints), found[1], True, fade=fade)
        if spec.kind == "BALANCE":
            support, supported = self.support(spec)
            terms: list[Term] = [Balance(self._handle(spec), support)]
            fade = fade * supported
            length = max(length, float(np.ptp(self.source.world[0, terms[0].bones][:, :3, 3], axis=0).max()))
        else:
            terms = self._terms(spec, point)
        joints, priors = self.widened(spec.joints), self.priors_of(moved_rigs([spec]))
        if spec.change is not None and spec.hard:  # A limb that stays is only moved a little from where it was.
            joints = [joint.opened(OPENINGS[-1]) for joint in joints]
        if spec.change is not None and spec.free_root and len(spec.chain) == 1 and spec.kind == "POSITION":
            joints = [replace(joint, turns=(False,) * 3) for joint in joints]  # Hips that are moved do not tip over.
        watched = self._watched(spec, point) if spec.change is not None and not spec.hard else ()
        goal = Goal(
            spec.name, terms, joints, length, spec.hard, squeezed(weight), fade, priors, watched, spec.mass / WEIGHT
        )
        return goal.replaced(seated=self._seated(spec) * fade) if priors and spec.kind in HOLDS_POINT else goal

    def _seated(self, spec: PlannedGoal) -> Array:
        """(T,): how far the place to which a goal takes the hips is on something that the body has to avoid."""
        seated, body = np.zeros(len(self.sampled.times)), self.plan.anatomy(spec.rig).body
        seats = [other.target for other in self.plan.specs if other.kind == "AVOID" and other.target is not None]
        for seat in seats if body.legs and self.plan.anatomy(spec.rig).is_hips(spec.bone) else ():
            size = body.legs[0].length * float(
                norm(self.source.armature(self.plan.index[spec.rig, spec.bone])[0, :3, 2])
            )
            solid = MeshSolid(seat.name, self.sampled.surfaces[seat], self.sampled.matrices[seat])
            gaps, ways = solid.distance(rows_of(self.wanted(spec), len(seated))[:, None, :3, 3], size)
            seated = np.maximum(seated, eased(gaps[:, 0] / size, SEAT) * (ways[:, 0, 2] > 0.5))
        return seated

    def _watched(self, spec: PlannedGoal, point: Point) -> tuple[Point, ...]:
        """A point, the knees and elbows that may bend, and the shoulders and hands that are carried along."""
        bones = {joint.bone for other in self.plan.specs for joint in other.joints if joint.fold is not None}
        body, skeleton = self.plan.anatomy(spec.rig).body, self.plan.skeleton
        arms = [bone for limb in body.limbs if limb not in body.legs for bone in (limb.upper, limb.last)]
        ends = [self.plan.index.get((spec.rig, body.name(bone))) for bone in arms]
        bones |= {end for end in ends if end is not None and self.moving.intersection(skeleton.lineage(end))}
        return point, *(Point(bone, np.zeros(3)) for bone in sorted(bones - {point.bone}))

    def timing(self, spec: PlannedGoal, of_fingers: bool = False) -> tuple[Array, Array]:
        """The weight and the fade."""
        times = self.sampled.times
        weight = self.sampled.weights.get(spec, np.full(len(times), spec.weight))
        fade = (weight > 0).astype(float)
        if spec in self.sampled.weights:
            curve = curves.playing(spec.rig.animation_data).get((spec.weight_path, 0))
            peak = max((key.co[1] for key in curve.keyframe_points), default=1) if curve else 1
            fade = np.minimum(weight / max(min(peak, 1) * (1 - 1e-6), 1e-9), 1)
        for member, rows in packed_goals.turns(spec, times):
            frames = member.holding if of_fingers and member.holding else member.frames
            fade[rows] *= ease(times[rows], frames, member.blend) if frames else 1
            fade[rows] *= self.window.fade(times[rows], frames) if self.window else 1
        if self.window:
            fade[[0, -1]] = 0  # These rows only show what lies outside.
        return weight, fade

    def _handle(self, spec: PlannedGoal) -> Handle:
        if not spec.at_mass:
            return Point(self.plan.index[spec.rig, spec.bone], spec.local)
        names, (amounts, centres) = self.plan.masses[spec.rig]
        if not names:
            raise IKError(f"Goal '{spec.name}': every bone of '{spec.rig.name}' has a mass of zero. Give some a mass.")
        return CentreOfMass([self.plan.index[spec.rig, name] for name in names], centres, amounts)

    def _relative(self, spec: PlannedGoal) -> Array:
        return spec.target_frame @ spec.offset

    def wanted(self, spec: PlannedGoal) -> Array:
        """The target's frames (T, 4, 4), or one frame for a pin."""
        if spec.members:
            frames = np.empty((len(self.sampled.times), 4, 4))
            for member, rows in packed_goals.turns(spec, self.sampled.times):
                frames[rows] = (
                    member.offset
                    if member.target is None
                    else self.sampled.matrices[member.target][rows] @ member.offset
                )
            return frames
        if spec.change is not None:
            own = self.source.world[:, self.plan.index[spec.rig, spec.bone]]
            return compose(spec.change[:3, :3] @ rot.orientation(own), place(own, spec.local) + spec.change[:3, 3])
        if spec.target is None:
            return spec.offset[None]
        if spec.target_bone:
            return self.motion.world[:, self.plan.index[spec.target, spec.target_bone]] @ self._relative(spec)
        return product(self.sampled.matrices[spec.target], spec.offset)

    def _targets(self, spec: PlannedGoal) -> tuple[Handle, Handle]:
        """The target as a point and as an orientation. A bone that the solve moves is followed as it moves."""
        if spec.target is not None and spec.target_bone:
            bone = self.plan.index[spec.target, spec.target_bone]
            if self.moving.intersection(self.plan.skeleton.lineage(bone)):
                relative = self._relative(spec)
                return Point(bone, relative[:3, 3]), Axes(bone, rot.orientation(relative))
        wanted = self.wanted(spec)
        return Fixed.origin(wanted), Fixed.axes(wanted if spec.kind in ("ORIENTATION", "POSE") else wanted[:1])

    def _terms(self, spec: PlannedGoal, point: Point) -> list[Term]:
        if spec.kind == "COMFORT":
            return [Comfort(self.motion, [joint.bone for joint in spec.joints])]
        if spec.kind in RESTRICTED:
            return [RESTRICTED[spec.kind](self._handle(spec), self.wanted(spec))]
        origin, axes = self._targets(spec)
        if spec.kind == "AIM":
            return self._aim(spec, point, origin)
        if spec.kind == "POLE":
            return [Pole(*self._limb(spec, point), origin)]
        terms: list[Term] = [] if spec.kind == "ORIENTATION" else [Position(self._handle(spec), origin)]
        if spec.kind in ("ORIENTATION", "POSE"):
            terms.append(Orientation(Axes(point.bone, spec.turn), axes, spec.axes))
        if spec.line is not None and (limb := self.plan.limb_of(spec.rig, spec.bone)):
            forearm = self.plan.index[spec.rig, self.plan.anatomy(spec.rig).body.name(limb.lower)]
            way = unit(self.source.head(point.bone)[0] - self.source.head(forearm)[0])
            local = np.array([way @ rot.orientation(self.source.world[0, forearm]), spec.line])
            terms.append(Straight([forearm, point.bone], local, *EASY_WRIST))
        if spec.upward is not None:
            terms.append(Pointing([point.bone], spec.upward[None], rot.EYE[None, 2:], np.array([UPRIGHT])))
        return terms

    def _aim(self, spec: PlannedGoal, eye: Point, target: Handle) -> list[Term]:
        anatomy = self.plan.anatomy(spec.rig)
        sight, ears = gaze.sight(anatomy.body, anatomy.body.index[spec.bone], spec.aim_axis)
        if spec.aim_axis == "FACE":
            terms: list[Term] = [Aim(eye, target, offset=rot.to_matrix(rot.arc(rot.EYE[1], sight)))]
        else:
            terms = [Aim(eye, target, "XYZ".index(spec.aim_axis[-1]), -1 if spec.aim_axis[0] == "-" else 1, spec.turn)]
        if ears is not None and anatomy.enabled:
            terms.append(Level(Axes(eye.bone), ears, (rot.orientation(self.source.world[:, eye.bone]) @ ears)[:, 2]))
        return terms

    def _limb(self, spec: PlannedGoal, point: Point) -> tuple[Point, Point, Point]:
        """Hip, knee and ankle for a pole. The ankle is whatever a position goal holds, if one does."""
        skeleton, origin, knee = self.plan.skeleton, np.zeros(3), point.bone
        limb, body = self.plan.limb_of(spec.rig, spec.bone), self.plan.anatomy(spec.rig).body
        above = [joint.bone for joint in spec.joints if joint.bone != knee] or skeleton.lineage(knee)[1:]
        ends = [Point(child, origin) for child in skeleton.children(knee)]
        if limb and body.name(limb.lower) == spec.bone and limb.upper in body.skeleton.lineage(limb.lower):
            above = [self.plan.index[spec.rig, body.name(limb.upper)]]
            if limb.end is not None and limb.lower in body.skeleton.lineage(limb.end):
                ends = [Point(self.plan.index[spec.rig, body.name(limb.end)], origin)]
        if not above:
            raise IKError(f"Goal '{spec.name}': '{spec.bone}' has no parent. A pole goes on a shin or a forearm.")
        end = max(ends, key=lambda e: norm(self.source.head(e.bone) - self.source.head(knee))[0], default=point)
        for other in self.plan.specs:
            if other.kind in HOLDS_POINT and other.rig == spec.rig and spec.bone in other.chain:
                below = [joint.bone for joint in other.joints if joint.bone > knee and joint.role != Role.TWIST]
                end = Point(min(below), origin) if below else Point(self.plan.index[other.rig, other.bone], other.local)
        return Point(above[0], origin), Point(knee, origin), end

    def _sole(self, foot: PlannedGoal) -> list[Array]:
        """The corners (T, 3) of what a pinned bone stands on."""
        bone, body = self.plan.index[foot.rig, foot.bone], self.plan.anatomy(foot.rig).in_use
        if body is None or body.roles[body.index[foot.bone]] == Role.NONE:
            return [
                self.source.point(bone, along * self.plan.skeleton.bones[bone].length * rot.EYE[1]) for along in SOLE
            ]
        limb = self.plan.limb_of(foot.rig, foot.bone)
        if limb is None or limb.kind != Kind.LEG or limb.last not in body.tree.lineage(body.index[foot.bone]):
            return [self.source.point(bone, foot.local)]
        last = self.plan.index.get((foot.rig, body.name(limb.last)), bone)
        return [self.source.point(last, corner) for corner in masses.sole(body, limb)]

    def support(self, spec: PlannedGoal) -> tuple[Array, Array]:
        """The points to stay over (T, K, 3), and how far there are any (T,)."""
        count = len(self.sampled.times)
        if spec.target is not None:
            return self.wanted(spec)[:, None, :3, 3], np.ones(count)
        feet = [s for s in self.plan.specs if s.rig == spec.rig and s.kind in HOLDS_POINT and not s.at_mass]
        if not feet:
            raise IKError(f"Goal '{spec.name}': there is nothing to balance on. Pin the feet, or give it a target.")
        points, fades = [], []
        for foot in feet:
            bone, wanted = self.plan.index[foot.rig, foot.bone], self.wanted(foot)
            world = self.source.world[:, bone]
            axes = rot.orientation(world) @ (rot.EYE if foot.turn is None else foot.turn)
            turn = rot.orientation(wanted) @ axes.swapaxes(1, 2) if foot.kind == "POSE" else rot.EYE
            for corner in self._sole(foot):
                points.append(wanted[:, :3, 3] + apply(turn, corner - place(world, foot.local)))
                fades.append(self.timing(foot)[1])
        support, fade = np.stack(points, 1), np.stack(fades, 1)
        heights = np.where(fade > 0, support[..., 2], support[..., 2].max())
        lowest = support[np.arange(count), heights.argmin(1)][:, None]
        centre = np.mean([place(self.source.world[:, bone], np.zeros(3)) for bone in self._handle(spec).bones], 0)
        bearing = fade * (support[..., 2] - lowest[..., 2] <= FOOT_LEVEL * np.abs(centre[:, None, 2] - lowest[..., 2]))
        middle = (support * bearing[..., None]).sum(1, keepdims=True) / bearing.sum(1).clip(1e-9)[:, None, None]
        return middle + (BODY_MARGIN if self.plan.anatomy(spec.rig).in_use else FOOT_MARGIN) * bearing[..., None] * (
            support - middle
        ), bearing.max(1)
