"""The mappings of a control rig, for each state of its switches."""

from contextlib import nullcontext
from typing import NamedTuple

from ...core.arrays import Array, norm
from ...core.controls import control_mapping, visible
from ...core.controls.control_mapping import ControlKind, ControlMapping
from .. import scene
from ..body.anatomy_cache import Anatomy
from ..constraints import Control
from . import probing, switches

KEPT = 24  # states


class StateMappings(NamedTuple):
    frames: Array  # (T,), or (1,) for all
    mappings: list[ControlMapping]


def _anchor(anatomy: Anatomy, control: Control, mapping: ControlMapping, blended: bool) -> int:
    """What a handle's limb reaches for: its bone at the ankle, which goes on where the visible foot has to stop."""
    body, skeleton = anatomy.body, anatomy.real_skeleton
    if blended or mapping.limb is None or mapping.bone != mapping.limb.end:
        return mapping.bone
    ankle, found = skeleton.bones[mapping.bone].rest[:3, 3], [mapping.control]
    for bone in found:
        for child in skeleton.children(bone):
            kinds = {constraint.type for _, constraint in control.acting.get(body.name(child), ())}
            found += [child] if all(kind.endswith("ROTATION") or kind == "COPY_SCALE" for kind in kinds) else []
    upstream = anatomy.upstream([body.name(mapping.limb.lower)])
    at_ankle = [
        b
        for b in found
        if body.name(b) in upstream and norm(skeleton.bones[b].rest[:3, 3] - ankle) < 1e-4 * mapping.limb.length
    ]
    return at_ankle[-1] if at_ankle else mapping.bone


def state_mappings(
    anatomy: Anatomy,
    control: Control,
    names: list[str],
    markers: list[str],
    times: Array | None,
    may_nudge: bool = True,
) -> list[StateMappings]:
    """For some visible bones and markers. With `times` this moves the current frame."""
    body, rig, found = anatomy.body, anatomy.rig, []
    names = names + markers
    wanted = [body.index[name] for name in dict.fromkeys(names)]
    sliding = {
        bone
        for bone in wanted
        if visible.is_loose(body.tree, anatomy.real_skeleton, bone)
        or any(rig.pose.bones[body.name(bone)].pinned_ik.slide)
    }
    sliding |= {body.index[name] for name in markers}
    bones = probing.candidates(anatomy, control, names)
    indices = [body.index[bone.name] for bone in bones]
    free = [probing.free_axes(bone, control) for bone in bones]
    with scene.meshes_resting([rig]) if times is not None else nullcontext():
        seen = switches.states(anatomy, names, times)
    for state, frames, time in seen:
        known = anatomy.probes[state] = anatomy.probes.pop(state, {})
        missing = [
            (bone, index, axes)
            for bone, index, axes in zip(bones, indices, free, strict=True)
            if (index, axes) not in known
        ]
        if missing and not may_nudge:
            return []
        if missing:
            with scene.meshes_resting([rig]):
                if time is not None:
                    scene.go_to(time)
                prober = probing.Prober(anatomy, control)
                known |= {(index, axes): prober.probe(bone) for bone, index, axes in missing}
            scene.update()
        mappings = control_mapping.mappings(
            body, {index: known[index, axes] for index, axes in zip(indices, free, strict=True)}, wanted, sliding
        )
        for mapping in (mapping for mapping in mappings if mapping.kind == ControlKind.HANDLE and mapping.limb):
            blended = any(other.kind == ControlKind.DIRECT and other.bone in mapping.serves for other in mappings)
            mapping.anchor = _anchor(anatomy, control, mapping, blended)
        found.append(StateMappings(frames, mappings))
    while len(anatomy.probes) > KEPT:
        del anatomy.probes[next(iter(anatomy.probes))]
    return found
