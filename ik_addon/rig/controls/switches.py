"""The states that a rig's switches are in over time: IK or FK, and what its handles hang from."""

from typing import Any

import numpy as np

from ...core.arrays import Array
from .. import curves, scene
from ..body.anatomy_cache import Anatomy

OFF = 0.002  # An influence this near to 0 or 1 is that.


def _holders(rig: Any, names: set[str]) -> list[tuple[Any, str]]:
    found: list[tuple[Any, str]] = []
    for constraint in (constraint for name in sorted(names) for constraint in rig.pose.bones[name].constraints):
        found += [(constraint, "influence"), (constraint, "mute")]
        found += [(target, "weight") for target in (constraint.targets if constraint.type == "ARMATURE" else ())]
    return found


def _may_change(rig: Any) -> bool:
    """False if nothing but transforms is animated, and no transform drives a constraint."""
    animation = rig.animation_data
    users = [rig.data.animation_data, animation, *curves.live_strips(animation)]
    for user in users:
        for (path, _), curve in curves.playing(user).items():
            values = (
                scene.read(curve.keyframe_points, "co", 2)[:, 1] if not path.endswith(tuple(scene.CHANNELS)) else [0]
            )
            if not path.startswith("pinned_ik") and (len(set(values)) != 1 or (user != animation and len(values) > 1)):
                return True
    for curve in (driver for driver in (animation.drivers if animation else ()) if ".constraints[" in driver.data_path):
        variables = curve.driver.variables
        plain = all(
            variable.type == "SINGLE_PROP" and variable.targets[0].id in (rig, rig.data) for variable in variables
        )
        if not (plain and variables) or any(not variable.targets[0].data_path.endswith('"]') for variable in variables):
            return True
    return False


def states(anatomy: Anatomy, names: list[str], times: Array | None) -> list[tuple[bytes, Array, float | None]]:
    """For each state of what some bones depend on: a key, its frames (T,), and the time that shows it best.

    With no `times` it is the present state. Otherwise this moves the current frame.
    """
    holders = _holders(anatomy.rig, anatomy.upstream(names))

    def observe(time: float | None) -> list[float]:
        if time is not None:
            scene.go_to(time)
        return [getattr(holder, name) for holder, name in holders]

    moments: list[Any] = [None] if times is None else times.tolist()
    moments = moments if _may_change(anatomy.rig) else moments[len(moments) // 2 :][:1]
    values = np.array([observe(time) for time in moments], float).reshape(len(moments), -1)
    kinds = (values > OFF).astype(np.int8) + (values > 1 - OFF)
    _, which = np.unique(np.pad(kinds, ((0, 0), (1, 0))), axis=0, return_inverse=True)
    found = []
    for rows in (which.ravel() == state for state in range(which.max() + 1)):
        best = np.flatnonzero(rows)[np.abs(values[rows] - 0.5).sum(1).argmin()]
        found.append(((values[best] * 10).round().tobytes(), rows, moments[best]))
    return found
