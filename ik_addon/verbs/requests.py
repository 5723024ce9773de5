"""From a caller's arguments to checked requests, as steps that the api runs at once and the panel bit by bit."""

import json
from contextlib import ExitStack
from dataclasses import asdict
from os import PathLike
from typing import Any

from bpy.types import Action, Object

from ..core.errors import IKError, choose
from ..core.steps import Steps
from ..rig import bounds, lookup, scene, values
from ..rig.keying.writing import Keying
from ..rig.stored import choices, grounds, properties
from .edit import adding, goals_kind, kinds, nudge_kind, travel_kinds
from .edit.adding import Manner
from .edit.entries import Edit
from .feet import detecting
from .results.report import Report
from .retarget import bone_map, retargeting
from .retarget.settings import SWITCHES, Settings
from .retarget.sources import Choice, Source
from .setup import snapshot
from .setup.solver_options import options_of


def keying(step: int, only_keyed: bool, max_error: float) -> Keying:
    return Keying(
        values.whole("step", step, 1), values.flag("only_keyed", only_keyed), values.number("max_error", max_error, 0)
    )


def frames(first: int | None, last: int | None) -> tuple[int, int]:
    first = values.whole("frame_start", scene.current().frame_start if first is None else first)
    last = values.whole("frame_end", scene.current().frame_end if last is None else last)
    if first > last:
        raise IKError(f"The frames end at {last}, before they start at {first}.")
    bounds.check("frames", last - first + 1)
    return first, last


def bake(
    rig: Object, first: int | None, last: int | None, blend: int, options: dict[str, Any], keys: Keying, manner: Manner
) -> Steps[Report]:
    """`options` are those of the solver that take the place of the rig's, the `solver` itself among them."""
    given = {name: value for name, value in options.items() if name != "solver"}
    checked = options_of(rig, options.get("solver"), given)
    chosen = {name: getattr(checked, name) for name, value in options.items() if value is not None}
    settings = kinds.ranged(rig, *frames(first, last)) | asdict(keys) | {"blend": values.whole("blend", blend, 0)}
    values.flag("use_current_action", manner.overwrite)
    settings |= {"solver_options": json.dumps(chosen, sort_keys=True, default=float)} | goals_kind.members(rig)
    return adding.add(rig, Edit.new("GOALS", settings), manner)


def nudge(
    rig: Object, bone: str, offset: Any, frame: int | None, falloff: int | None, point: Any, rotation: Any, chain: str
) -> Steps[Report]:
    """`point` is a named one, or a share of the bone's length."""
    properties.checked(rig)
    if isinstance(point, str):
        point = choices.ALONG[choose("point", point, choices.names(choices.POINTS[:3]))]
    edit = nudge_kind.edit_for(
        rig,
        lookup.bone(rig, bone).name,
        values.whole("frame", scene.current().frame_current if frame is None else frame),
        nudge_kind.usual_falloff() if falloff is None else values.whole("falloff", falloff, 0, 100_000),
        offset=values.numbers("offset", offset, 3),
        rotation=values.numbers("rotation", rotation, 3),
        chain=choose("chain", chain, ("BONE", "BRANCH", "BODY")),
        along=values.number("point", point, 0, 1),
    )
    return adding.add(rig, edit, Manner())


def follow_path(
    rig: Object, curve: Any, first: int | None, last: int | None, floor: Any, speed: float | None, stops: bool
) -> Steps[Report]:
    properties.checked(rig)
    if lookup.scene_object("curve", curve).type != "CURVE":
        raise IKError(f"'{curve.name}' is not a curve. Add one with Add > Curve.")
    settings = dict(zip(("frame_start", "frame_end"), frames(first, last), strict=True))
    more = {"speed": values.number("speed", speed or 0, 0), "stop_at_end": values.flag("stop_at_end", stops)}
    edit = Edit.new("PATH", settings | more | {"curve": curve} | grounds.settings_for(floor))
    return adding.add(rig, edit, Manner())


def move_footprint(
    rig: Object, bone: str, frame: int | None, offset: Any, turn: float, land: int, lift: int
) -> Steps[Report]:
    properties.checked(rig)
    settings: dict[str, Any] = {
        "offset": values.numbers("offset", offset, 3),
        "turn": values.number("turn", turn, -4, 4),
    }
    settings |= {"land": values.whole("land", land), "lift": values.whole("lift", lift)}
    frame = values.whole("frame", scene.current().frame_current if frame is None else frame)
    edit = yield from travel_kinds.footprint_edit(rig, lookup.bone(rig, bone).name, frame, settings)
    return (yield from adding.add(rig, edit, Manner()))


def apply_physics(rig: Object, first: int | None, last: int | None, strength: float) -> Steps[Report]:
    properties.checked(rig)
    settings = kinds.ranged(rig, *frames(first, last)) | {"strength": values.number("strength", strength, 0, 1)}
    return adding.add(rig, Edit.new("PHYSICS", settings), Manner())


