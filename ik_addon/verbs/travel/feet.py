"""A rig's legs with their soles, in any plan."""

from bpy.types import Object

from ...core.contacts.legs import Leg, ball_of, sampled
from ...core.errors import IKError
from ...core.footsteps.foot_track import FootTrack
from ...core.model.motion import Motion
from ...rig.body import soles
from ...rig.body.anatomy_cache import Anatomy
from ...rig.reading.legs import keyable_legs, leg_in, sole_of
from ...rig.reading.plan import Plan
from ...rig.stored import properties
from ..feet.detecting import NO_LEGS


class Feet:
    """Those that the animator has named, or else the body's."""

    def __init__(self, rig: Object) -> None:
        self.rig, self.anatomy = rig, Anatomy(rig)
        limbs = [limb for limb in properties.settings(rig).limbs if not limb.hand]
        named = [
            (limb.bone, limb.base)
            for limb in limbs
            if limb.enabled and {limb.bone, limb.base} <= self.anatomy.body.index.keys()
        ]
        self.chains = [self.anatomy.chain(foot, "BASE", thigh) for foot, thigh in named or keyable_legs(rig)]
        if not self.chains:
            raise IKError(NO_LEGS.format(rig.name))

    @property
    def bones(self) -> tuple[str, ...]:
        """That a plan needs, a foot first."""
        body = self.anatomy.body
        below = [body.name(bone) for chain in self.chains for bone in body.tree.branch(body.index[chain[0]])]
        return tuple(dict.fromkeys([*(chain[0] for chain in self.chains), *below, *soles.sole_bones(self.anatomy)]))

    def plan(self) -> Plan:
        return Plan([], [(self.rig, name) for name in self.bones])

    def legs(self, plan: Plan, motion: Motion) -> list[Leg]:
        legs = [leg_in(plan, self.rig, chain, motion, hand=False) for chain in self.chains]
        for chain in (chain for chain, leg in zip(self.chains, legs, strict=True) if leg is None):
            raise IKError(f"The limb from '{chain[-1]}' to '{chain[0]}' has no knee. Choose a higher thigh.")
        return [leg for leg in legs if leg]

    def tracks(self, plan: Plan, motion: Motion, legs: list[Leg]) -> list[FootTrack]:
        few = sampled(motion)
        return [FootTrack.of(motion, leg, ball_of(few, leg), sole_of(plan, self.rig, leg)) for leg in legs]

    def place_of(self, bone: str) -> int:
        """Which foot a bone or a control belongs to."""
        body = self.anatomy.body
        line = {body.name(part) for part in body.skeleton.lineage(body.index[self.anatomy.visible(bone)[0]])}
        for at in (at for at, chain in enumerate(self.chains) if line.intersection(chain)):
            return at
        raise IKError(f"'{bone}' is no foot. Choose one of: {', '.join(chain[0] for chain in self.chains)}.")
