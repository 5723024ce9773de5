"""The mappings of a control rig, for each state of its switches."""

from collections.abc import Collection
from contextlib import nullcontext
from typing import Any, NamedTuple

from bpy.types import Object

from ...core.arrays import Array, norm
from ...core.controls import control_mapping, visible
from ...core.controls.control_mapping import ControlKind, ControlMapping
from .. import scene
from ..body import dependence
from ..body.anatomy_cache import Anatomy
from ..constraints import Control
from . import outside, probing, switches

KEPT = 24  # states


class StateMappings(NamedTuple):
    frames: Array  # (T,), or (1,) for all
    mappings: list[ControlMapping]


def _anchor(anatomy: Anatomy, control: Control, mapping: ControlMapping, blended: bool) -> int:
    """What a handle's limb reaches for: its bone at the ankle, which goes on where the visible foot has to stop."""
    body, skeleton = anatomy.body, anatomy.real_skeleton
    if mapping.control >= len(skeleton.bones) and mapping.limb and not blended:  # A separate object is at the ankle,
        reaching = control.acting.get(body.name(mapping.limb.lower), ())  # if the shin reaches for it.
        is_direct = any(
            c.type == "IK" and owner.name == body.name(mapping.limb.lower) and c.use_tail for owner, c in reaching
        )
        return mapping.control if is_direct and mapping.bone == mapping.limb.end else mapping.bone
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


def controls_of(anatomy: Anatomy) -> list[tuple[Object, str]]:
    """What the numbers in a mapping stand for: the bones, and then the separate objects."""
    bones = [(anatomy.rig, bone.name) for bone in anatomy.body.skeleton.bones]
    return bones + [(item, "") for item in outside.objects(anatomy.rig)]


def _hooks(anatomy: Anatomy, control: Control, usable: dict[Any, int]) -> list[list[int]]:
    """For each Spline IK, its controls. A hook that is a mechanism bone has the one that it hangs from."""
    curves = []
    for constraint in dict.fromkeys(c for each in control.acting.values() for _, c in each if c.type == "SPLINE_IK"):
        pairs = [(item, name) for item, name in dependence.hooks(constraint) if not item.pose or item == anatomy.rig]
        held = [scene.holder(item, name) for item, name in pairs if not item.pose or name in item.pose.bones]
        lines = [[own, *(() if isinstance(own, Object) else own.parent_recursive)] for own in held]
        curves.append([index for line in lines for index in [usable[own] for own in line if own in usable][:1]])
    return curves


def state_mappings(
    anatomy: Anatomy,
    control: Control,
    names: list[str],
    markers: list[str],
    times: Array | None,
    may_nudge: bool = True,
    taken: Collection[tuple[Object, str]] = (),
) -> list[StateMappings]:
    """For some visible bones and markers. With `times` this moves the current frame.

    What is `taken` is a goal's own bone or its target, and is not moved for the sake of other bones.
    """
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
    indices, others, upstream = [body.index[bone.name] for bone in bones], outside.objects(rig), anatomy.upstream(names)
    for index, (item, steered) in enumerate(others.items(), len(body.skeleton.bones)):
        if steered & upstream and (item, "") not in taken:
            bones, indices = [*bones, item], [*indices, index]
    curves = _hooks(
        anatomy, control, {b: at for b, at in zip(bones, indices, strict=True) if (rig, b.name) not in taken}
    )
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
                prober = probing.Prober(anatomy, control, others)
                known |= {(index, axes): prober.probe(bone, index) for bone, index, axes in missing}
            scene.update()
        asked = repr([indices, free, sorted(wanted), sorted(sliding), curves])
        if asked not in known:  # What follows from the probes is kept with them.
            probes = {index: known[index, axes] for index, axes in zip(indices, free, strict=True)}
            known[asked] = mappings = control_mapping.mappings(body, probes, sorted(wanted), sliding, curves)
            for mapping in (mapping for mapping in mappings if mapping.kind == ControlKind.HANDLE and mapping.limb):
                blended = any(other.kind == ControlKind.DIRECT and other.bone in mapping.serves for other in mappings)
                mapping.anchor = _anchor(anatomy, control, mapping, blended)
        found.append(StateMappings(frames, known[asked]))
    while len(anatomy.probes) > KEPT:
        del anatomy.probes[next(iter(anatomy.probes))]
    return found
