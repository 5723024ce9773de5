"""Goal terms: each turns handles into a residual that is zero when it is met."""

from .aim import Aim
from .balance import Balance
from .comfort import Comfort
from .level import Level
from .orientation import Orientation
from .pole import Pole
from .position import Floor, Line, Plane, Position
from .term import Pull, Term

__all__ = [
    "Aim",
    "Balance",
    "Comfort",
    "Floor",
    "Level",
    "Line",
    "Orientation",
    "Plane",
    "Pole",
    "Position",
    "Pull",
    "Term",
]
