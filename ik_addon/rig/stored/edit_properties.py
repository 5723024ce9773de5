"""What a result keeps with its action: its source, its edits, and the keys that each of them gave."""

from typing import Any

import bpy
from bpy.props import (
    BoolProperty,
    CollectionProperty,
    EnumProperty,
    FloatProperty,
    FloatVectorProperty,
    IntProperty,
    IntVectorProperty,
    PointerProperty,
    StringProperty,
)
from bpy.types import Action, Collection, Object, PropertyGroup, WindowManager

from ..bounds import LAST_FRAME
from . import choices, records
from .declaring import KEPT, switch
from .retarget_properties import RetargetSettings

FRAME: dict[str, Any] = {"min": -LAST_FRAME, "max": LAST_FRAME, **KEPT}
HIDDEN: dict[str, Any] = {"options": {"HIDDEN"}}  # These are no settings for the animator or a script.


class Ranged:
    frame_start: IntProperty(name="Start", description="The first frame that it works on", **FRAME)
    frame_end: IntProperty(name="End", description="The last frame that it works on", **FRAME)
    whole: switch("Whole Clip", "Also take in any frames that the clip gains", False)
    scene_frames: IntVectorProperty(size=2, **HIDDEN)  # when it was made


class PINNED_IK_GoalsEdit(Ranged, PropertyGroup):
    blend: IntProperty(name="Blend", description="Frames outside the range over which it eases in", min=0, **KEPT)
    step: IntProperty(name="Frame Step", description="Frames from one key to the next", default=1, min=1, **KEPT)
    only_keyed: switch("Existing Keys", "Key only the frames that have keys already", False)
    max_error: FloatProperty(
        name="Error", description="Use as few keys as stay within this", min=0, subtype="DISTANCE", precision=4, **KEPT
    )
    solver_options: StringProperty(default="{}", **HIDDEN)  # that a script gave in place of the rig's, as JSON
    goals: StringProperty(**HIDDEN)  # the marks of those that it bakes
    contacts: BoolProperty(**HIDDEN)  # whether it holds the clip's contacts too


class PINNED_IK_FeetEdit(Ranged, PropertyGroup):
    sensitivity: FloatProperty(
        name="Sensitivity", description="More finds more and longer contacts", default=1, min=0.1, max=4, **KEPT
    )
    detect: switch("Detect Contacts", "Off, the contacts in the list are used as they are")
    filter_jitter: switch("Filter Jitter", "Take out as much shaking as the clip has", False)
    rebuild_travel: switch("Rebuild Travel", "If the root never moves, work out its travel from the feet", False)
    find_floor: switch("Find Floor", "Level the floor, and put planted feet on it", False)
    hold_body: switch("Hold Hands, Knees and Seat", "Hold them while they bear weight", False)
    plant_feet: switch("Fix Feet", "Stop planted feet from sliding")


class PINNED_IK_NudgeEdit(PropertyGroup):
    bone: StringProperty(name="Bone", description="The bone that is moved", **KEPT)
    frame: IntProperty(name="Frame", description="The frame on which it is moved in full", **FRAME)
    falloff: IntProperty(
        name="Falloff", description="Frames on each side over which the change fades", min=0, max=100_000, **KEPT
    )
    offset: FloatVectorProperty(name="Move", description="Along the world's axes", subtype="TRANSLATION", **KEPT)
    rotation: FloatVectorProperty(name="Turn", description="About the world's axes", subtype="EULER", **KEPT)
    chain: EnumProperty(name="Chain", items=[c for c in choices.CHAINS if c[0] != "BASE"], default="BRANCH", **KEPT)
    avoid_body: switch("Avoid Body", "Keep the limbs out of the body", False)
    along: FloatProperty(**HIDDEN)  # the point that is moved, from 0 at the bone's head to 1 at its tail
    held: StringProperty(default="[]", **HIDDEN)  # the bones that had goals and stay, beside the feet, as JSON
    axes: FloatVectorProperty(size=9, **HIDDEN)  # of the armature when it was made, so that it turns along with that


class PINNED_IK_PathEdit(PropertyGroup):
    curve: PointerProperty(name="Curve", type=Object, poll=lambda _, item: item.type == "CURVE", **KEPT)
    frame_start: IntProperty(name="Start", description="The frame on which it sets out", **FRAME)
    frame_end: IntProperty(name="End", description="The last frame that it goes on", **FRAME)
    speed: FloatProperty(name="Speed", description="Zero is the clip's own", min=0, unit="VELOCITY", **KEPT)
    ground: PointerProperty(name="Ground", type=Object, poll=lambda _, item: item.type == "MESH", **KEPT)
    ground_collection: PointerProperty(name="Or Collection", type=Collection, **KEPT)
    use_floor: switch(
        "Floor Height", "Walk on a level floor. With no ground at all, that of the Feet panel counts", False
    )
    floor: FloatProperty(name="Height", description="The height of the floor", subtype="DISTANCE", **KEPT)
    stop_at_end: switch("Stop at End", "End early where the curve does, instead of calling that an error", False)


class PINNED_IK_FootprintEdit(PropertyGroup):
    offset: FloatVectorProperty(
        name="Move", description="Along the world's axes. A ground sets the height", subtype="TRANSLATION", **KEPT
    )
    turn: FloatProperty(name="Turn", description="To the left, seen from above", subtype="ANGLE", **KEPT)
    land: IntProperty(name="Land", description="Frames by which the foot comes down later", **FRAME)
    lift: IntProperty(name="Lift Off", description="Frames by which the foot leaves later", **FRAME)
    bone: StringProperty(**HIDDEN)
    frame: IntProperty(**HIDDEN)  # one on which it is planted
    frames: IntVectorProperty(size=2, **HIDDEN)  # that it may change


