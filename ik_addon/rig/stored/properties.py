"""What is stored in a .blend: goals and options on the armature object, joint settings on pose bones."""

from collections.abc import Callable
from typing import Any

import bpy
from bpy.app.handlers import persistent
from bpy.props import (
    BoolProperty,
    BoolVectorProperty,
    CollectionProperty,
    EnumProperty,
    FloatProperty,
    FloatVectorProperty,
    IntProperty,
    IntVectorProperty,
    PointerProperty,
    StringProperty,
)
from bpy.types import Action, Collection, Object, PoseBone, PropertyGroup

from ...core.errors import IKError
from .. import compat, scene
from . import choices, edit_properties, links, pins, retarget_properties
from .declaring import KEPT, LISTED
from .migrations import FORMAT, migrate


class PINNED_IK_BoneLink(PropertyGroup):
    bone: StringProperty(**KEPT)
    mark: StringProperty(**KEPT)
    head: FloatVectorProperty(subtype="XYZ", **KEPT)


def _bone_name(link: str, name: str, description: str, owner: Callable[[Any], Any] = lambda item: item.id_data) -> Any:
    """A bone's name as the user sees it, kept in the `BoneLink` called `link`."""

    def get(self: Any) -> str:
        return links.resolve(getattr(self, link), owner(self))

    def set_(self: Any, value: str) -> None:
        if value == get(self) and getattr(self, link).mark:  # An override sets it again on loading.
            return
        links.bind(getattr(self, link), owner(self), value)
        if link != "base_link" and hasattr(self, "matrix"):
            pins.capture(self)

    return StringProperty(name=name, description=description, get=get, set=set_, **KEPT)


def _stamp(owner: Any, _context: Any) -> None:
    """An earlier release must not take a corrected body for one of its own."""
    stored = settings(owner.id_data)
    stored.version = max(stored.version, FORMAT)


def _repin(goal: Any, _context: Any) -> None:
    pins.capture(goal)


def _retarget(goal: Any, _context: Any) -> None:
    goal.has_target, goal.grasp = goal.target is not None, ""
    pins.capture(goal)


def _ranged(goal: Any, _context: Any) -> None:
    """A new range begins at the playhead, and lasts a second."""
    if goal.use_range and not (goal.is_property_set("frame_start") or goal.is_property_set("frame_end")):
        frame = scene.current().frame_current
        goal.frame_start, goal.frame_end = frame, max(frame, min(frame + round(scene.fps()), scene.current().frame_end))


