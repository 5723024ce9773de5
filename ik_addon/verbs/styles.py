"""Learning a rig's own way of moving, and giving a humanoid the natural one when it is first set up."""

import numpy as np
from bpy.types import Object

from ..core.errors import IKError
from ..core.natural import style
from ..rig.body import actions
from ..rig.body.understanding import Anatomy
from ..rig.stored import properties

POSES = 3000


def learn(rig: Object) -> int:
    properties.checked(rig)
    body = Anatomy(rig).body
    poses = actions.poses(rig, body.skeleton, POSES)
    if poses is None:
        raise IKError(f"'{rig.name}' has no actions to learn a style from.")
    try:
        text = style.learn(body, body.skeleton.pose(*poses, np.ones_like(poses.locations)))
    except IKError as error:
        raise IKError(f"'{rig.name}': {error}") from None
    properties.edited(rig).style = text
    return len(poses.locations)


def forget(rig: Object) -> None:
    properties.checked(rig).style = ""


def is_new_humanoid(rig: Object) -> bool:
    """Whether nothing has been stored on a humanoid yet, not even a choice about Natural."""
    stored = properties.checked(rig)
    return bool(stored.version == 0 and (body := Anatomy(rig).in_use) and body.humanoid)
