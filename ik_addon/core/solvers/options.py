"""What a caller can ask of the solvers."""

from dataclasses import dataclass, field
from numbers import Real

from ..errors import IKError, choose
from ..goals.goal import TOLERANCE

SOLVERS = ("AUTO", "TWO_BONE", "CCD", "TRANSPOSE", "DLS", "CONSTRAINT")
RANGES = {
    "iterations": (0, 100_000),
    "tolerance": (1e-9, 1),
    "damping": (0, 1000),
    "step_size": (1e-3, 1),
    "soft_reach": (0, 0.5),
    "natural": (0, 1),
}
SWITCHES = ("avoid_body", "fix_overlap")
PERSONAL = ("natural", *SWITCHES)  # Partners share a solver, but each has these to itself.


@dataclass
class Options:
    solver: str = "AUTO"
    iterations: int = 0  # 0 leaves the limit to the solver
    tolerance: float = TOLERANCE
    damping: float = 1.0
    step_size: float = 1.0
    soft_reach: float = 0.0
    natural: float = 0.0
    avoid_body: bool = False
    fix_overlap: bool = False
    partners: dict[str, "Options"] = field(default_factory=dict)  # by name: for the armatures that are solved along

    def __post_init__(self) -> None:
        self.solver = choose("solver", self.solver, SOLVERS)
        for name, (low, high) in RANGES.items():
            value = getattr(self, name)
            if not isinstance(value, Real) or not low * (1 - 1e-6) <= float(value) <= high:
                raise IKError(f"'{name}' must be a number from {low:g} to {high:g}, not {value!r}.")
        for name in (name for name in SWITCHES if getattr(self, name) not in (True, False)):
            raise IKError(f"'{name}' must be true or false, not {getattr(self, name)!r}.")
        self.iterations = int(self.iterations)

    @property
    def has_own_feel(self) -> bool:
        """Whether the solver was chosen for the poses that it gives, which leaves Natural no choice to make."""
        return self.solver in ("TWO_BONE", "CCD", "TRANSPOSE") or self.soft_reach > 0

    def aim(self, share: float) -> float:
        """The normalised error at which to stop: a share of the tolerance, which leaves room for float32 keys."""
        return share * self.tolerance / TOLERANCE
