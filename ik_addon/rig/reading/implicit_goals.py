"""The goals that come from a rig's settings: Avoid Body and the floor."""

from typing import Any

import numpy as np

from ...core.anatomy.body import Kind
from ...core.solvers import Options
from ..body.anatomy_cache import Anatomy
from ..stored import grounds, properties
from .planned_goal import PlannedGoal


def implicit_goals(anatomy: Anatomy, options: Options) -> list[PlannedGoal]:
    """They have no chains of their own, except that fixing overlap takes the arms."""
    rig, body, found = anatomy.rig, anatomy.in_use, []
    if body is None:
        return []
    stored, bone = properties.settings(rig), body.name(body.limbs[0].upper)
    if options.avoid_body or options.fix_overlap:
        arms = [limb for limb in body.limbs if limb.kind != Kind.LEG and options.fix_overlap]
        chain = [name for limb in arms for name in anatomy.chain(body.name(limb.last), "BRANCH")]
        found.append(PlannedGoal(rig, "Avoid Body", "AVOID_BODY", bone, np.zeros(3), chain, anatomy=anatomy))
    meshes: list[Any] = grounds.meshes(rig)
    for ground in meshes or [None] * stored.use_floor:
        found.append(PlannedGoal(rig, "Floor", "GROUND", bone, np.zeros(3), [], target=ground, anatomy=anatomy))
        found[-1].offset[2, 3] = stored.floor
    return found


def clear_of_partner(grip: PlannedGoal, ours: Anatomy, theirs: Anatomy) -> list[PlannedGoal]:
    """While two characters hold hands, the limbs of each stay out of the other's trunk."""
    if not (ours.in_use and theirs.in_use):
        return []
    bones = [anatomy.body.name(anatomy.body.limbs[0].upper) for anatomy in (ours, theirs)]
    spec = PlannedGoal(ours.rig, f"Avoid {theirs.rig.name}", "AVOID_BODY", bones[0], np.zeros(3), [], anatomy=ours)
    spec.target, spec.target_bone, spec.frames, spec.blend = theirs.rig, bones[1], grip.frames, grip.blend
    return [spec]
