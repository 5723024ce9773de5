"""Adding and removing stored goals."""

import re
from contextlib import ExitStack
from typing import Any

from bpy.types import Object

from ...core.errors import IKError, choose, unknown
from ...rig import bounds, compat, lookup, scene, values
from ...rig.keying.layers import clip_of
from ...rig.reading.planned_goal import planned_goal
from ...rig.stored import choices, links, pins, properties, targets
from ..grip import grasping

BLEND = 0.2  # seconds
CONTACT_BLEND = 0.5  # and for a grip
GOAL_PATH = re.compile(r"pinned_ik\.goals\[(\d+)\]")


def free_name(taken: Any, name: str) -> str:
    if name not in taken:  # Listing all names for each of many goals is slow.
        return name
    names = set(taken.keys())
    options = (f"{name}.{number:03}" if number else name for number in range(len(names) + 1))
    return next(option for option in options if option not in names)


def new_goal(
    rig: Object, name: str, kind: str, bone: str, base: str | None, taken: dict[str, None] | None = None
) -> Any:
    """A stored goal with nothing checked and no pin captured yet. `taken` keeps track of the names, for many goals."""
    stored = properties.edited(rig)
    name, goal = free_name(stored.goals if taken is None else taken, name), stored.goals.add()
    if taken is not None:
        taken[name] = None
    goal.name, goal.kind = name, kind
    goal.blend_in = goal.blend_out = max(
        1, round((CONTACT_BLEND if kind in ("CONTACT", "GRIP") else BLEND) * scene.fps())
    )
    links.bind(goal.bone_link, rig, bone)
    if base is not None:
        goal.chain, goal.base = "BASE", base
    if kind == "CONTACT":
        goal.clip, goal.use_range = clip_of(rig), True
    return goal


def _checked_settings(rig: Object, kind: str, given: dict[str, Any]) -> dict[str, Any]:
    """Property values, in the order in which they have to be set."""
    target, target_bone = given["target"], given["target_bone"]
    found: dict[str, Any] = {
        "point": choose("point", given["point"], choices.names(choices.POINTS)),
        "offset": values.numbers("offset", given["offset"], 3),
        "weight": values.number("weight", given["weight"], 0, 1e6),
        "axes": values.axes("axes", given["axes"]),
        "target_point": choose("target point", given["target_point"], choices.names(choices.POINTS[:3])),
        "keep_offset": values.flag("keep_offset", given["keep_offset"]),
        "aim_axis": values.direction("aim_axis", given["aim_axis"], choices.names(choices.AIM_AXES)),
        "enabled": values.flag("enabled", given["enabled"]),
        "carries": values.flag("carries", given["carries"]),
        "mass": values.number("mass", given["mass"], 0, 1e6),
        "spot": None if given["spot"] is None else lookup.scene_object("spot", given["spot"]),
    }
    if target is not None:
        found["target"] = lookup.scene_object("target", target)
        if not target.users_collection:
            raise IKError(f"The target '{target.name}' is in no collection. Link it to the scene first.")
    if target_bone is not None:
        owner = rig if target is None else target
        if not owner.pose:
            raise IKError(f"The target '{owner.name}' is not an armature, so it has no bone '{target_bone}'.")
        found["target"] = None if owner == rig and kind == "ATTACH" else owner
        found["target_bone"] = lookup.bone(owner, target_bone).name
    is_pin = found.get("target") is None and kind not in ("ATTACH", "COMFORT")
    found["hard"] = is_pin if given["hard"] is None else values.flag("hard", given["hard"])
    apart = found.get("target") is not None and (kind == "ATTACH" or (kind == "GRIP" and target_bone is not None))
    found["mutual"] = apart if given["mutual"] is None else values.flag("mutual", given["mutual"])
    if given["chain"] is not None or (kind == "BALANCE" and given["base"] is None):
        found["chain"] = choose("chain", given["chain"] or "BODY", choices.names(choices.CHAINS))
        if (found["chain"] == "BASE") != (given["base"] is not None):
            raise IKError("'base' and the chain BASE go together: give both, or 'base' alone.")
    if given["frames"] is not None:
        found["frame_start"], found["frame_end"] = values.frame_range("frames", given["frames"])
        found["use_range"] = True
    elif kind == "CONTACT":
        raise IKError("A contact needs 'frames': its first and last frame on the ground.")
    if (blend := given["blend"]) is not None:
        pair = values.several("blend", blend, 2) if hasattr(blend, "__len__") else [blend, blend]
        found["blend_in"], found["blend_out"] = (values.whole("blend", item, 0) for item in pair)
    return found


