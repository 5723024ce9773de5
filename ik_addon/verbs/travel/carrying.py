"""Keying a clip anew in another time, with its travel taken out and a given one put on its root."""

from typing import Any

import numpy as np
from bpy.types import Object

from ...core import rotations as rot
from ...core.arrays import Array, apply, compose, dot, inverse, norm, rows_of, transposed
from ...core.errors import IKError
from ...core.footsteps.foot_track import sampled_at
from ...core.model import channels
from ...core.model.motion import Motion
from ...core.steps import Steps
from ...rig import curves, scene
from ...rig.body.dependence import bone_of
from ...rig.bones import rotation_property
from ...rig.constraints import Control
from ...rig.keying import curve_states, keys
from ...rig.keying.curve_states import EMPTY, CurveState
from ...rig.keying.layers import Layer
from ...rig.keying.transaction import Transaction
from ...rig.reading.plan import Plan

TRAVELS = 0.3  # of the clip's way: a bone that its own location takes further carries the travel
Values = dict[tuple[str, int], Array]


def _continuous(name: str, values: Array) -> Array:
    if name == "rotation_quaternion":
        return values * np.append(1, np.cumprod(np.where(dot(values[1:], values[:-1]) < 0, -1, 1)))[:, None]
    return np.unwrap(values, axis=0) if name == "rotation_euler" else values


class Carrying:
    """Make it before any key changes."""

    def __init__(self, rig: Object) -> None:
        self.rig, self.playing, control = rig, curves.playing(rig.animation_data), Control(rig)

        def is_free(bone: Any) -> bool:
            led = any(
                getattr(c, "subtarget", "") or getattr(c, "targets", ()) for c in bone.constraints if c.type != "IK"
            )
            return not (led or bone.bone.use_connect or control.is_mechanism(bone))

        keyed = {bone_of(path) for path, _ in self.playing if path.endswith(".location")}
        bones = [bone for bone in rig.pose.bones if (bone.parent is None or bone.name in keyed) and is_free(bone)]
        self.plan = Plan([], [(rig, bone.name) for bone in bones], as_rigged=True)
        self.bones = {self.plan.index[rig, bone.name]: bone for bone in bones}

    def _retimed(self, source: Array, rows: Array) -> Values:
        """Every curve, sampled at the `source` times and then on some rows of those."""
        found: Values = {}
        for path in dict.fromkeys(path for path, _ in self.playing if not path.startswith("pinned_ik.")):
            owner, _, name = path.rpartition(".")
            if name in scene.CHANNELS and (not owner or bone_of(path) in self.rig.pose.bones):
                values = curves.channel(self.rig.path_resolve(owner) if owner else self.rig, name, self.playing, source)
                # The object stands still, since the root takes over its travel.
                values = _continuous(name, sampled_at(_continuous(name, values), rows * bool(owner)))
                found |= {(path, i): column for i, column in enumerate(values.T) if (path, i) in self.playing}
            else:
                nearest = np.round(rows).astype(int)
                found |= {key: curves.sample(c, source)[nearest] for key, c in self.playing.items() if key[0] == path}
        return found

    def _carried(self, motion: Motion, rows: Array, bodies: Array, carriage: Array, way: float) -> Values:
        """`bodies` are the body's frames on the rows of the motion, and `carriage` those that it is to have."""
        found: Values = {}
        for slot, bone in self.bones.items():
            head, axes, shown = motion.head(slot), motion.location_axes(slot), rot.orientation(motion.world[:, slot])
            origin = head - apply(axes, motion.location[:, slot])  # where its location counts from
            goes, is_led = (norm(np.ptp(path[:, :2], axis=0)) > TRAVELS * way for path in (head, origin))
            if bone.parent and (is_led or not (goes and way)):
                continue
            # What is not keyed here goes along with the root, from where it is on the first row.
            undo = inverse(bodies if goes or not way else bodies[:1])
            placed = (bodies[0] if bone.parent else carriage) @ sampled_at(undo @ compose(shown, head), rows)
            location = (placed[:, :3, 3] - origin[0]) @ transposed(np.linalg.inv(axes[0]))
            own = rot.between(rot.from_matrix(shown[:1]), rot.from_matrix(rot.orientation(placed)))
            (name, width), values = rotation_property(bone.rotation_mode), rows_of(motion.values[:1, slot], len(rows))
            turn = channels.from_quaternion(rot.multiply(motion.rotation[:1, slot], own), bone.rotation_mode, values)
            for prop, columns in (("location", location), (name, turn[:, :width])):
                found |= {(bone.path_from_id(prop), index): column for index, column in enumerate(columns.T)}
        return found

    def key(
        self, motion: Motion, source: Array, rows: Array, bodies: Array, carriage: Array, first: int, job: Transaction
    ) -> Steps[None]:
        """`motion` is that of its plan at the `source` times. From frame `first` on, each frame shows one of `rows`."""
        if not any(bone.parent is None for bone in self.bones.values()):
            raise IKError(f"'{self.rig.name}' has no root bone that is free to travel.")
        way = float(norm(np.ptp(bodies[:, :2, 3], axis=0)))
        values = self._retimed(source, rows) | self._carried(motion, rows, bodies, carriage, way * (way > 1e-6))
        frames, groups = first + np.arange(len(rows), dtype=float), {key: bone_of(key[0]) or "" for key in values}
        layer = Layer(self.rig, {key: bone for key, bone in groups.items() if bone}, (first, frames[-1]), job)
        layer.open({path for path, _ in values})
        job.keyed |= {(self.rig, path) for path, _ in values}
        for done, (channel, column) in enumerate(values.items()):
            curve, count = layer.curve(*channel, groups[channel]), len(frames) if np.ptp(column) > 1e-7 else 1
            if not layer.is_new:
                job.undo.callback(curve_states.put, layer.channels, channel, curve_states.read(curve).loaded())
            is_switch = channel[0].rpartition(".")[2] not in scene.CHANNELS
            made = keys.make(frames[:count], column[:count], keys.CONSTANT if is_switch else keys.LINEAR)
            state = CurveState(groups[channel], EMPTY.settings, made["co"], lambda made=made: made)  # type: ignore[misc]
            curve_states.put(layer.channels, channel, state)
            yield done / len(values)
        layer.show()