class PINNED_IK_Goal(PropertyGroup):
    name: StringProperty(name="Name", **KEPT)
    enabled: BoolProperty(name="Enabled", description="Use this goal", default=True, **KEPT)
    kind: EnumProperty(name="Kind", items=choices.KINDS, update=_repin, **KEPT)
    bone_link: PointerProperty(type=PINNED_IK_BoneLink, **KEPT)
    bone: _bone_name("bone_link", "Bone", "The bone that the goal takes hold of")
    point: EnumProperty(name="Point", items=choices.POINTS, default="TAIL", update=_repin, **KEPT)
    offset: FloatVectorProperty(
        name="Offset", description="Shift the point along the bone's axes", subtype="TRANSLATION", update=_repin, **KEPT
    )
    chain: EnumProperty(name="Chain", items=choices.CHAINS, default="BRANCH", **KEPT)
    base_link: PointerProperty(type=PINNED_IK_BoneLink, **KEPT)
    base: _bone_name("base_link", "Base", "The topmost bone that may move")
    target: PointerProperty(
        name="Target",
        description="The object to follow. With none, the goal is a pin",
        type=Object,
        update=_retarget,
        **KEPT,
    )
    has_target: BoolProperty(**KEPT)  # tells a deleted target from a pin
    target_link: PointerProperty(type=PINNED_IK_BoneLink, **KEPT)
    target_bone: _bone_name("target_link", "Target Bone", "The bone of the target to follow", pins.target_owner)
    target_point: EnumProperty(name="Target Point", items=choices.POINTS[:3], update=_repin, **KEPT)
    keep_offset: BoolProperty(
        name="Keep Offset", description="Ride on the target from where the bone is now", update=_repin, **KEPT
    )
    mutual: BoolProperty(name="Move Both", description="The other bone's limb comes to meet this one", **KEPT)
    matrix: FloatVectorProperty(size=16, default=[float(i % 5 == 0) for i in range(16)], **KEPT)
    pin_frame: IntProperty(**KEPT)  # when `matrix` was taken
    axes: BoolVectorProperty(
        name="Axes",
        description="Hold the turn about these axes of the target",
        subtype="XYZ",
        default=(True,) * 3,
        **KEPT,
    )
    aim_axis: EnumProperty(name="Aim Axis", items=choices.AIM_AXES, default="Y", **KEPT)
    weight: FloatProperty(
        name="Weight",
        description="Importance beside other goals. Key it down to zero to fade the goal out",
        default=1,
        min=0,
        max=1e6,
        soft_max=10,
        override={"LIBRARY_OVERRIDABLE"},
    )
    hard: BoolProperty(name="Hard", description="Hold this goal even if soft goals are then missed", **KEPT)
    use_range: BoolProperty(name="Frame Range", description="Hold the goal on some frames only", update=_ranged, **KEPT)
    frame_start: IntProperty(name="Start", description="First frame held in full", default=1, **KEPT)
    frame_end: IntProperty(name="End", description="Last frame held in full", default=24, **KEPT)
    blend_in: IntProperty(name="Blend In", description="Frames to ease in before the start", default=5, min=0, **KEPT)
    blend_out: IntProperty(name="Blend Out", description="Frames to ease out after the end", default=5, min=0, **KEPT)
    spot: PointerProperty(name="Spot", description="An object that marks where to hold the prop", type=Object, **KEPT)
    carries: BoolProperty(
        name="Carry", description="Key the prop to follow the hand. Otherwise the hand follows the prop", **KEPT
    )
    mass: FloatProperty(name="Mass", description="What this hand bears of the prop", min=0, unit="MASS", **KEPT)
    grasp: StringProperty(**KEPT)  # as JSON
    clip: PointerProperty(name="Clip", description="The action that this contact belongs to", type=Action, **KEPT)
    mark: StringProperty(**KEPT)  # by which the edits that have baked it know it
    detected: BoolProperty(**KEPT)
    detected_frames: IntVectorProperty(size=2, **KEPT)


class PINNED_IK_Dismissed(PropertyGroup):
    """A detected contact that the user deleted."""

    bone_link: PointerProperty(type=PINNED_IK_BoneLink, **KEPT)
    heel: BoolProperty(**KEPT)
    frames: IntVectorProperty(size=2, **KEPT)
    clip: PointerProperty(type=Action, **KEPT)


class PINNED_IK_Limb(PropertyGroup):
    name: StringProperty(**KEPT)
    enabled: BoolProperty(name="Enabled", description="Look for contacts on this limb", default=True, **KEPT)
    bone_link: PointerProperty(type=PINNED_IK_BoneLink, **KEPT)
    bone: _bone_name("bone_link", "Foot", "The foot or hand: the bone whose head is the ankle or wrist")
    base_link: PointerProperty(type=PINNED_IK_BoneLink, **KEPT)
    base: _bone_name("base_link", "Thigh", "The topmost bone of the limb")
    hand: BoolProperty(name="Hand", description="It may rest at any height, and bears no weight", **KEPT)


