"""The grasp that a Grip goal keeps, so that it holds its prop in the same way until it is told otherwise."""

import json
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from ...core.arrays import Array

Fingers = dict[str, Array]  # by phalanx (2, 4): its orientation against the hand's bone, open and closed


@dataclass(eq=False)
class Stored:
    hand: str
    fingers: Fingers
    other_hand: str = ""  # where it holds another character's
    other_fingers: Fingers = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    line: list[float] | None = None  # in the hand's bone, from its wrist to its knuckles
    upward: list[float] | None = None  # in the hand's bone, if the grasp has a right way up
    basis: str = ""  # a digest of what it was found for
    matrix: Array = field(default_factory=lambda: np.eye(4))  # of the hand's bone, in the target's space

    def as_text(self) -> str:
        return json.dumps(asdict(self), default=lambda values: np.round(values, 7).tolist())


def read(goal: Any) -> Stored | None:
    """None if there is none yet, or if its bones are gone."""
    try:
        stored = Stored(**json.loads(goal.grasp))
        stored.matrix = np.array(stored.matrix, float).reshape(4, 4)
        for fingers in (stored.fingers, stored.other_fingers):
            fingers |= {name: np.array(turns, float).reshape(2, 4) for name, turns in fingers.items()}
    except (ValueError, TypeError, AttributeError):
        return None
    named = [(goal.id_data, [stored.hand, *stored.fingers])]
    named += [(goal.target, [stored.other_hand, *stored.other_fingers])] * bool(stored.other_hand)
    return (
        stored if all(rig and rig.pose and name in rig.pose.bones for rig, names in named for name in names) else None
    )
