"""Showing which controls a solve would key."""

from bpy.types import Object

from ...core.controls.control_mapping import ControlKind
from ...core.natural.fitting import main_bones
from ...rig import scene
from ...rig.body.anatomy_cache import Anatomy
from ...rig.constraints import Control
from ...rig.controls import control_rig
from ...rig.stored import properties


def known(anatomy: Anatomy, may_nudge: bool = False) -> dict[str, list[str]] | None:
    """By visible bone, its controls on this frame; None if they would have to be nudged first and may not be."""
    body, found = anatomy.body, dict[str, list[str]]()
    bones, controls = main_bones(body) if body.limbs else body.tree.bones, control_rig.controls_of(anatomy)
    bones = [*bones, *(bone for tail in body.tails for bone in tail if bone not in bones)]
    state_mappings = control_rig.state_mappings(
        anatomy, Control(anatomy.rig), list(map(body.name, bones)), [], None, may_nudge
    )
    for mapping in sorted(
        (mapping for state_mapping in state_mappings for mapping in state_mapping.mappings),
        key=lambda mapping: mapping.kind != ControlKind.DIRECT,
    ):
        for bone in (bone for bone in bones if bone == mapping.bone or bone in mapping.serves):
            found.setdefault(body.name(bone), []).append(scene.holder(*controls[mapping.control]).name)
    return found if state_mappings else None


def find(rig: Object) -> dict[str, list[str]]:
    properties.checked(rig)
    with scene.evaluated([rig]):
        anatomy = Anatomy(rig)
        return (known(anatomy, may_nudge=True) or {}) if anatomy.is_control_rig else {}
