"""The legs of a rig, as anatomy finds them or as the animator names them."""

from dataclasses import replace

from bpy.types import Object

from ...core.anatomy import chains
from ...core.arrays import Array
from ...core.contacts import legs
from ...core.contacts.legs import Leg
from ...core.contacts.sole_points import SolePoints
from ...core.model.joints import Joint
from ...core.model.motion import Motion
from ..body import soles
from ..body.anatomy_cache import Anatomy
from ..constraints import Control
from .plan import Plan


def keyable_legs(rig: Object) -> list[tuple[str, str]]:
    """(foot, thigh) of each leg whose bones follow their keys, or those of controls."""
    anatomy, control, found = Anatomy(rig), Control(rig), []
    body = anatomy.body
    for leg in body.legs:
        bones = [rig.pose.bones[body.name(bone)] for bone in (leg.last, leg.lower, leg.upper)]
        joined = {leg.upper, leg.lower} <= set(body.skeleton.lineage(leg.last))
        held = any(control.is_mechanism(bone) or control.overriding(bone, Joint(0)) for bone in bones)
        if joined and (anatomy.is_control_rig or not held):
            found.append((bones[0].name, bones[-1].name))
    return found


def leg_in(
    plan: Plan, rig: Object, chain: list[str], motion: Motion, hand: bool, tip: Array | None = None
) -> Leg | None:
    """The leg that a chain makes, given from the foot upward."""
    body = plan.anatomy(rig).body
    limb = chains.limb_in(body, [body.index[name] for name in reversed(chain)])
    slots = {body.index[name]: plan.index[rig, name] for name in chain}
    tip = tip if limb and body.name(limb.lower) == chain[0] else None
    return None if limb is None else replace(legs.leg_of(body, limb, motion, slots, tip), hand=hand)


def sole_of(plan: Plan, rig: Object, leg: Leg) -> SolePoints | None:
    """None for a limb that the body does not take for a leg. The plan has to have the `sole_bones`."""
    anatomy = plan.anatomy(rig)
    if leg.hand or (found := soles.read(anatomy).get(anatomy.body.index[plan.bones[leg.knee][1]])) is None:
        return None
    return SolePoints([plan.index[rig, anatomy.body.name(bone)] for bone in found[0]], *found[1:])
