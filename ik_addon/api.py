"""Everything that scripts can do. The names in `__all__` are the public interface; docs/api.md describes them.

No verb needs a selection, an active object, a mode or a window. Bad input raises `IKError` and changes
nothing; a goal that cannot be met is a result, in the `Report`.
"""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from os import PathLike
from typing import Literal

import bpy  # noqa: F401  # Outside Blender, `mathutils` only exists after this.
from bpy.types import Action, Collection, Object

from .core.errors import IKError
from .core.steps import finish
from .rig import values
from .verbs import requests
from .verbs.edit import applying, changing, layering
from .verbs.edit.adding import Manner
from .verbs.feet import detecting
from .verbs.pose import posing
from .verbs.results.report import (
    BalanceReport,
    ContactReport,
    EditReport,
    GoalReport,
    GroundReport,
    MotionReport,
    Report,
    RetargetReport,
)
from .verbs.retarget import bone_map
from .verbs.setup import body_tools, control_tools, editing, joint_tools, styles
from .verbs.setup.body_tools import BodyReport, LimbReport
from .verbs.setup.solver_options import options_of

__all__ = [
    "BalanceReport",
    "BodyReport",
    "ContactReport",
    "EditReport",
    "GoalReport",
    "GroundReport",
    "IKError",
    "LimbReport",
    "MotionReport",
    "Report",
    "RetargetReport",
    "add_goal",
    "add_limb",
    "apply_as_layer",
    "apply_body",
    "apply_edits",
    "apply_physics",
    "bake",
    "change_edit",
    "clean_up",
    "describe_body",
    "detect_contacts",
    "find_controls",
    "find_legs",
    "fix_feet",
    "follow_path",
    "follow_through",
    "forget_style",
    "key_pose",
    "learn_limits",
    "learn_style",
    "list_edits",
    "map_bones",
    "mirror_joints",
    "move_footprint",
    "nudge",
    "remove_edit",
    "remove_goal",
    "retarget",
    "save_mapping",
    "set_body",
    "set_joint",
    "set_role",
    "solve",
    "update",
    "use_other_reading",
]
Limit = Sequence[float] | Literal[False] | None
Corrections = Mapping[str, str | None] | str | PathLike[str] | None


def add_goal(
    rig: Object,
    bone: str,
    kind: str,
    *,
    target: Object | None = None,
    base: str | None = None,
    point: str = "TAIL",
    weight: float = 1.0,
    frames: Sequence[int] | None = None,
    blend: int | Sequence[int] | None = None,
    hard: bool | None = None,
    chain: str | None = None,
    offset: Sequence[float] = (0, 0, 0),
    axes: str = "XYZ",
    aim_axis: str | None = None,
    target_bone: str | None = None,
    target_point: str = "HEAD",
    keep_offset: bool = False,
    mutual: bool | None = None,
    at: int | None = None,
    name: str | None = None,
    enabled: bool = True,
    spot: Object | None = None,
    carries: bool = False,
    mass: float = 0.0,
) -> str:
    """Store a goal on the rig, and return its name. With no target it is a pin, and hard unless told otherwise."""
    return editing.add_goal(rig, bone, kind, dict(locals()))


def remove_goal(rig: Object, name: str) -> None:
    editing.remove_goal(rig, name)


def set_joint(
    rig: Object,
    bone: str,
    *,
    preset: str | None = None,
    axis: str | None = None,
    lock: str | None = None,
    limit_x: Limit = None,
    limit_y: Limit = None,
    limit_z: Limit = None,
    stiffness: float | Sequence[float] | None = None,
    slide: str | None = None,
    slide_min: Sequence[float] | None = None,
    slide_max: Sequence[float] | None = None,
    preferred: Sequence[float] | None = None,
    girth: float | None = None,
    mass: float | None = None,
) -> None:
    """Change the given settings of one joint. Angles are in radians."""
    joint_tools.set_joint(rig, bone, dict(locals()))


def mirror_joints(rig: Object, bones: Sequence[str]) -> int:
    """Copy joint settings to the bones of the other side. Returns how many had a twin."""
    return joint_tools.mirror_joints(rig, values.names(bones))


def learn_limits(rig: Object, bones: Sequence[str], *, margin: float = 0.0) -> None:
    """Limit bones to the range that the current action uses, plus `margin` radians."""
    joint_tools.learn_limits(rig, values.names(bones), values.number("margin", margin, 0, 3.2))


def describe_body(rig: Object) -> BodyReport:
    """What anatomy takes each bone for, with the stored corrections."""
    return body_tools.describe(rig)


