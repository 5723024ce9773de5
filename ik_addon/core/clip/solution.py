"""What solving gives: new local transforms for some bones, and how each goal fared."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

from ..arrays import Array
from ..goals.goal import Goal, merged_joints
from ..model.joints import Joint
from ..model.motion import Motion
from ..solvers import Stop


@dataclass
class Effort:
    """How a goal was solved: the worst of its frames."""

    solver: str = ""
    stop: Stop = Stop.TOLERANCE
    iterations: int = 0
    strained: bool = False  # whether some joint had to leave its usual range
    blocker: Callable[[int], str] | None = None  # for a frame: what the goal would overlap if it were met, in words

    def add(self, other: "Effort") -> None:
        """Take in how the goal fared on some more frames."""
        self.solver, self.stop = other.solver or self.solver, max(self.stop, other.stop)
        self.iterations, self.strained = max(self.iterations, other.iterations), self.strained or other.strained


@dataclass(eq=False)
class Solution:
    """New local transforms (T, ...) by bone. `touched` (T,) marks the frames on which a bone was solved."""

    joints: dict[int, Joint] = field(default_factory=dict)
    rotations: dict[int, Array] = field(default_factory=dict)
    locations: dict[int, Array] = field(default_factory=dict)
    touched: dict[int, Array] = field(default_factory=dict)
    groups: list[list[Goal]] = field(default_factory=list)
    efforts: dict[Goal, Effort] = field(default_factory=dict)

    def applied(self, motion: Motion) -> Motion:
        return motion.changed(self.rotations, self.locations)

    def held(self, firsts: Array) -> "Solution":
        """With each row as solved on the row that `firsts` (T,) names."""
        rotations, locations, touched = (
            {bone: values[firsts] for bone, values in part.items()}
            for part in (self.rotations, self.locations, self.touched)
        )
        return replace(self, rotations=rotations, locations=locations, touched=touched)

    def followed_by(self, later: "Solution") -> "Solution":
        """This solution, and then one that started from its result."""
        joints = merged_joints([*self.joints.values(), *later.joints.values()])
        touched = self.touched | {bone: mask | self.touched.get(bone, mask) for bone, mask in later.touched.items()}
        return Solution(
            {joint.bone: joint for joint in joints},
            self.rotations | later.rotations,
            self.locations | later.locations,
            touched,
            self.groups + later.groups,
            self.efforts | later.efforts,
        )
