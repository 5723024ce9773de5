"""From stored goals to a checked plan: which armatures, bones, objects and joints take part."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from bpy.types import Object

from ...core.anatomy.body import Limb
from ...core.errors import IKError
from ...core.model.joints import Joint
from ...core.model.skeleton import Bone, Skeleton
from ...core.natural.fitting import idle_bones, main_bones
from ...core.solvers import Options
from .. import bounds
from ..body.understanding import Anatomy
from ..bones import read_bone
from ..constraints import Control
from . import armature
from .guards import guards
from .manners import RigManner
from .planned_goal import PlannedGoal


class Plan:
    """`bones` lists (armature, name) in the order of the skeleton, which holds only what is needed."""

    def __init__(
        self, specs: list[PlannedGoal], more: Sequence[tuple[Object, str]] = (), options: Options | None = None
    ) -> None:
        """`options` may ask for natural poses and for guards. The first of `more` is then a bone that will be posed."""
        self.specs = specs = list(specs)
        self.notes: list[str] = []
        self.rigs: list[Object] = []
        self.controls: dict[Object, Control] = {}
        self.index: dict[tuple[Object, str], int] = {}
        self._read: list[Bone] = []
        self._anatomies = {spec.rig: spec.anatomy for spec in specs if spec.anatomy}
        self.masses = {rig: self.anatomy(rig).masses() for rig in {spec.rig for spec in specs if spec.at_mass}}
        for rig, name in more:
            self._add(rig, name)
        for spec in specs:
            self._add(spec.rig, spec.bone)
            for name in self.masses[spec.rig][0] if spec.at_mass else ():
                self._add(spec.rig, name)
            if spec.target is not None and spec.target_bone:
                self._add(spec.target, spec.target_bone)
            if limb := self.limb_of(spec.rig, spec.bone) if spec.kind == "POLE" else None:
                self._add(spec.rig, self.anatomy(spec.rig).body.name(limb.last))
            if spec.kind == "POLE":
                for child in spec.rig.pose.bones[spec.bone].children:
                    self._add(spec.rig, child.name)
        self.manners: dict[Object, RigManner] = {}
        posed = [*(rig for rig, _ in more[:1]), *(spec.rig for spec in specs if spec.kind != "CONTACT")]
        for rig in dict.fromkeys(posed) if options else ():
            assert options
            self._follow(rig, options)
        self.capsules = {rig: self.anatomy(rig).capsules() for rig in {spec.rig for spec in specs if spec.is_barrier}}
        for rig in (rig for rig in self.rigs if rig in self.capsules):
            for capsule in self.capsules[rig]:
                self._add(rig, self.anatomy(rig).body.name(capsule.bone))
            for name in self._whole_body(rig):
                self._add(rig, name)
        self.meshes = list(dict.fromkeys(spec.target for spec in specs if spec.is_barrier and spec.target is not None))
        self.bones, self.skeleton = list(self.index), Skeleton(self._read)
        self.objects = list(dict.fromkeys(s.target for s in specs if s.target is not None and not s.target_bone))
        known: dict[tuple[Any, ...], list[Joint]] = {}
        for spec in specs:
            key = (spec.rig, tuple(spec.chain), spec.free_root)
            try:
                if spec.is_guard:
                    spec.joints = self.willing(spec.rig, spec.chain)
                    continue
                spec.joints = known[key] = known.get(key) or self.joints(spec.rig, spec.chain, spec.free_root)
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
        elif options.natural and (manner := RigManner.of(anatomy, options.natural)):
            self.manners[rig], names = manner, manner.bones
            self.notes += manner.notes
        elif options.natural:
            self.notes.append(
                f"Natural has no effect on '{rig.name}': it needs a humanoid with anatomy on, or Learn Style."
            )
        if (options.avoid_body or options.fix_overlap) and not anatomy.in_use:
            self.notes.append(f"Avoid Body has no effect on '{rig.name}': it needs a body, with anatomy on.")
        for spec in guards(anatomy, options):
            self.specs.append(spec)
            names += [spec.bone, *spec.chain]
        for name in names:
            self._add(rig, name)

    def _whole_body(self, rig: Object) -> list[str]:
        body = self.anatomy(rig).body
        bones = [*main_bones(body), *(bone for tail in body.tails for bone in tail)] if body.limbs else body.tree.bones
        return [body.name(bone) for bone in bones]

    def _add(self, rig: Object, name: str) -> None:
        if rig not in self.controls:
            bounds.check("bones", len(rig.pose.bones))
            self.rigs.append(rig)
            self.controls[rig] = Control(rig)
        if (rig, name) in self.index:
            return
        for bone in reversed(armature.lineage(rig.pose.bones[name])):
            if (rig, bone.name) not in self.index:
                parent = self.index[rig, bone.parent.name] if bone.parent else -1
                self.index[rig, bone.name] = len(self._read)
                constrained = bone.name in self.controls[rig].acting
                self._read.append(read_bone(bone, parent, self.rigs.index(rig), constrained))

    def joints(self, rig: Object, names: list[str], free_root: bool = False) -> list[Joint]:
        data: Any = rig.data
        if data.pose_position == "REST":
            raise IKError(f"'{rig.name}' is in Rest Position, which hides any pose. Switch it to Pose Position.")
        joints = armature.joints_of(
            self.anatomy(rig), names, [self.index[rig, name] for name in names], free_root, self.controls[rig]
        )
        body = self.anatomy(rig).body
        idle = map(body.name, idle_bones(body)) if free_root and rig in self.manners else ()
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
        rig, name = self.bones[index]
        return rig.pose.bones[name]

    @property
    def constrained(self) -> bool:
        """Whether a constraint or a driver could make Blender's result differ from the model's."""
        return any(bone.constrained for bone in self.skeleton.bones) or any(c.driven for c in self.controls.values())