def set_role(
    rig: Object, bone: str, role: str | None = None, *, limb: str | None = None, control: str | None = None
) -> None:
    """Correct what a bone is, what its limb is, or whether it is keyed as a control. "AUTO" takes a correction back."""
    body_tools.correct(rig, bone, role, limb, control)


def find_controls(rig: Object) -> dict[str, list[str]]:
    """On a control rig: by visible bone, the controls that a solve would key on this frame. Nothing is stored."""
    return control_tools.find(rig)


def set_body(rig: Object, *, enabled: bool | None = None, facing: str | None = None, up: str | None = None) -> None:
    """Switch anatomy on or off, or correct the body's directions."""
    body_tools.set_body(rig, body_tools.body_settings(enabled, facing, up), ExitStack())


def use_other_reading(rig: Object) -> BodyReport:
    """Where the reading of a body is in doubt, take its rival. That is stored as corrections."""
    body_tools.use_other_reading(rig)
    return body_tools.describe(rig)


def apply_body(rig: Object, bones: Sequence[str] | None = None) -> int:
    """Write anatomy's ranges and stiffness into the IK settings that are unset. Returns how many bones changed."""
    return body_tools.apply(rig, None if bones is None else values.names(bones))


def learn_style(rig: Object) -> int:
    """Store a prior of the rig's own actions, for `natural` to use. Returns the number of poses that it saw."""
    return styles.learn(rig)


def forget_style(rig: Object) -> None:
    styles.forget(rig)


def solve(rig: Object, solver: str | None = None, **options: float) -> Report:
    """Pose the current frame. The solver and its options default to those stored on the rig."""
    return posing.solve(rig, options_of(rig, solver, options))


def key_pose(rig: Object) -> int:
    """Key, on the current frame, the bones that the goals move and those that carry them. Returns how many."""
    return posing.key_pose(rig, set(), options_of(rig))


def bake(
    rig: Object,
    frame_start: int | None = None,
    frame_end: int | None = None,
    solver: str | None = None,
    *,
    step: int = 1,
    only_keyed: bool = False,
    max_error: float = 0.0,
    blend: int = 0,
    use_current_action: bool = False,
    **options: float,
) -> Report:
    """Solve and key a range of frames, the scene's by default. The result is the rig's active action."""
    keying = requests.keying(step, only_keyed, max_error)
    chosen, manner = {"solver": solver, **options}, Manner(use_current_action, keep=True)
    return finish(requests.bake(rig, frame_start, frame_end, blend, chosen, keying, manner))


def nudge(
    rig: Object,
    bone: str,
    offset: Sequence[float] = (0, 0, 0),
    *,
    frame: int | None = None,
    falloff: int | None = None,
    point: str | float = "HEAD",
    rotation: Sequence[float] = (0, 0, 0),
    chain: str = "BRANCH",
) -> Report:
    """Move and turn a bone in the world on one frame, fading over `falloff` frames each way. Feet and pins stay."""
    return finish(requests.nudge(rig, bone, offset, frame, falloff, point, rotation, chain))


def follow_path(
    rig: Object,
    curve: Object,
    frame_start: int | None = None,
    frame_end: int | None = None,
    *,
    floor: float | Object | Collection | None = None,
    speed: float | None = None,
    stop_at_end: bool = False,
) -> Report:
    """Send the rig's cycle or travelling clip along a curve, and over the ground."""
    return finish(requests.follow_path(rig, curve, frame_start, frame_end, floor, speed, stop_at_end))


def move_footprint(
    rig: Object,
    bone: str,
    offset: Sequence[float] = (0, 0, 0),
    *,
    frame: int | None = None,
    turn: float = 0.0,
    land: int = 0,
    lift: int = 0,
) -> Report:
    """Move and turn the plant that a foot has on a frame, or have it `land` and `lift` off some frames later."""
    return finish(requests.move_footprint(rig, bone, frame, offset, turn, land, lift))


def apply_physics(
    rig: Object, frame_start: int | None = None, frame_end: int | None = None, *, strength: float = 1.0
) -> Report:
    """Make jumps fall under the scene's gravity, and keep the weight over what bears it."""
    return finish(requests.apply_physics(rig, frame_start, frame_end, strength))


def follow_through(
    rig: Object,
    bone: str,
    frame_start: int | None = None,
    frame_end: int | None = None,
    *,
    frequency: float = 2.0,
    damping: float = 0.4,
    strength: float = 1.0,
) -> Report:
    """Let a bone and those beyond it lag and settle, on a damped spring."""
    return finish(requests.follow_through(rig, bone, frame_start, frame_end, frequency, damping, strength))


