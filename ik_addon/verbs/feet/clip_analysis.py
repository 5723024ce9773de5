"""A look at a rig's whole body over some frames, as Blender shows it and as the ground sees it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from bpy.types import Object

from ...core.arrays import Array, smoothstep
from ...core.contacts import air, upright
from ...core.contacts.legs import Leg, leg_of, sampled
from ...core.contacts.parts import Part, parts_of
from ...core.contacts.seams import Seam, seams
from ...core.contacts.sole_points import SolePoints
from ...core.contacts.tracks import Tracks
from ...core.errors import IKError
from ...core.footsteps.paths import BallHeights
from ...core.goals.handles import Point
from ...core.ground.ground import Ground
from ...core.ground.ground_frame import GroundFrame
from ...core.model.motion import Motion
from ...core.natural.fitting import main_bones
from ...core.solvers import Options
from ...core.steps import Steps
from ...rig import scene
from ...rig.body.anatomy_cache import Anatomy
from ...rig.body.soles import sole_bones
from ...rig.reading import sampling
from ...rig.reading.legs import leg_in
from ...rig.reading.plan import Plan
from ...rig.reading.sampling import SampledScene
from ...rig.stored import grounds
from ..bake.baking import Baked
from .terrain import Terrain, ball_heights, goes_on, real_rows, skin_soles

JOIN = 0.3  # seconds in which a change dies away toward frames that stay as they are
INSISTING = 2.0  # From this sensitivity on, no clip is taken to be in the air.


@dataclass(eq=False)
class ClipAnalysis:
    """It holds the frames of real motion only."""

    rig: Object
    plan: Plan
    terrain: Terrain
    legs: list[Leg]
    others: list[Leg]  # those of `legs` that the user has left out, which may bear the body all the same
    parts: list[Part]
    seen: SampledScene
    frame: GroundFrame
    goes_on: tuple[bool, bool]  # whether the clip does, before and after these frames
    sensitivity: float
    seams: list[Seam]
    points: list[Point] | None = None  # the balls, as an earlier look found them
    whole: tuple[Plan, SampledScene] | None = None  # of a control rig: all that a bake of these frames will need

    @property
    def times(self) -> Array:
        return self.seen.times

    @cached_property
    def motion(self) -> Motion:
        """In the ground's frame."""
        return self.frame.seen(self.seen.motion)

    @cached_property
    def tracks(self) -> Tracks:
        return Tracks.of(self.motion, self.legs, scene.fps(), self.points)

    @cached_property
    def standing_odds(self) -> Array:
        return air.standing_odds(self.motion, self.tracks) + (np.inf if self.sensitivity >= INSISTING else 0)

    @cached_property
    def legs_up(self) -> Array:
        return upright.up_of_legs(self.motion, self.legs)

    @property
    def aloft(self) -> Array:
        return self.standing_odds < 0

    @property
    def surely_aloft(self) -> Array:
        """Only these frames are not measured for sliding, so a walk that was left alone by mistake is a miss."""
        return self.standing_odds < -air.CLOSE

    @property
    def taper(self) -> Array:
        """(T,): how much of a change each frame may take."""
        ramp = smoothstep(np.arange(len(self.times)) / (JOIN * scene.fps()))
        return (ramp if self.goes_on[0] else np.ones_like(ramp)) * (ramp[::-1] if self.goes_on[1] else 1)

    @property
    def ground(self) -> Ground | None:
        return self.terrain.ground(self.seen, self.frame)

    @property
    def skins(self) -> dict[Leg, SolePoints]:
        """They only count on a ground that has been named."""
        return skin_soles(self.plan, self.rig, self.legs) if self.ground else {}

    def named_ground(self) -> BallHeights | None:
        balls = dict(zip(self.legs, self.tracks.points, strict=True))
        return ball_heights(ground, self.motion, balls, self.skins) if (ground := self.ground) else None

    @property
    def bones(self) -> tuple[str, ...]:
        """For the plan of a bake, a foot first."""
        return self.plan.bones[self.legs[0].end][1], *(name for _, name in self.plan.bones)

    def release(self) -> None:
        """Let go of the motion, which is most of a long clip's memory. The tracks stay, and so does `again`."""
        self.standing_odds, self.legs_up  # noqa: B018
        ends = {name: getattr(self.seen.motion, name)[:1].copy() for name in Motion.batched if name != "objects"}
        self.seen = replace(self.seen, motion=self.seen.motion.replaced(**ends))
        del self.motion

    def again(self, baked: Baked | None = None) -> Steps["ClipAnalysis"]:
        """After the rig's keys have changed. A control rig is dear to step, and a bake has just stepped all of it."""
        seen = sampling.reused(self.plan, self.times, baked.plan, baked.shown) if baked else None
        seen = seen or (yield from sampling.sample(self.plan, self.times))
        return replace(self, seen=seen, points=self.tracks.points, whole=None)


