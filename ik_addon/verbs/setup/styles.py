"""Learning a rig's own way of moving, and giving a humanoid the natural one when it is first set up."""

from contextlib import ExitStack

import numpy as np
from bpy.types import Object

from ...core.arrays import Array, transposed
from ...core.errors import IKError
from ...core.natural import style
from ...rig import compat, scene
from ...rig.body import actions
from ...rig.body.anatomy_cache import Anatomy
from ...rig.stored import properties

POSES, PLAYED = 3000, 600  # that are read from the curves, or else by stepping the scene


def _keyed(anatomy: Anatomy) -> Array | None:
    poses = actions.poses(anatomy.rig, anatomy.body.skeleton, POSES)
    return None if poses is None else anatomy.body.skeleton.pose(*poses, np.ones_like(poses.locations))


def _played(anatomy: Anatomy) -> Array | None:
    """A control rig's keys say nothing of its visible bones, so each action is played."""
    rig, found = anatomy.rig, []
    kept, rows = (
        actions.own_actions(rig, PLAYED, is_control_rig=True),
        {name: row for row, name in enumerate(rig.pose.bones.keys())},
    )
    order = [rows[bone.name] for bone in anatomy.body.skeleton.bones]
    if not kept:
        return None
    if rig.animation_data and rig.animation_data.use_tweak_mode:
        raise IKError(f"'{rig.name}' is in Tweak Mode, so its other actions cannot be played. Leave that first.")
    with scene.evaluated([rig]), scene.time_kept([rig]), scene.meshes_resting([rig]), ExitStack() as undo:
        if rig.animation_data is None:
            rig.animation_data_create()
            undo.callback(rig.animation_data_clear)
        animation, pose = rig.animation_data, scene.Pose(rig)
        for bone in rig.pose.bones:  # An action may key a switch that the others leave as it is.
            for name in (name for name in bone.keys() if isinstance(bone[name], int | float)):
                undo.callback(bone.__setitem__, name, bone[name])
        undo.callback(compat.assign, animation, animation.action, compat.slot_of(animation))
        scene.set_for_now(undo, animation, "use_nla", False)
        for action in kept:
            pose.restore()
            compat.assign(animation, action, compat.slot_animating(action, scene.channel_paths(rig))[1])
            for time in actions.moments(action, PLAYED // len(kept)).tolist():
                scene.go_to(time)
                found.append(scene.read(rig.pose.bones, "matrix", 16).reshape(-1, 4, 4)[order])
    return transposed(np.array(found, float))


def learn(rig: Object) -> int:
    properties.checked(rig)
    anatomy = Anatomy(rig)
    body, poses = anatomy.body, _played(anatomy) if anatomy.is_control_rig else _keyed(anatomy)
    if poses is None:
        raise IKError(f"'{rig.name}' has no actions to learn a style from.")
    try:
        text = style.learn(body, poses)
    except IKError as error:
        raise IKError(f"'{rig.name}': {error}") from None
    properties.edited(rig).style = text
    return len(poses)


def forget(rig: Object) -> None:
    properties.checked(rig).style = ""


def is_new_humanoid(rig: Object) -> bool:
    """Whether a humanoid has no goal but contacts yet, and no choice has been made about Natural."""
    stored = properties.checked(rig)
    is_new = not stored.is_property_set("natural") and all(goal.kind == "CONTACT" for goal in stored.goals)
    return bool(is_new and (body := Anatomy(rig).in_use) and body.humanoid)
