"""From stored goals to a checked plan: which armatures, bones, objects and joints take part."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import permutations
from typing import Any

from bpy.types import Object

from ...core.anatomy.body import Limb, Role
from ...core.arrays import Array
from ...core.controls import markers
from ...core.errors import IKError
from ...core.model.joints import OPENINGS, Joint
from ...core.model.skeleton import Bone, Skeleton
from ...core.natural.fitting import idle_bones, main_bones
from ...core.solvers import Options
from .. import bounds, scene
from ..body import doubts, soles
from ..body.anatomy_cache import Anatomy
from ..bones import object_as_bone, read_bone
from ..constraints import Control
from ..controls.probing import free_axes
from ..stored import grounds
from . import armature
from .control_binding import ControlBinding
from .implicit_goals import clear_of_partner, implicit_goals
from .planned_goal import PlannedGoal
from .pose_priors import RigPosePrior

RESTING = "'{}' is in Rest Position, which hides any pose. Switch it to Pose Position."


def moved_rigs(specs: list[PlannedGoal]) -> list[Object]:
    return [spec.rig for spec in specs] + [spec.target for spec in specs if spec.target and spec.target_chain]


class Plan:
    """`bones` lists (armature, name) in the order of the skeleton, which holds only what is needed."""

    def __init__(
        self,
        specs: list[PlannedGoal],
        more: Sequence[tuple[Object, str]] = (),
        options: Options | None = None,
        times: Array | None = None,
        as_rigged: bool = False,
        guarded: bool = True,
        posed: Sequence[str] = (),
    ) -> None:
        """With `options` the plan is one to solve by, at `times` or else now, and the first of `more` will be posed.

        Making such a plan may nudge a rig's controls and move the current frame. Without, it only looks.
        `as_rigged` takes a control rig's bones with their real parents and channels. Unless it is `guarded`, the floor
        and the rig's other settings have no say in how `more` is posed. `posed` are further bones of that rig
        whose controls are wanted.
        """
        self.as_rigged, self.poses_all = as_rigged, bool(posed)
        self.bones: list[tuple[Object, str]] = []
        self.derived: list[int] = []  # the bones whose channels follow from their evaluated matrices
        self._real: dict[tuple[Object, str], int] = {}
        self.specs = specs = list(specs)
        self.notes: list[str] = []
        self.packs: list[PlannedGoal] = []  # its goals as a bake solves them, once they have been packed
        self.lengths: dict[tuple[Any, ...], float] = {}  # of its goals' chains, once they have been measured
        self.rigs: list[Object] = []
        self.outside: list[Object] = []  # controls that are separate objects
        self.controls: dict[Object, Control] = {}
        self.index: dict[tuple[Object, str], int] = {}
        self._read: list[Bone] = []
        self._anatomies = {spec.rig: spec.anatomy for spec in specs if spec.anatomy}
        self.masses = {rig: self.anatomy(rig).masses() for rig in {spec.rig for spec in specs if spec.at_mass}}
        for rig, name in more:
            self._add(rig, name)
        for spec in specs:
            self._add(spec.rig, spec.bone)
            for name in self.masses[spec.rig][0] if spec.at_mass else self.toes(spec):
                self._add(spec.rig, name)
            if spec.target is not None and spec.target_bone:
                self._add(spec.target, spec.target_bone)
            for owner, _, fingers in spec.hands if options else ():
                for name in fingers:
                    self._add(owner, name)
            self.notes += spec.notes
            if limb := self.limb_of(spec.rig, spec.bone) if spec.kind == "POLE" else None:
                self._add(spec.rig, self.anatomy(spec.rig).body.name(limb.last))
            if spec.kind == "POLE":
                body = self.anatomy(spec.rig).body
                for child in body.skeleton.children(body.index[spec.bone]):
                    self._add(spec.rig, body.name(child))
        for rig in dict.fromkeys(spec.rig for spec in specs if spec.kind == "CONTACT" and times is not None):
            for name in soles.sole_bones(self.anatomy(rig)) if grounds.has_any(rig) else ():
                self._add(rig, name)
        for spec in (spec for spec in specs if times is not None and spec.kind != "CONTACT" and spec.chain):
            self._add_carried(spec)
        self.pose_priors: dict[Object, RigPosePrior] = {}
        guided = [*(rig for rig, _ in more[:guarded]), *moved_rigs([spec for spec in specs if spec.kind != "CONTACT"])]
        for rig in dict.fromkeys(guided) if options else ():
            assert options
            self._follow(rig, options.partners.get(rig.name, options))
        for spec in [spec for spec in specs if len(spec.hands) > 1 and options]:
            for rig, other in permutations(owner for owner, _, _ in spec.hands):
                specs += clear_of_partner(spec, self.anatomy(rig), self.anatomy(other))
        for rig in dict.fromkeys([*(rig for rig, _ in more[:1]), *moved_rigs(specs)]) if options else ():
            bones = [bone for spec in specs if spec.rig == rig for bone in spec.chain]
            self.notes += doubts.notes(self.anatomy(rig), bones + [name for owner, name in more[:1] if owner == rig])
        self.capsules = {rig: self.anatomy(rig).capsules() for rig in {spec.rig for spec in specs if spec.is_barrier}}
        for rig in (rig for rig in self.rigs if rig in self.capsules):
            for capsule in self.capsules[rig]:
                self._add(rig, self.anatomy(rig).body.name(capsule.bone))
            for name in self._whole_body(rig):
                self._add(rig, name)
        self.meshes = list(
            dict.fromkeys(
                spec.target for spec in specs if spec.is_barrier and spec.target is not None and not spec.target_bone
            )
        )
        self.markers: dict[Joint, tuple[int, float]] = {}  # the bone that each follows, and its limb's length
        self.bindings: dict[Object, ControlBinding] = {}
        for rig in dict.fromkeys([*(rig for rig, _ in more[:1]), *moved_rigs(specs)]) if options else ():
            self._prepare(rig, [name for owner, name in more[:1] if owner == rig], posed, times)
        self.skeleton = Skeleton(self._read)
        self.objects = list(dict.fromkeys(s.target for s in specs if s.target is not None and not s.target_bone))
        known: dict[tuple[Any, ...], list[Joint]] = {}
        for spec in specs:
            key = (spec.rig, tuple(spec.chain), spec.free_root)
            try:
                if spec.is_implicit:
                    spec.joints = self.willing(spec.rig, spec.chain)
                    continue
                spec.joints = known[key] = known.get(key) or self.joints(spec.rig, spec.chain, spec.free_root)
                turning = [
                    j for owner, _, names in (spec.hands if options else ()) for j in self.willing(owner, list(names))
                ]
                spec.finger_joints = [joint.opened(OPENINGS[-1]) for joint in turning]
                if len(turning) < sum(len(names) for _, _, names in spec.hands) and options:
                    self.notes.append(f"Goal '{spec.name}': some fingers are locked or have no control, and stay open.")
                if spec.kind == "AVOID" and spec.free_root:
                    others = [name for name in self._whole_body(spec.rig) if name not in spec.chain]
                    spec.joints = spec.joints + self.willing(spec.rig, others)
                if spec.target is not None and spec.target_chain:
                    spec.joints = spec.joints + self.joints(spec.target, spec.target_chain)
            except IKError as error:
                raise IKError(f"Goal '{spec.name}': {error}") from None

    def _follow(self, rig: Object, options: Options) -> None:
        anatomy, names = self.anatomy(rig), list[str]()
        if options.natural and options.has_own_feel:
            self.notes.append("Natural has no effect with this solver or with Soft Reach. Use Automatic.")
        elif options.natural and (pose_prior := RigPosePrior.of(anatomy, options.natural)):
            self.pose_priors[rig], names = pose_prior, pose_prior.bones
            self.notes += pose_prior.notes
        elif options.natural:
            self.notes.append(
                f"Natural has no effect on '{rig.name}': it needs a humanoid with anatomy on, or Learn Style."
            )
        if (options.avoid_body or options.fix_overlap) and not anatomy.in_use:
            self.notes.append(f"Avoid Body has no effect on '{rig.name}': it needs a body, with anatomy on.")
        for spec in implicit_goals(anatomy, options):
            self.specs.append(spec)
            names += [spec.bone, *spec.chain]
        for name in names:
            self._add(rig, name)

    def _add_carried(self, spec: PlannedGoal) -> None:
        """The limbs and the head that a goal's chain carries along, since a bake keeps those smooth too."""
        body = self.anatomy(spec.rig).in_use
        if body and (top := body.index[spec.chain[-1]]) not in body.limb_of:
            for bone in (bone for bone in main_bones(body) if top in body.skeleton.lineage(bone)):
                self._add(spec.rig, body.name(bone))

    def toes(self, spec: PlannedGoal) -> list[str]:
        """The bones that have to stay flat while a contact's foot rolls over its ball."""
        return self.toes_of(spec.rig, spec.bone) if spec.kind == "CONTACT" else []

    def toes_of(self, rig: Object, foot: str) -> list[str]:
        body = self.anatomy(rig).body
        return [body.name(toe) for toe in body.skeleton.children(body.index[foot]) if body.roles[toe] == Role.DIGIT]

    def watch(self, objects: list[Object], meshes: list[Object]) -> None:
        """Have the matrices of more objects sampled, and the surfaces of more meshes."""
        self.objects = list(dict.fromkeys([*self.objects, *objects]))
        self.meshes = list(dict.fromkeys([*self.meshes, *meshes]))

    def _whole_body(self, rig: Object) -> list[str]:
        body = self.anatomy(rig).body
        bones = [*main_bones(body), *(bone for tail in body.tails for bone in tail)] if body.limbs else body.tree.bones
        return [body.name(bone) for bone in dict.fromkeys([*bones, *self.anatomy(rig).loose])]

    def _add(self, rig: Object, name: str) -> int:
        if rig not in self.controls:
            bounds.check("bones", len(rig.pose.bones))
            self.rigs.append(rig)
            self.controls[rig] = Control(rig)
        if (rig, name) in self.index:
            return self.index[rig, name]
        body, parent = self.anatomy(rig).body if self.is_control_rig(rig) else None, -1
        if body:
            line = [body.name(bone) for bone in body.skeleton.lineage(body.index[name])]
        else:
            line = [bone.name for bone in armature.lineage(rig.pose.bones[name])]
        for part in reversed(line):
            if (rig, part) not in self.index:
                self.index[rig, part] = len(self._read)
                self.bones.append((rig, part))
                if body:
                    self.derived.append(len(self._read))
                    bone = replace(body.skeleton.bones[body.index[part]], parent=parent, armature=self.rigs.index(rig))
                else:
                    bone = read_bone(
                        rig.pose.bones[part], parent, self.rigs.index(rig), part in self.controls[rig].acting
                    )
                self._read.append(bone)
            parent = self.index[rig, part]
        return parent

    def _add_real(self, rig: Object, owner: Object, name: str) -> int:
        """A control rig's bone with its own channels, apart from all others. With no name it is a separate object."""
        if (owner, name) not in self._real:
            anatomy, self._real[owner, name] = self.anatomy(rig), len(self._read)
            if name:
                bone = read_bone(rig.pose.bones[name], -1, self.rigs.index(rig), constrained=True)
                self._read.append(replace(bone, rest=anatomy.real_skeleton.offsets[anatomy.body.index[name]]))
            else:
                self._read.append(object_as_bone(owner, self.rigs.index(rig)))
                self.outside.append(owner)
            self.bones.append((owner, name))
        return self._real[owner, name]

    def is_control_rig(self, rig: Object) -> bool:
        return not self.as_rigged and self.anatomy(rig).is_control_rig

    def _prepare(self, rig: Object, dragged: list[str], posed: Sequence[str], times: Array | None) -> None:
        """Take in the markers that have to go along, and a control rig's controls."""
        anatomy = self.anatomy(rig)
        body, control = anatomy.body, self.controls[rig]
        found = {body.name(marker): end for marker, end in markers.candidates(body).items()}
        upstream = anatomy.upstream([body.name(bone) for bone in main_bones(body)]) if found else set()
        bones = [rig.pose.bones[name] for name in found if name not in upstream and name not in control.acting]
        bones = [bone for bone in bones if all(free_axes(bone, control)[1]) and not control.is_mechanism(bone)]
        for bone in bones:
            turns, slides = free_axes(bone, control)
            joint = Joint(self._add(rig, bone.name), (all(turns),) * 3, slides=slides)
            self.markers[joint] = self._add(rig, body.name(found[bone.name])), body.limb_of[found[bone.name]].length
        if self.is_control_rig(rig):
            if rig.data.pose_position == "REST":
                raise IKError(RESTING.format(rig.name))
            names = [*self._whole_body(rig), *(name for bone in dragged for name in anatomy.chain(bone, "BODY"))]
            names += posed
            for spec in self.specs:
                names += (spec.chain + self.toes(spec)) * (spec.rig == rig) + spec.target_chain * (spec.target == rig)
                names += [name for owner, _, fingers in spec.hands for name in fingers if owner == rig]
            for name in names:
                self._add(rig, name)
            places = partial(self._add, rig), partial(self._add_real, rig)
            taken = {(spec.rig, spec.bone) for spec in self.specs} | {(rig, name) for name in dragged}
            taken |= {(spec.target, "") for spec in self.specs if spec.target}
            self.bindings[rig] = ControlBinding(
                anatomy, control, names, [bone.name for bone in bones], times, *places, taken
            )

    def joints(self, rig: Object, names: list[str], free_root: bool = False) -> list[Joint]:
        data: Any = rig.data
        if data.pose_position == "REST":
            raise IKError(RESTING.format(rig.name))
        indices = [self.index[rig, name] for name in names]
        if not self.is_control_rig(rig):
            joints = armature.joints_of(self.anatomy(rig), names, indices, free_root, self.controls[rig])
        else:
            joints = self.bindings[rig].joints(names, indices, free_root) if rig in self.bindings else []
        body = self.anatomy(rig).body
        idle = map(body.name, idle_bones(body)) if free_root and rig in self.pose_priors else ()
        return joints + self.willing(rig, [name for name in idle if name not in names])

    def willing(self, rig: Object, names: list[str]) -> list[Joint]:
        """The joints of bones that no goal asks for, so that one which cannot be keyed is simply left out."""
        joints = []
        for name in names:
            with suppress(IKError):
                joints += self.joints(rig, [name])
        return joints

    def anatomy(self, rig: Object) -> Anatomy:
        if rig not in self._anatomies:
            self._anatomies[rig] = Anatomy(rig)
        return self._anatomies[rig]

    def limb_of(self, rig: Object, name: str) -> Limb | None:
        """The limb that a bone is in, if anatomy is in use."""
        body = self.anatomy(rig).in_use
        return body.limb_of.get(body.index[name]) if body else None

    def pose_bone(self, index: int) -> Any:
        """Or the object, for a control that is one."""
        return scene.holder(*self.bones[index])

    @property
    def posed(self) -> list[Object]:
        """All whose channels a solve may change."""
        return [*self.rigs, *self.outside]

    def rig_of(self, index: int) -> Object:
        return self.rigs[self.skeleton.bones[index].armature]

    @property
    def constrained(self) -> bool:
        """Whether a constraint or a driver could make Blender's result differ from the model's."""
        driven = any(control.driven for control in self.controls.values())
        return driven or bool(self.derived) or any(bone.constrained for bone in self.skeleton.bones)