def follow_through(
    rig: Object, bone: str, first: int | None, last: int | None, frequency: float, damping: float, strength: float
) -> Steps[Report]:
    properties.checked(rig)
    settings = kinds.ranged(rig, *frames(first, last)) | {"bone": lookup.bone(rig, bone).name}
    settings["frequency"], settings["damping"] = (
        values.number("frequency", frequency, 0.1, 20),
        values.number("damping", damping, 0.05, 2),
    )
    settings["strength"] = values.number("strength", strength, 0, 2)
    return adding.add(rig, Edit.new("FOLLOW_THROUGH", settings, bone), Manner())


def detect(rig: Object, first: int | None, last: int | None, sensitivity: float) -> Steps[int]:
    sensitivity = values.number("sensitivity", sensitivity, 0.1, 4)
    with ExitStack() as undo:
        undo.callback(snapshot.ContactSnapshot(rig).restore)
        count = yield from detecting.detect(rig, *frames(first, last), sensitivity)
        undo.pop_all()
    return count


def _ground_settings(in_place: str | None, floor: Any, up: str | None) -> dict[str, Any]:
    changes: dict[str, Any] = {}
    if in_place is not None:
        changes["in_place"] = choose("in-place mode", in_place, choices.names(choices.IN_PLACE))
    if up is not None:
        changes["clip_up"] = values.direction("up", up, choices.names(choices.DIRECTIONS))
    return changes | grounds.settings_for(floor)


def fix_feet(
    rig: Object,
    first: int | None,
    last: int | None,
    sensitivity: float = 1.0,
    detects: bool = True,
    in_place: str | None = None,
    floor: Any = None,
    overwrite: bool = False,
    up: str | None = None,
    switches: dict[str, bool] | None = None,
    keep: bool = False,
) -> Steps[Report]:
    """With `switches` it is Clean Up. `in_place`, `floor` and `up` are stored, so that a later bake does the same."""
    properties.checked(rig)
    settings = kinds.ranged(rig, *frames(first, last)) | {"detect": values.flag("detect", detects)}
    settings |= {name: values.flag(name, on) for name, on in (switches or {}).items()}
    settings["sensitivity"] = values.number("sensitivity", sensitivity, 0.1, 4)
    edit = Edit.new("FIX_FEET" if switches is None else "CLEAN_UP", settings)
    manner = Manner(values.flag("use_current_action", overwrite), keep, _ground_settings(in_place, floor, up))
    return (yield from adding.add(rig, edit, manner))


def _source(source: Any, target: Object, armature: Any) -> Source:
    properties.checked(target)
    if armature is not None and not isinstance(armature, str):
        raise IKError(f"'armature' must be a name, not {armature!r}.")
    if isinstance(source, str | PathLike):
        return Source(values.path("source", source), armature)
    if lookup.scene_object("source", source).type != "ARMATURE":
        raise IKError(f"The source '{source.name}' is not an armature.")
    if source == target:
        raise IKError(f"'{target.name}' cannot be retargeted onto itself. Choose another armature as the source.")
    if not source.users_collection:
        raise IKError(f"The source '{source.name}' has been deleted. Choose another.")
    return Source(source)


def retarget(
    source: Any,
    target: Object,
    frame_start: int | None = None,
    frame_end: int | None = None,
    action: Any = None,
    all_actions: bool = False,
    armature: str | None = None,
    mapping: Any = None,
    root_motion: str = "HIPS",
    **more: Any,
) -> Steps[Report]:
    given = _source(source, target, armature)
    if values.flag("all_actions", all_actions) and action is not None:
        raise IKError("Choose one of 'action' and 'all_actions'.")
    if not isinstance(action, str | Action | None):
        raise IKError(f"'action' must be an action or its name, not {action!r}.")
    checked: dict[str, Any] = {
        name: values.flag(name, value) if name in SWITCHES else None if value is None else values.whole(name, value)
        for name, value in more.items()
    }
    settings = Settings(choose("root motion", root_motion, choices.names(choices.ROOT_MOTION)), **checked)
    span = [
        None if frame is None else values.whole(name, frame)
        for name, frame in (("frame_start", frame_start), ("frame_end", frame_end))
    ]
    choice = Choice(action if action is None or isinstance(action, str) else action.name, all_actions, span[0], span[1])
    return (yield from adding.retarget(target, given, choice, bone_map.corrections(target, mapping), settings))


def map_bones(source: Any, target: Object, mapping: Any, mirror: bool, armature: str | None) -> dict[str, str]:
    given, corrections = _source(source, target, armature), bone_map.corrections(target, mapping)
    return retargeting.map_bones(given, target, corrections, values.flag("mirror", mirror))