def list_edits(rig: Object) -> list[EditReport]:
    """The edits of the result that the rig plays, in their order."""
    return changing.describe(rig)


def change_edit(rig: Object, name: str, *, enabled: bool | None = None, **settings: object) -> Report:
    """Mute an edit or change its settings, and solve the result again."""
    return finish(changing.change(rig, name, enabled, settings))


def remove_edit(rig: Object, name: str) -> Report:
    return finish(changing.remove(rig, name))


def update(rig: Object) -> Report:
    """Solve the result again wherever its source, its goals or anything else that its edits read has changed."""
    return finish(changing.update(rig))


def apply_edits(rig: Object) -> None:
    """Make the result the new source, with no edits."""
    applying.apply(rig)


def apply_as_layer(rig: Object, *, max_error: float | None = None) -> Report:
    """Push the source down in the NLA, and put what the edits changed into a Combine layer of few keys."""
    allowed = None if max_error is None else values.number("max_error", max_error, 1e-12)
    return finish(layering.to_layer(rig, allowed))


def retarget(
    source: Object | str | PathLike[str],
    target: Object,
    frame_start: int | None = None,
    frame_end: int | None = None,
    *,
    action: Action | str | None = None,
    all_actions: bool = False,
    armature: str | None = None,
    mapping: Corrections = None,
    source_reference: int | None = None,
    target_reference: int | None = None,
    root_motion: str = "HIPS",
    plant_feet: bool = True,
    join_hands: bool = True,
    keep_touches: bool = True,
    avoid_body: bool = True,
    own_facing: bool = False,
    clean_up: bool = False,
) -> Report:
    """Put the motion of an armature or a file on a target, as a new action. The source stays as it is."""
    return finish(requests.retarget(**locals()))


def map_bones(
    source: Object | str | PathLike[str],
    target: Object,
    mapping: Corrections = None,
    *,
    mirror: bool = False,
    armature: str | None = None,
) -> dict[str, str]:
    """By the target's bone, the source's that it follows, or "". A given `mapping` is stored as the corrections."""
    return requests.map_bones(source, target, mapping, mirror, armature)


def save_mapping(target: Object, path: str | PathLike[str]) -> None:
    """Write the mapping that `map_bones` or `retarget` last stored on a target."""
    bone_map.save(target, values.path("path", path))


def find_legs(rig: Object) -> list[tuple[str, str]]:
    """(foot, thigh) of each leg that anatomy finds and that can be keyed. Nothing is stored."""
    return detecting.find_legs(rig)


def add_limb(rig: Object, foot: str, *, thigh: str | None = None, hand: bool = False) -> None:
    """Name a leg, in place of those that would be found; or add a hand to them."""
    detecting.add_limb(rig, foot, thigh, values.flag("hand", hand))


def detect_contacts(
    rig: Object, frame_start: int | None = None, frame_end: int | None = None, *, sensitivity: float = 1.0
) -> int:
    """Store the clip's contacts as goals, keeping those that were edited. Returns how many there are."""
    return finish(requests.detect(rig, frame_start, frame_end, sensitivity))


def fix_feet(
    rig: Object,
    frame_start: int | None = None,
    frame_end: int | None = None,
    *,
    sensitivity: float = 1.0,
    detect: bool = True,
    in_place: str | None = None,
    floor: float | Object | Collection | None = None,
    up: str | None = None,
    use_current_action: bool = False,
) -> Report:
    """Detect the contacts, unless told not to, and bake them alone."""
    return finish(
        requests.fix_feet(
            rig, frame_start, frame_end, sensitivity, detect, in_place, floor, use_current_action, up, keep=True
        )
    )


def clean_up(
    rig: Object,
    frame_start: int | None = None,
    frame_end: int | None = None,
    *,
    filter_jitter: bool = True,
    rebuild_travel: bool = True,
    find_floor: bool = True,
    hold_body: bool = True,
    plant_feet: bool = True,
    sensitivity: float = 1.0,
    in_place: str | None = None,
    floor: float | Object | Collection | None = None,
    up: str | None = None,
    use_current_action: bool = False,
) -> Report:
    """Mend noisy capture in one go: its jitter, its travel, its floor, what else bears the body, and its feet."""
    switches = {
        "filter_jitter": filter_jitter,
        "rebuild_travel": rebuild_travel,
        "find_floor": find_floor,
        "hold_body": hold_body,
        "plant_feet": plant_feet,
    }
    more = in_place, floor, use_current_action, up, switches
    return finish(requests.fix_feet(rig, frame_start, frame_end, sensitivity, True, *more, keep=True))
