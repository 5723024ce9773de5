"""What anatomy says about a skeleton. Bones are indices, and places are in armature space."""

from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property

from ..arrays import Array, cross, norm
from ..model.skeleton import Skeleton
from .tree import Tree

SURE = 1.5  # log-odds, or about four to one: a reading that leads by less is in doubt
SAME_WAY = 0.87  # the cosine of 30 degrees: readings whose directions are this near together stand the same way


class Role(StrEnum):
    NONE = "NONE"  # no part of the body, such as a control: it moves as on any plain chain
    ROOT = "ROOT"
    PELVIS = "PELVIS"
    SPINE = "SPINE"
    NECK = "NECK"
    HEAD = "HEAD"
    TAIL = "TAIL"
    GIRDLE = "GIRDLE"
    UPPER = "UPPER"
    LOWER = "LOWER"
    END = "END"
    DIGIT = "DIGIT"
    TWIST = "TWIST"
    HELPER = "HELPER"
    MARKER = "MARKER"
    LEAF = "LEAF"


class Kind(StrEnum):
    NONE = "NONE"
    LEG = "LEG"
    ARM = "ARM"
    WING = "WING"
    TAIL = "TAIL"


@dataclass(eq=False)
class Limb:
    """A leg, an arm or a wing. `end` is None where it has no hand or foot."""

    line: list[int]  # from its first bone to its farthest one
    upper: int
    lower: int
    end: int | None
    joints: Array  # (3, 3): the hip, knee and ankle, or the shoulder, elbow and wrist
    outward: Array  # (3,): away from the middle of the body
    kind: Kind = Kind.NONE
    front: bool = False  # a foreleg, which folds like an arm

    @property
    def length(self) -> float:
        return float(norm(self.joints[1:] - self.joints[:-1]).sum())

    @property
    def girdle(self) -> list[int]:
        return self.line[: self.line.index(self.upper)]

    @property
    def last(self) -> int:
        return self.lower if self.end is None else self.end

    def segment(self, bone: int) -> list[int]:
        """The upper or the lower bone, then the bones in line with it up to the next joint."""
        start = self.line.index(bone)
        if bone == self.lower and self.end is None:
            return [bone]
        return self.line[start : self.line.index(self.lower if bone == self.upper else self.last)]


@dataclass(eq=False)
class Rival:
    """The likeliest reading after the one that was kept."""

    other: "Body"
    lead: float  # of the kept one, in log-odds
    parts: list[str]  # what they differ in: any of "up", "facing", "legs", "arms", "wings" and "head"
    kinds: dict[int, Kind]  # the other's, by the upper bone of each limb that it reads differently

    @classmethod
    def between(cls, kept: "Body", other: "Body", lead: float) -> "Rival":
        ours, theirs = ({limb.line[0]: limb for limb in body.limbs} for body in (kept, other))
        kinds, parts = {}, set()
        for top in ours | theirs:
            both = [limbs[top].kind if top in limbs else Kind.NONE for limbs in (ours, theirs)]
            if both[0] != both[1]:
                kinds[(theirs.get(top) or ours[top]).upper] = both[1]
                parts |= {f"{kind.lower()}s" for kind in both if kind != Kind.NONE}
        differing = {
            "up": kept.up @ other.up < SAME_WAY,
            "facing": kept.forward @ other.forward < SAME_WAY,
            **dict.fromkeys(sorted(parts), True),
            "head": kept.head != other.head,
        }
        return cls(other, lead, [part for part, differs in differing.items() if differs], kinds)


@dataclass(eq=False)
class Body:
    """With no limbs it is a plain skeleton, such as a robot arm or a rope, and every role is NONE."""

    skeleton: Skeleton
    tree: Tree
    up: Array
    forward: Array
    roles: list[Role]
    limbs: list[Limb] = field(default_factory=list)
    humanoid: bool = False
    pelvis: int | None = None
    spine: list[int] = field(default_factory=list)  # from the pelvis up, like the neck
    neck: list[int] = field(default_factory=list)
    head: int | None = None
    tails: list[list[int]] = field(default_factory=list)
    rival: Rival | None = None

    @property
    def doubt(self) -> Rival | None:
        """The rival, if it is nearly as likely."""
        return self.rival if self.rival and self.rival.lead < SURE else None

    @property
    def left(self) -> Array:
        return cross(self.up, self.forward)

    @property
    def legs(self) -> list[Limb]:
        return [limb for limb in self.limbs if limb.kind == Kind.LEG]

    @cached_property
    def index(self) -> dict[str, int]:
        return {bone.name: index for index, bone in enumerate(self.skeleton.bones)}

    @cached_property
    def limb_of(self) -> dict[int, Limb]:
        """For each bone of a limb, side branches included."""
        outer_first = sorted(self.limbs, key=lambda limb: len(self.tree.lineage(limb.line[0])))
        return {bone: limb for limb in outer_first for bone in self.tree.branch(limb.line[0])}

    def name(self, bone: int) -> str:
        return self.skeleton.bones[bone].name

    def side(self, limb: Limb) -> str:
        return "LEFT" if limb.outward @ self.left > 0 else "RIGHT"

    def local(self, bone: int, direction: Array) -> Array:
        """A direction of the pose that was read, in a bone's own axes."""
        return direction @ self.tree.pose[bone, :3, :3]
