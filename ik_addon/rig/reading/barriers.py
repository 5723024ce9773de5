"""The barrier of an Avoid goal, of Avoid Body or of the floor."""

import numpy as np

from ...core.anatomy.body import Kind
from ...core.anatomy.collision_proxy import CollisionProxy
from ...core.arrays import determinant
from ...core.goals import Barrier, ClearOf, ClearOfBody
from ...core.goals.clearance import LevelSolid, Solid
from ...core.model.motion import Motion
from .plan import Plan
from .planned_goal import PlannedGoal
from .sampling import SampledScene
from .solids import MeshSolid


def barrier(plan: Plan, spec: PlannedGoal, sampled: SampledScene, source: Motion) -> tuple[Barrier, float] | None:
    """The term, and the size of the body in the world; None if girths of zero leave it nothing to keep clear."""
    body, capsules = plan.anatomy(spec.rig).body, plan.capsules[spec.rig]
    if not capsules:
        return None
    places = {body.index[name]: place for (rig, name), place in plan.index.items() if rig == spec.rig}
    volumes = np.abs(determinant(source.world[:: 1 + len(source) // 16]))
    scales = np.cbrt(np.median(volumes, 0))
    proxy = CollisionProxy(body, capsules, places, {bone: float(scales[place]) for bone, place in places.items()})
    own_size = max((limb.length for limb in body.limbs), default=body.tree.size or body.skeleton.bones[0].length)
    size = own_size * float(np.median(scales[list(places.values())]))
    if spec.kind == "AVOID_BODY":
        if not len(proxy.limbs.radii) or not len(proxy.shapes.radii):
            return None
        arms = [at for at, limb in enumerate(body.limbs, 1) if limb.kind != Kind.LEG and spec.joints]
        return ClearOfBody(proxy.limbs, proxy.shapes, size).spare(source, np.isin(proxy.limbs.parts, arms)), size
    solid: Solid = LevelSolid(float(spec.offset[2, 3]))
    if (mesh := spec.target) is not None:
        solid = MeshSolid(mesh.name, sampled.surfaces[mesh], sampled.matrices[mesh], ground=spec.kind == "GROUND")
    if spec.kind == "GROUND":
        return (ClearOf(proxy.upright, solid, size).spare(source), size) if len(proxy.upright.radii) else None
    top = plan.index[spec.rig, spec.chain[-1]]
    carried = [spec.free_root or top in plan.skeleton.lineage(bone) for bone in proxy.all.cloud.bones]
    return (ClearOf(proxy.all.only(np.array(carried, bool)), solid, size), size) if any(carried) else None
