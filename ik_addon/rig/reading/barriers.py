"""The barrier of an Avoid goal, of Avoid Body or of the floor."""

import numpy as np
from bpy.types import Object

from ...core.anatomy.body import Kind
from ...core.anatomy.collision_proxy import CollisionProxy
from ...core.arrays import Array, determinant
from ...core.goals import Barrier, ClearOf, ClearOfBody
from ...core.goals.clearance import LevelSolid, Solid
from ...core.model.motion import Motion
from .plan import Plan
from .planned_goal import PlannedGoal
from .sampling import SampledScene
from .solids import MeshSolid


def _proxy(plan: Plan, rig: Object, source: Motion) -> tuple[CollisionProxy, float]:
    """And the size of the body in the world."""
    body = plan.anatomy(rig).body
    places = {body.index[name]: place for (owner, name), place in plan.index.items() if owner == rig}
    volumes = np.abs(determinant(source.world[:: 1 + len(source) // 16]))
    scales = np.cbrt(np.median(volumes, 0))
    proxy = CollisionProxy(body, plan.capsules[rig], places, {bone: float(scales[at]) for bone, at in places.items()})
    own_size = max((limb.length for limb in body.limbs), default=body.tree.size or body.skeleton.bones[0].length)
    return proxy, own_size * float(np.median(scales[list(places.values())]))


def _sparing_hands(term: ClearOfBody, plan: Plan, holds: dict[PlannedGoal, Array]) -> ClearOfBody:
    """A hand that holds something, with its forearm, is not pushed off that."""
    for spec, rows in holds.items():
        for rig, hand, _ in spec.hands:
            body = plan.anatomy(rig).body
            forearm = plan.index[rig, body.name(body.limb_of[body.index[hand]].lower)]
            own = np.array([forearm in plan.skeleton.lineage(bone) for bone in term.spheres.cloud.bones])
            term = term.replaced(spared=np.where((rows[:, None] & own)[..., None], -term.reach, term.spared))
    return term


def barrier(
    plan: Plan, spec: PlannedGoal, sampled: SampledScene, source: Motion, holds: dict[PlannedGoal, Array]
) -> tuple[Barrier, float] | None:
    """The term, and the size of the body; None if girths of zero leave it nothing to keep clear.

    `holds` has the rows on which each grip is on.
    """
    if not plan.capsules[spec.rig]:
        return None
    body, (proxy, size) = plan.anatomy(spec.rig).body, _proxy(plan, spec.rig, source)
    if spec.kind == "AVOID_BODY":
        shapes = proxy.shapes
        if spec.target is not None:
            shapes = _proxy(plan, spec.target, source)[0].shapes
            shapes = shapes.only(shapes.parts == 0)
        if not len(proxy.limbs.radii) or not len(shapes.radii):
            return None
        arms = [at for at, limb in enumerate(body.limbs, 1) if limb.kind != Kind.LEG and spec.joints]
        term = ClearOfBody(proxy.limbs, shapes, size).spare(source, np.isin(proxy.limbs.parts, arms))
        return term if spec.target else _sparing_hands(term, plan, holds), size
    solid: Solid = LevelSolid(float(spec.offset[2, 3]))
    if (mesh := spec.target) is not None:
        solid = MeshSolid(mesh.name, sampled.surfaces[mesh], sampled.matrices[mesh], ground=spec.kind == "GROUND")
    if spec.kind == "GROUND":
        return (ClearOf(proxy.upright, solid, size).spare(source), size) if len(proxy.upright.radii) else None
    top = plan.index[spec.rig, spec.chain[-1]]
    carried = [spec.free_root or top in plan.skeleton.lineage(bone) for bone in proxy.all.cloud.bones]
    return (ClearOf(proxy.all.only(np.array(carried, bool)), solid, size), size) if any(carried) else None