class PINNED_IK_Settings(PropertyGroup):
    version: IntProperty(description="The stored format; zero where nothing is stored", **KEPT)
    goals: CollectionProperty(type=PINNED_IK_Goal, **LISTED)
    active_goal: IntProperty(name="Active Goal", **KEPT)
    limbs: CollectionProperty(type=PINNED_IK_Limb, **LISTED)
    dismissed: CollectionProperty(type=PINNED_IK_Dismissed, **LISTED)
    retarget: PointerProperty(type=retarget_properties.PINNED_IK_Retarget, **KEPT)
    outcome: StringProperty(description="The last result, as the panel shows it", **KEPT)
    outcome_stamp: StringProperty(description="What that result was measured on", **KEPT)
    set_aside: PointerProperty(description="The result, while the original is shown", type=Action, **KEPT)
    use_anatomy: BoolProperty(
        name="Anatomy",
        description="Give the joints that you have not set up a body's ranges, stiffness and masses",
        default=True,
        update=_stamp,
        **KEPT,
    )
    facing: EnumProperty(
        name="Facing", description="The way the body faces", items=choices.DIRECTIONS, update=_stamp, **KEPT
    )
    up: EnumProperty(
        name="Up", description="The way that is up for the body", items=choices.DIRECTIONS, update=_stamp, **KEPT
    )
    solver: EnumProperty(name="Solver", items=choices.SOLVERS, **KEPT)
    iterations: IntProperty(
        name="Iterations",
        description="Stop after this many steps. Zero leaves it to the solver",
        min=0,
        max=100_000,
        **KEPT,
    )
    tolerance: FloatProperty(
        name="Tolerance",
        description="Stop when the miss is this share of the chain's length",
        default=1e-4,
        min=1e-9,
        max=1,
        precision=6,
        **KEPT,
    )
    damping: FloatProperty(
        name="Damping",
        description="More is slower and steadier. Zero is Gauss-Newton",
        default=1,
        min=0,
        max=1000,
        **KEPT,
    )
    step_size: FloatProperty(
        name="Step Size", description="The share of each step that is taken", default=1, min=1e-3, max=1, **KEPT
    )
    soft_reach: FloatProperty(
        name="Soft Reach",
        description="Over this last share of its reach, an arm or leg falls behind instead of snapping straight",
        min=0,
        max=0.5,
        subtype="FACTOR",
        **KEPT,
    )
    natural: FloatProperty(
        name="Natural",
        description="Of the poses that meet the goals, prefer those that a body would take to the smallest change",
        min=0,
        max=1,
        subtype="FACTOR",
        update=_stamp,
        **KEPT,
    )
    style: StringProperty(description="What Learn Style found, as JSON", **KEPT)
    avoid_body: BoolProperty(
        name="Avoid Body",
        description="Keep limbs out of the trunk, the head and each other. Overlap that is there already stays",
        update=_stamp,
        **KEPT,
    )
    fix_overlap: BoolProperty(
        name="Fix Overlap",
        description="Also take the arms out of the body where the motion has them inside it, even with no goal",
        update=_stamp,
        **KEPT,
    )
    in_place: EnumProperty(name="In Place", items=choices.IN_PLACE, **KEPT)
    clip_up: EnumProperty(
        name="Up",
        description="The axis of the scene that points away from the ground, for a clip that lies on its side",
        items=choices.DIRECTIONS,
        update=_stamp,
        **KEPT,
    )
    use_floor: BoolProperty(
        name="Floor Height",
        description="Put planted feet on a level floor, and keep knees, elbows and the head above it",
        **KEPT,
    )
    floor: FloatProperty(name="Height", description="The height of the floor", subtype="DISTANCE", **KEPT)
    ground: PointerProperty(
        name="Ground",
        description="Put planted feet on this mesh, and keep knees, elbows and the head above it",
        type=Object,
        poll=lambda _, o: o.type == "MESH",
        **KEPT,
    )
    ground_collection: PointerProperty(
        name="Or Collection", description="Take all the meshes in this for the ground", type=Collection, **KEPT
    )
    path: PointerProperty(
        name="Curve", description="The curve to follow", type=Object, poll=lambda _, o: o.type == "CURVE", **KEPT
    )
    path_ground: PointerProperty(
        name="Ground", description="The mesh to walk over", type=Object, poll=lambda _, o: o.type == "MESH", **KEPT
    )
    carried: PointerProperty(description="On a prop: the keys that a hand has given it", type=Action, **KEPT)
    prop: PointerProperty(
        name="Prop", description="The mesh to take hold of", type=Object, poll=lambda _, o: o.type == "MESH", **KEPT
    )
    pace: FloatProperty(
        name="Pace",
        description="On a curve: a factor on the speed of whatever follows it. It can be keyed",
        default=1,
        min=0.05,
        max=4,
        override={"LIBRARY_OVERRIDABLE"},
    )