def _leg(plan: Plan, motion: Motion, limb: Any) -> Leg:
    rig = limb.id_data
    leg = leg_in(plan, rig, plan.anatomy(rig).chain(limb.bone, "BASE", limb.base), motion, limb.hand)
    if leg is None:
        raise IKError(f"The limb from '{limb.base}' to '{limb.bone}' has no knee. Choose a higher thigh.")
    return leg


def analyse(
    rig: Object, limbs: list[Any], first: int, last: int, sensitivity: float, bakes: bool = False
) -> Steps[ClipAnalysis | None]:
    """None if nothing moves on these frames. Call it inside `scene.time_kept`. Say if a job then `bakes` them."""
    anatomy = Anatomy(rig)
    body, ends = anatomy.body, [anatomy.body.index[anatomy.visible(limb.bone)[0]] for limb in limbs]
    feet = {body.limb_of.get(end) for end, limb in zip(ends, limbs, strict=True) if not limb.hand}
    # Legs that the user has named in place of the body's say that those are none.
    left_out = [leg for leg in body.legs if leg not in feet] if feet <= set(body.legs) else []
    left_out = [leg for leg in left_out if not any(body.limb_of.get(end) is leg for end in ends)]
    ends += [leg.last for leg in left_out]
    for end in ends:  # and all below them
        ends += [
            child
            for child in body.skeleton.children(end)
            if not anatomy.is_control_rig or body.tree.parents[child] >= 0
        ]
    if not limbs:
        return None
    found = anatomy.of_skin("seams", lambda: seams(body, *anatomy.surface()[:2]))
    joined = [bone for seam in found for bone in seam[:2]]
    names = [
        *map(body.name, [*ends, *main_bones(body), *joined]),
        *(sole_bones(anatomy) if grounds.has_any(rig) else ()),
    ]
    plan = Plan([], [(rig, name) for name in names])
    terrain = Terrain(plan, rig)
    times, whole = np.arange(first - 1, last + 2, dtype=float), None
    if bakes and anatomy.is_control_rig:
        toes = [toe for limb in limbs for toe in plan.toes_of(rig, anatomy.visible(limb.bone)[0])]
        wider = Plan([], [(rig, name) for name in names], Options(), times, guarded=False, posed=toes)
        wider.watch(plan.objects, plan.meshes)
        whole = wider, (yield from sampling.sample(wider, times))
    seen = sampling.reused(plan, times[1:-1], *whole) if whole else None
    seen = seen or (yield from sampling.sample(plan, times[1:-1]))
    slots = {body.index[name]: slot for (_, name), slot in plan.index.items()}
    others = [leg_of(body, leg, seen.motion, slots) for leg in left_out]
    legs = [_leg(plan, seen.motion, limb) for limb in limbs] + others
    seen = seen.at(real_rows(rig, seen, legs, first, last))
    if len(seen.times) < 4 or not np.ptp(seen.motion.world, axis=0).any():
        return None
    parts = parts_of(body, sampled(seen.motion), slots)
    ends_open = goes_on(rig, seen.times, first)
    found = [Seam(slots[seam.upper], slots[seam.lower], seam.point) for seam in found]
    frame = terrain.frame(seen, legs)
    return ClipAnalysis(
        rig, plan, terrain, legs, others, parts, seen, frame, ends_open, sensitivity, found, whole=whole
    )