class PINNED_IK_PhysicsEdit(Ranged, PropertyGroup):
    strength: FloatProperty(name="Strength", default=1, min=0, max=1, subtype="FACTOR", **KEPT)


class PINNED_IK_SpringEdit(Ranged, PropertyGroup):
    bone: StringProperty(name="Bone", description="The first bone that lags", **KEPT)
    frequency: FloatProperty(
        name="Frequency", description="Swings a second. Fewer is looser", default=2, min=0.1, max=20, **KEPT
    )
    damping: FloatProperty(
        name="Damping", description="At 1 it does not overshoot", default=0.4, min=0.05, max=2, **KEPT
    )
    strength: FloatProperty(name="Strength", default=1, min=0, max=2, **KEPT)


class PINNED_IK_RetargetEdit(RetargetSettings, PropertyGroup):
    use_range: switch("Frame Range", "Take only some frames of the source", False)
    frame_start: IntProperty(name="Start", description="The source's first frame", **FRAME)
    frame_end: IntProperty(name="End", description="The source's last frame", **FRAME)
    armature: StringProperty(**HIDDEN)  # in a file that has several
    take: StringProperty(**HIDDEN)  # the name of a file's action
    clip: PointerProperty(type=Action, **HIDDEN)  # that the source played, where no action was chosen
    reference_action: PointerProperty(type=Action, **HIDDEN)  # that the target's reference is a frame of
    held: StringProperty(default="[]", **HIDDEN)  # the channels that only get one key, as JSON


def _mirror_switch(edit: Any, _context: Any) -> None:
    """An edit that keyed several characters is on or off for all of them."""
    for action in bpy.data.actions if edit.is_shared else ():
        for twin in listed(action).edits:
            if twin.mark == edit.mark and twin.enabled != edit.enabled and action.users > action.use_fake_user:
                twin.enabled = edit.enabled


class PINNED_IK_Edit(PropertyGroup):
    name: StringProperty(name="Name", **KEPT)
    kind: EnumProperty(name="Kind", items=choices.EDIT_KINDS, **KEPT)
    enabled: BoolProperty(name="Enabled", description="Use this edit", default=True, update=_mirror_switch, **KEPT)
    mark: StringProperty()  # the same on every character that it keyed
    is_shared: BoolProperty()
    is_guest: BoolProperty()  # whether another character's list has its settings
    goals: PointerProperty(type=PINNED_IK_GoalsEdit)
    feet: PointerProperty(type=PINNED_IK_FeetEdit)
    nudge: PointerProperty(type=PINNED_IK_NudgeEdit)
    path: PointerProperty(type=PINNED_IK_PathEdit)
    footprint: PointerProperty(type=PINNED_IK_FootprintEdit)
    physics: PointerProperty(type=PINNED_IK_PhysicsEdit)
    spring: PointerProperty(type=PINNED_IK_SpringEdit)
    retarget: PointerProperty(type=PINNED_IK_RetargetEdit)
    was_on: BoolProperty()  # when the list was last solved
    patch: StringProperty()  # the keys that it changed when it was last solved
    basis: StringProperty()  # a digest of its settings, and of the keys that it was solved on
    inputs: StringProperty()  # and one of all else that it read from the scene
    outputs: StringProperty()  # and of the contacts that it left
    summary: StringProperty()
    reached: BoolProperty(default=True)


class PINNED_IK_Result(PropertyGroup):
    version: IntProperty()  # zero in an action that is no result
    source: PointerProperty(type=Action)
    has_source: BoolProperty()  # tells a deleted source from none
    edits: CollectionProperty(type=PINNED_IK_Edit)
    active_edit: IntProperty(name="Active Edit", **KEPT)
    source_digest: StringProperty()  # when it was last solved
    list_digest: StringProperty()
    key_digests: StringProperty()  # by which keys that were changed by hand are found


CLASSES = (
    PINNED_IK_GoalsEdit,
    PINNED_IK_FeetEdit,
    PINNED_IK_NudgeEdit,
    PINNED_IK_PathEdit,
    PINNED_IK_FootprintEdit,
    PINNED_IK_PhysicsEdit,
    PINNED_IK_SpringEdit,
    PINNED_IK_RetargetEdit,
    PINNED_IK_Edit,
    PINNED_IK_Result,
)


def listed(action: Any) -> Any:
    return action.pinned_ik


def forget(action: Any) -> None:
    """Make an action an ordinary one."""
    listed(action).edits.clear()
    listed(action).source = None
    action.property_unset("pinned_ik")


def as_stored(group: str, values: dict[str, Any]) -> dict[str, Any]:
    """The settings of an edit with their defaults filled in, and rounded as a file will have them."""
    drafts: Any = bpy.context.window_manager.pinned_ik_drafts
    try:
        records.put(settings := getattr(drafts.add(), group), values)
        return records.values_of(settings)
    finally:
        drafts.clear()


def described(group: str) -> dict[str, Any]:
    """Blender's description of each setting that can be changed."""
    pointer: Any = PINNED_IK_Edit.bl_rna.properties[group]
    found = pointer.fixed_type.properties
    return {p.identifier: p for p in found[2:] if not p.is_hidden and p.type != "COLLECTION"}


def register() -> None:
    Action.pinned_ik = PointerProperty(type=PINNED_IK_Result)  # type: ignore[attr-defined]
    WindowManager.pinned_ik_drafts = CollectionProperty(type=PINNED_IK_Edit)  # type: ignore[attr-defined]


def unregister() -> None:
    del Action.pinned_ik, WindowManager.pinned_ik_drafts  # type: ignore[attr-defined]
