"""Any term as a secondary objective, with a weight on each frame."""

from ..arrays import Array, apply
from ..model.kinematics import Posed
from .term import Term


class Weighted(Term):
    """`gain` (T, m, m) takes the term's residual to radians of change in a free joint."""

    is_secondary = True
    batched = ("term", "gain")

    def __init__(self, term: Term, gain: Array) -> None:
        self.term, self.gain, self.size, self.handles = term, gain, term.size, []

    @property
    def bones(self) -> list[int]:
        return self.term.bones

    def evaluate(self, posed: Posed) -> tuple[Array, Array]:
        residual, rates = self.term.evaluate(posed)
        return apply(self.gain, residual), self.gain @ rates
