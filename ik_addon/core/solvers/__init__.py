"""The solvers. Each takes a problem and starting coordinates, and returns a `Result`."""

from .options import SOLVERS, Options
from .result import Result, Stop

__all__ = ["SOLVERS", "Options", "Result", "Stop"]
