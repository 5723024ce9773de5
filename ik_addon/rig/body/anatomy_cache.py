"""The one reading of an armature that chains, joints, legs and masses all ask."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from bpy.types import Object

from ...core.anatomy import chains, masses, ranges
from ...core.anatomy.body import Body, Role
from ...core.anatomy.capsules import Capsule, capsules
from ...core.anatomy.evidence import Corrections, Evidence, MassDistribution
from ...core.anatomy.inference import reading
from ...core.anatomy.tree import OUT
from ...core.arrays import Array, inverse
from ...core.controls import visible
from ...core.errors import IKError
from ...core.model.joints import Joint
from ...core.model.skeleton import Skeleton
from ...core.natural.fitting import main_bones
from .. import bounds, scene
from ..bones import read_bone
from ..constraints import Control
from . import actions, dependence, skin

T = TypeVar("T")
KEPT = 16  # readings
POSES = 48  # enough to show which way knees bend
MOMENT = 0.5  # frames over which a velocity is taken
SHAPING = 20_000  # vertices of each mesh that capsules are fitted to
WEIGHT = 70.0  # kilograms
DIRECTIONS = {
    sign + axis: tuple(float(sign + "1") * row)
    for axis, row in zip("XYZ", np.eye(3), strict=True)
    for sign in ("", "-")
}
_known: dict[tuple[Any, ...], "_Reading"] = {}


def forget() -> None:
    """Drop all that has been read of any rig."""
    _known.clear()


def _world_up(rig: Any) -> tuple[float, ...]:
    """The armature's axis that points most nearly upward."""
    heights = np.nan_to_num(np.array(rig.matrix_world, float)[2, :3])
    axis = int(np.abs(heights).argmax())
    return DIRECTIONS["-" * bool(heights[axis] < 0) + "XYZ"[axis]]


def _key(rig: Any) -> tuple[Any, ...]:
    """All that a reading depends on, but for the skin and the actions."""
    bones, stored = rig.data.bones, rig.pinned_ik
    flags = np.empty((2, len(bones)), bool)
    for row, name in zip(flags, ("use_deform", "use_connect"), strict=True):
        bones.foreach_get(name, row)
    rests = (scene.read(bones, name, width).tobytes() for name, width in (("matrix_local", 16), ("tail_local", 3)))
    each = tuple((b.name, b.parent and b.parent.name, b.pinned_ik.role, b.pinned_ik.limb) for b in rig.pose.bones)
    directions = stored.facing, stored.up, _world_up(rig)
    return (rig.name_full, *rests, flags.tobytes(), each, directions, dependence.signature(rig))


class _Reading:
    """It keeps arrays and names only: Blender's data may be gone after an undo."""

    def __init__(self, rig: Any) -> None:
        order = [bone for bone in rig.pose.bones if bone.parent is None]
        below: dict[str, list[Any]] = {}
        for bone in (bone for bone in rig.pose.bones if bone.parent):
            below.setdefault(bone.parent.name, []).append(bone)
        for bone in order:
            order += below.get(bone.name, [])
        index = {bone.name: at for at, bone in enumerate(order)}
        self.skeleton = Skeleton([read_bone(b, index[b.parent.name] if b.parent else -1, 0, False) for b in order])
        self.deforms = [bone.bone.use_deform for bone in order]
        self.stamps: dict[Callable[[Object], Any], Any] = {}  # of the skin and the actions, if the roles rest on them
        self.kept: dict[str, tuple[Any, Any]] = {}
        self.joints: dict[int, Joint | None] = {}
        self.probes: dict[bytes, dict[Any, Any]] = {}  # by the state of the rig's switches, then by control
        roles, kinds = (
            {at: said for at, b in enumerate(order) if (said := getattr(b.pinned_ik, name)) != "AUTO"}
            for name in ("role", "limb")
        )
        told = Corrections(roles, kinds, DIRECTIONS.get(rig.pinned_ik.facing), DIRECTIONS.get(rig.pinned_ik.up))
        skeleton = self.skeleton
        weights = self._asked(rig, skin.stamp, lambda: skin.as_evidence(skin.surface(rig, skeleton), skeleton))
        poses = self._asked(rig, actions.stamp, lambda: actions.poses(rig, skeleton, POSES))
        later = self._asked(rig, actions.stamp, lambda: actions.poses(rig, skeleton, POSES, MOMENT))
        self.body = reading.read(Evidence(skeleton, self.deforms, weights, poses, later, _world_up(rig), told))
        body = self.body
        control, main = Control(rig), main_bones(body)
        steered = [bone for bone in main if body.roles[bone] not in (Role.NECK, Role.HEAD, Role.HELPER, Role.TWIST)]
        self.loose = [bone for limb in body.limbs for bone in limb.line if visible.is_loose(body.tree, skeleton, bone)]
        is_hooked = any(dependence.hooks(constraint) for each in control.acting.values() for _, constraint in each)
        is_steered = (
            bool(self.loose)
            or any(visible.is_loose(body.tree, body.skeleton, bone) for bone in main)
            or any(control.steers(body.name(bone)) for bone in steered)
        )
        self.is_control_rig = is_hooked or (bool(body.limbs) and is_steered)
        self.inputs = dependence.inputs(rig) if control.acting or self.is_control_rig else {}
        self.outputs = dependence.reversed_links(self.inputs)
        self.body = visible.joined(body) if self.is_control_rig else body

    def _asked(self, rig: Object, stamp: Callable[[Object], Any], read: Callable[[], T]) -> Callable[[], T]:
        answer: list[T] = []

        def ask() -> T:
            if not answer:
                self.stamps[stamp] = stamp(rig)
                answer.append(read())
            return answer[0]

        return ask


