"""Goal terms: each turns handles into a residual that is zero when it is met."""

from .aim import Aim
from .balance import Balance
from .clearance import Barrier, ClearOf, ClearOfBody
from .comfort import Comfort
from .level import Level
from .orientation import Orientation
from .pole import Pole
from .position import Apart, Floor, Line, Plane, Position
from .posture_terms import Forward, Over, Pointing, Straight
from .prior_term import PriorTerm
from .soft_limits import SoftLimits
from .term import Pull, Term
from .weighted import Weighted

__all__ = [
    "Aim",
    "Apart",
    "Balance",
    "Barrier",
    "ClearOf",
    "ClearOfBody",
    "Comfort",
    "Floor",
    "Forward",
    "Level",
    "Line",
    "Orientation",
    "Over",
    "Plane",
    "Pointing",
    "Pole",
    "Position",
    "PriorTerm",
    "Pull",
    "SoftLimits",
    "Straight",
    "Term",
    "Weighted",
]
