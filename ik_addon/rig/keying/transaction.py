"""What the stages of one job share, so that all of it is written or none."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace

from bpy.types import Object

from ...core.errors import IKError


class UnfitLayerError(IKError):
    """The keys need a new layer on top, which a job can only make by starting again."""


@dataclass(eq=False)
class Transaction:
    undo: ExitStack
    overwrite: bool = False  # whether the animator wants the keys in the current action
    on_top: bool = False  # whether they go into a new layer on top, even if the current one could take them
    may_restart: bool = False  # whether an `UnfitLayerError` for mere precision would be of any use
    meanwhile: ExitStack = field(default_factory=ExitStack)  # It unwinds as soon as the present edit is solved.
    in_place: set[Object] = field(default_factory=set)  # the rigs that play a result, which takes all further keys
    keyed: set[tuple[Object, str]] = field(default_factory=set)  # the channels that got keys, as (rig, data path)

    @contextmanager
    def trial(self) -> Iterator["Transaction"]:
        """One whose keys are taken back afterward, unless it is accepted."""
        with ExitStack() as undo:
            yield replace(self, undo=undo, in_place=set(self.in_place), keyed=set())

    def accept(self, trial: "Transaction") -> None:
        self.undo.push(trial.undo.pop_all())
        self.in_place |= trial.in_place
        self.keyed |= trial.keyed