class PINNED_IK_Joint(PropertyGroup):
    mark: StringProperty(**KEPT)
    role: EnumProperty(
        name="Role", description="What this bone is in the body", items=choices.ROLES, update=_stamp, **KEPT
    )
    limb: EnumProperty(
        name="Limb", description="What the limb of this bone is", items=choices.LIMB_KINDS, update=_stamp, **KEPT
    )
    control: EnumProperty(
        name="Control",
        description="On a control rig: whether solves key this bone",
        items=choices.CONTROL_USES,
        update=_stamp,
        **KEPT,
    )
    own_range: BoolProperty(
        name="Own Range", description="Use only the locks and limits here, even if there are none", **KEPT
    )
    slide: BoolVectorProperty(name="Slide", description="Let the bone slide along these axes", subtype="XYZ", **KEPT)
    use_slide_limit: BoolProperty(name="Limit Sliding", description="Keep the location between two bounds", **KEPT)
    slide_min: FloatVectorProperty(name="Min", description="Lowest location", subtype="TRANSLATION", **KEPT)
    slide_max: FloatVectorProperty(name="Max", description="Highest location", subtype="TRANSLATION", **KEPT)
    preferred: FloatVectorProperty(
        name="Preferred Bend",
        description="The way a straight limb folds, and the angles that a Comfort goal eases toward",
        subtype="EULER",
        **KEPT,
    )
    use_mass: BoolProperty(name="Mass", description="Set the mass by hand, instead of from the body's shape", **KEPT)
    mass: FloatProperty(
        name="Mass", description="What the bone weighs, for balance", default=1, min=0, unit="MASS", **KEPT
    )
    girth: FloatProperty(
        name="Girth",
        description="Scale the thickness of this bone's collision shapes. Zero lets it pass through everything",
        default=1,
        min=0,
        max=10,
        soft_max=2,
        update=_stamp,
        **KEPT,
    )


CLASSES = (
    PINNED_IK_BoneLink,
    PINNED_IK_Goal,
    PINNED_IK_Dismissed,
    PINNED_IK_Limb,
    *retarget_properties.CLASSES,
    PINNED_IK_Settings,
    PINNED_IK_Joint,
    *edit_properties.CLASSES,
)


def settings(rig: Object) -> Any:
    return rig.pinned_ik  # type: ignore[attr-defined]


def checked(rig: object) -> Any:
    """The settings of an armature object that can be posed and keyed."""
    try:
        is_rig = isinstance(rig, Object) and rig.type == "ARMATURE"
    except ReferenceError:
        raise IKError("The armature has been deleted.") from None
    if not is_rig or not isinstance(rig, Object):
        raise IKError(f"Expected an armature object, not {getattr(rig, 'name', rig)!r}.")
    if not hasattr(rig, "pinned_ik"):
        raise IKError("Pinned IK is not enabled. Enable the add-on, or call ik_addon.register() first.")
    if rig.library is not None:
        raise IKError(
            f"'{rig.name}' is linked from a library and cannot be keyed. Use Object > Library Override > Make."
        )
    if settings(rig).version > FORMAT:
        raise IKError(f"The goals of '{rig.name}' were saved by a newer Pinned IK. Update the add-on.")
    migrate(settings(rig))
    return settings(rig)


def edited(rig: object) -> Any:
    """As `checked`, for a change to what is stored."""
    stored = checked(rig)
    stored.version = FORMAT
    return stored


@persistent
def _after_loading(*_args: Any) -> None:
    """A rig that is appended later is migrated when it is first used."""
    for item in bpy.data.objects:
        if item.type == "ARMATURE" and item.library is None:
            migrate(settings(item))


@persistent
def _before_saving(*_args: Any) -> None:
    compat.prepare_overrides()


def register() -> None:
    for cls in CLASSES:
        bpy.utils.register_class(cls)
    Object.pinned_ik = PointerProperty(type=PINNED_IK_Settings, **KEPT)  # type: ignore[attr-defined]
    PoseBone.pinned_ik = PointerProperty(type=PINNED_IK_Joint, **KEPT)  # type: ignore[attr-defined]
    edit_properties.register()
    bpy.app.handlers.load_post.append(_after_loading)
    bpy.app.handlers.save_pre.append(_before_saving)


def unregister() -> None:
    bpy.app.handlers.load_post.remove(_after_loading)
    bpy.app.handlers.save_pre.remove(_before_saving)
    edit_properties.unregister()
    del PoseBone.pinned_ik, Object.pinned_ik  # type: ignore[attr-defined]
    for cls in reversed(CLASSES):
        bpy.utils.unregister_class(cls)
