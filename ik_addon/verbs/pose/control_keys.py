"""From a solution for the visible bones to one for the bones that get keys: markers and controls."""

from dataclasses import replace

import numpy as np

from ...core import rotations as rot
from ...core.arrays import Array, norm
from ...core.clip.solution import Solution
from ...core.controls import back_solve, markers, visible
from ...core.controls.back_solve import BoundMapping
from ...core.controls.control_mapping import ControlKind, control_size
from ...core.goals.goal import merged_joints
from ...core.model.joints import Joint
from ...core.model.motion import Motion
from ...rig.reading.plan import Plan
from ...rig.reading.sampling import SampledScene

UNCHANGED = 2e-6  # radians, or lengths of a limb
STILL = (False, False, False)


def _movers(plan: Plan, mapping: BoundMapping, moved: set[int]) -> set[int]:
    """The solved bones for whose sake a control has to be keyed."""
    if mapping.slides or mapping.joints:
        return moved.intersection([*plan.skeleton.lineage(mapping.bone), *mapping.serves])
    return moved & {mapping.bone, *mapping.serves}


def _used(joint: Joint, mapping: BoundMapping) -> Joint:
    return replace(
        joint, turns=joint.turns if mapping.turns else STILL, slides=joint.slides if mapping.slides else STILL
    )


def keyed_joints(plan: Plan, joints: list[Joint]) -> list[Joint]:
    """The channels that solving some joints may key."""
    moved = {joint.bone for joint in joints}
    joints = joints + [
        marker for marker, (end, _) in plan.markers.items() if moved.intersection(plan.skeleton.lineage(end))
    ]
    moved, derived = {joint.bone for joint in joints}, set(plan.derived)
    found = [joint for joint in joints if joint.bone not in derived]
    for bindings in plan.bindings.values():
        mappings = [mapping for _, mappings in bindings.states for mapping in mappings if _movers(plan, mapping, moved)]
        found += [_used(bindings.keyed[mapping.control], mapping) for mapping in mappings]
    return found


def with_markers(plan: Plan, source: Motion, solution: Solution) -> Solution:
    for joint, (end, length) in plan.markers.items():
        line = [bone for bone in plan.skeleton.lineage(end) if bone in solution.joints]
        line += [bone for bone in plan.skeleton.lineage(joint.bone)[1:] if bone in solution.joints]
        if not line or joint.bone in solution.joints:
            continue
        wanted, scale = solution.applied(source), float(norm(source.world[0, end, :3, 1]))
        found = markers.following(source, wanted, joint.bone, end, length * scale)
        if (
            found
            and norm(wanted.head(end) - wanted.head(joint.bone) - source.head(end) + source.head(joint.bone)).max()
            + norm(wanted.world[:, end, :3, 1] - source.world[:, end, :3, 1]).max() * length
            > UNCHANGED * length * scale
        ):
            rotation = found[0] if any(joint.turns) else None
            single = Solution({joint.bone: joint if rotation is not None else replace(joint, turns=STILL)})
            single.rotations, single.locations = (
                {} if rotation is None else {joint.bone: rotation},
                {joint.bone: found[1]},
            )
            single.touched[joint.bone] = np.any([solution.touched[bone] for bone in line], 0)
            solution = solution.followed_by(single)
    return solution


def exact_knees(plan: Plan, solution: Solution) -> set[int]:
    """The knees and elbows that matter: a goal, a pose prior or a barrier has a say in where they point."""
    knees = {
        mapping.joints[1]
        for binding in plan.bindings.values()
        for _, mappings in binding.states
        for mapping in mappings
        if mapping.joints
    }
    goals = [goal for group in solution.groups for goal in group]
    particular = [goal for goal in goals if goal.pose_priors or goal.is_barrier or knees.intersection(goal.bones)]
    return knees.intersection(solution.joints) if particular or plan.poses_all else set()


def for_keys(plan: Plan, source: Motion, wanted: Motion, solution: Solution, aim: Motion | None = None) -> Solution:
    """`wanted` is the source with the solution applied. Knees that matter point as in `aim`, if there is one."""
    if not plan.bindings:
        return solution
    derived, moved, exact = set(plan.derived), set(solution.joints), exact_knees(plan, solution)
    out = Solution(groups=list(solution.groups))
    for name in ("joints", "rotations", "locations", "touched"):
        setattr(out, name, {bone: values for bone, values in getattr(solution, name).items() if bone not in derived})
    for bindings in plan.bindings.values():
        size = control_size(bindings.anatomy.body)
        for frames, mappings in bindings.states:
            mappings = [mapping for mapping in mappings if _movers(plan, mapping, moved)]
            rotations, locations = back_solve.carried(mappings, source, wanted, exact, aim) if mappings else ({}, {})
            for mapping in (mapping for mapping in mappings if mapping.control in rotations | locations):
                rows = frames & np.any([solution.touched[bone] for bone in _movers(plan, mapping, moved)], 0)
                _take(out, source, _used(bindings.keyed[mapping.control], mapping), rows, rotations, locations, size)
    return out


def _take(
    out: Solution,
    source: Motion,
    joint: Joint,
    rows: Array,
    rotations: dict[int, Array],
    locations: dict[int, Array],
    size: float,
) -> None:
    """Add a control's new channels on some rows, but for those that hardly change."""
    bone = joint.bone
    rotation, place = source.rotation[:, bone], source.location[:, bone]
    turns = any(joint.turns) and 2 * norm(rot.between(rotation, rotations[bone])[rows, 1:]).max(initial=0) > UNCHANGED
    shift = (locations[bone] - place) * joint.slides if any(joint.slides) else 0 * place
    slides = norm(shift)[rows].max(initial=0) > UNCHANGED * size
    if turns:
        out.rotations[bone] = np.where(rows[:, None], rotations[bone], out.rotations.get(bone, rotation))
    if slides:
        out.locations[bone] = np.where(rows[:, None], place + shift, out.locations.get(bone, place))
    if turns or slides:
        joint = replace(joint, turns=joint.turns if turns else STILL, slides=joint.slides if slides else STILL)
        out.joints[bone] = merged_joints([out.joints.get(bone, joint), joint])[0]
        out.touched[bone] = rows | out.touched.get(bone, rows)


def swivels(plan: Plan, solution: Solution) -> bool:
    """Whether a knee that matters is turned by a control whose effect can only be seen afterward."""
    mappings = [mapping for binding in plan.bindings.values() for _, each in binding.states for mapping in each]
    return any(
        mapping.kind == ControlKind.SWIVEL and mapping.joints[1] in exact_knees(plan, solution) for mapping in mappings
    )


def unstretched(plan: Plan, sampled: SampledScene, source: Motion) -> SampledScene:
    lines = []
    for rig, bindings in plan.bindings.items():
        body = bindings.anatomy.body
        for limb in (limb for limb in body.limbs if limb.end is not None):
            line = limb.line[limb.line.index(limb.upper) : limb.line.index(limb.last) + 1]
            lines.append([plan.index[rig, body.name(bone)] for bone in line])
    return replace(sampled, motion=visible.unstretched(sampled.motion, source, lines)) if lines else sampled