def add_goal(rig: Object, bone: str, kind: str, given: dict[str, Any]) -> str:
    stored = properties.checked(rig)
    bounds.check("goals", len(stored.goals) + 1)
    kind = choose("goal kind", kind, choices.names(choices.KINDS))
    if not isinstance(given["name"], str | None):
        raise IKError(f"'name' must be text, not {given['name']!r}.")
    watched = [rig] + [given["target"]] * isinstance(given["target"], Object)
    at = None if given["at"] is None else values.whole("at", given["at"])
    with scene.evaluated([lookup.scene_object("target", item) for item in watched]), ExitStack() as undo:
        lookup.bone(rig, bone)
        base = None if given["base"] is None else lookup.bone(rig, given["base"]).name
        if given["aim_axis"] is None:
            given["aim_axis"] = targets.usual_aim(rig, bone) if kind == "AIM" else "Y"
        settings = _checked_settings(rig, kind, given)
        goal = new_goal(rig, given["name"] or f"{bone} {choices.label(choices.KINDS, kind).lower()}", kind, bone, base)
        undo.callback(stored.goals.remove, len(stored.goals) - 1)
        for name, value in settings.items():
            present = getattr(goal, name)  # Setting some of them takes the pin again, and has the rig evaluated.
            if (tuple(present) != tuple(value)) if name in ("offset", "axes") else present != value:
                setattr(goal, name, value)
        planned_goal(goal, index=len(stored.goals) - 1)
        with ExitStack() as moved:
            if at is not None:
                moved.enter_context(scene.time_kept(watched))
                scene.go_to(at)
            pins.capture(goal)
            if kind == "GRIP":
                (grasping.find_at_start if at is None else grasping.find)(goal, ExitStack())
        stored.active_goal = len(stored.goals) - 1
        undo.pop_all()
    return str(goal.name)


def add_pole(rig: Object, bone: str, target: Object) -> str:
    bounds.check("goals", len(properties.checked(rig).goals) + 1)
    goal = new_goal(rig, f"{bone} pole", "POLE", bone, None)
    goal.target = target
    return str(goal.name)


def _renumber_curves(rig: Object, order: list[int]) -> None:
    """Curves name a goal by its place in the list, so they have to follow it. `order` lists the old places."""
    animation: Any = rig.animation_data
    if animation is None:
        return
    users = [animation, *(strip for track in animation.nla_tracks for strip in track.strips)]
    holders = {animation.drivers.id_data: animation.drivers}
    holders |= {user.action: compat.writable_channels(user, rig.name).fcurves for user in users if compat.fcurves(user)}
    for owner, curves in holders.items():
        for curve in [] if owner.library else list(curves):
            if match := GOAL_PATH.match(curve.data_path):
                if int(match[1]) in order:
                    curve.data_path = f"pinned_ik.goals[{order.index(int(match[1]))}]{curve.data_path[match.end() :]}"
                else:
                    curves.remove(curve)


def move_goal(rig: Object, old: int, new: int) -> None:
    goals = properties.edited(rig).goals
    order = list(range(len(goals)))
    order.insert(new, order.pop(old))
    goals.move(old, new)
    _renumber_curves(rig, order)


def remove_goals(rig: Object, indices: list[int], dismiss: bool = True) -> None:
    """With `dismiss`, detected contacts among them stay away when contacts are detected again."""
    stored = properties.edited(rig)
    order = sorted(set(range(len(stored.goals))).difference(indices))
    for index in sorted(indices, reverse=True):
        goal = stored.goals[index]
        note = (goal.bone, pins.is_heel(goal), tuple(goal.detected_frames), goal.clip)
        was_detected, name = goal.detected, goal.name
        try:
            stored.goals.remove(index)
        except TypeError:
            raise IKError(f"Goal '{name}' comes from the linked library. Untick it instead of removing it.") from None
        if dismiss and was_detected:
            entry = stored.dismissed.add()
            links.bind(entry.bone_link, rig, note[0])
            entry.heel, entry.frames, entry.clip = note[1:]
    _renumber_curves(rig, order)
    stored.active_goal = max(0, min(stored.active_goal, len(stored.goals) - 1))


def remove_goal(rig: Object, name: str) -> None:
    goals = properties.checked(rig).goals
    if not isinstance(name, str) or name not in goals:
        raise unknown(f"goal on '{rig.name}' called", str(name), goals.keys())
    remove_with_target(rig, goals.find(name))


def remove_with_target(rig: Object, index: int) -> None:
    """The empty that was made for the goal goes too, if nothing else uses it."""
    target = properties.checked(rig).goals[index].target
    remove_goals(rig, [index])
    targets.remove_if_unused(target)