class Anatomy:
    """A rig's body, by bone names. Make one for each job: it goes stale when the rig is edited.

    A control rig is a rig whose visible bones do not simply follow their own keys and parents, such as a control rig.
    The skeleton of its `body` is the one that the viewer sees.
    """

    def __init__(self, rig: Any) -> None:
        bounds.check("bones", len(rig.pose.bones))
        key = _key(rig)
        known = _known.pop(key, None)
        if known is None or any(stamp(rig) != value for stamp, value in known.stamps.items()):
            known = _Reading(rig)
        _known[key] = self._reading = known
        while len(_known) > KEPT:
            del _known[next(iter(_known))]
        self.rig, self.body, self.is_control_rig, self.inputs = rig, known.body, known.is_control_rig, known.inputs
        self.real_skeleton, self.probes = known.skeleton, known.probes
        self.loose = known.loose  # the bones of limbs that hang from another bone than the one that they belong to
        self.enabled = bool(rig.pinned_ik.use_anatomy)

    @property
    def in_use(self) -> Body | None:
        """The body, if the rig is one and anatomy is switched on."""
        return self.body if self.enabled and self.body.limbs else None

    @property
    def leg_length(self) -> float:
        """In the world; 0 if it has no legs."""
        lengths = [leg.length for leg in self.body.legs]
        return sum(lengths) / max(len(lengths), 1) * float(self.rig.matrix_world.median_scale)

    def visible(self, name: str) -> tuple[str, Array]:
        """The bone that a control stands for, or else the bone itself; and the control's rest matrix in it."""
        body, bone = self.body, self.body.index[name]
        if not self.is_control_rig or body.tree.parents[bone] != OUT:
            return name, np.eye(4)
        moved = sorted(body.index[found] for found in dependence.closure(self._reading.outputs, [name]))
        shown, bones = visible.stands_for(body, bone, moved), body.skeleton.bones
        return body.name(shown), inverse(bones[shown].rest) @ bones[bone].rest

    def upstream(self, names: list[str]) -> set[str]:
        """Some bones, and all that may move them through parents and constraints."""
        return dependence.closure(self.inputs, names)

    def of_skin(self, name: str, work_out: Callable[[], T]) -> T:
        """Something dear that follows from the skin, kept until that changes."""
        stamp, kept = skin.stamp(self.rig), self._reading.kept
        if name not in kept or kept[name][0] != stamp:
            kept[name] = stamp, work_out()
        value: T = kept[name][1]
        return value

    def surface(self) -> skin.Samples:
        """Some vertices of the skin; none if there is no skin."""
        return self.of_skin("surface", lambda: skin.surface(self.rig, self.body.skeleton)) or skin.NONE

    def usual_joint(self, name: str) -> Joint | None:
        if self.in_use is None:
            return None
        bone, known = self.body.index[name], self._reading.joints
        if bone not in known:
            known[bone] = ranges.usual_joint(self.body, bone)
        return known[bone]

    def chain(self, name: str, mode: str, base: str = "", carried: bool = True) -> list[str]:
        """The bones that may move, from the named one upward. `carried` says that it is to go somewhere."""
        body, bone = self.body, self.body.index[self.visible(name)[0]]
        if mode == "BASE":
            base = self.visible(base)[0] if base in body.index else base
            names = [body.name(above) for above in body.skeleton.lineage(bone)]
            if base not in names:
                raise IKError(f"the base '{base}' is not '{name}' or above it. Choose from: {', '.join(names[:16])}.")
            return names[: names.index(base) + 1]
        if mode == "BODY":
            line = chains.whole_chain(body, bone, self.enabled)
        elif mode == "BONE":
            line = [bone]
        else:
            line = chains.own_chain(body, bone, carried) if self.enabled else chains.up_to_branch(body.skeleton, bone)
        return [body.name(part) for part in line]

    def is_hips(self, name: str) -> bool:
        """Whether a bone carries a whole body, so that it can only go somewhere by travelling."""
        return (
            bool(self.body.limbs)
            and len(self.chain(name, "BODY")) == 1
            and not self.body.limb_of.get(self.body.index[name])
        )

    def capsules(self) -> list[Capsule]:
        """The body's collision shapes, each as thick as its bone's girth says."""

        def fit() -> list[Capsule]:
            return capsules(self.body, *(skin.surface(self.rig, self.body.skeleton, SHAPING) or skin.NONE))

        found = [
            (capsule, self.rig.pose.bones[self.body.name(capsule.bone)].pinned_ik.girth)
            for capsule in self.of_skin("capsules", fit)
        ]
        return [capsule._replace(radii=girth * capsule.radii) for capsule, girth in found if girth > 0]

    def masses(self) -> tuple[list[str], MassDistribution]:
        """The bones that weigh something, with their masses in kilograms and where those lie."""
        body, skeleton = self.body, self.body.skeleton
        if self.in_use is None:
            distribution = masses.by_length(body, self._reading.deforms)
        else:
            filled = self.of_skin("volume", lambda: skin.by_bone(skin.volume(self.rig, skeleton), skeleton))
            distribution = filled if filled is not None and masses.covers(body, filled) else masses.by_proportions(body)
        amounts, centres = (
            WEIGHT * distribution.amounts / max(distribution.amounts.sum(), 1e-300),
            distribution.centres.copy(),
        )
        for index, bone in enumerate(skeleton.bones):
            if (settings := self.rig.pose.bones[bone.name].pinned_ik).use_mass:
                centres[index] = centres[index] if amounts[index] else (0, bone.length / 2, 0)
                amounts[index] = settings.mass
        heavy = np.flatnonzero(amounts > 0)
        return [body.name(bone) for bone in heavy], MassDistribution(amounts[heavy], centres[heavy])
