"""When hands, elbows, knees and the seat bear weight, and where to hold them."""

from dataclasses import dataclass

import numpy as np

from .. import rotations as rot
from ..arrays import Array, norm, runs, smoothstep, unit, widened
from ..contacts.extent import Loop
from ..contacts.parts import Part
from ..footsteps.paths import MOST, holding
from ..footsteps.stance import Placement
from ..numerics.filters import highest, velocity

NEAR = 0.07  # to the floor, beyond the part's own thickness
STILL = 0.3  # per second
BRIEFEST = 0.2  # seconds
SEATED = 0.5  # seconds
BEHIND = 0.28  # Hips this far to the side of the ankles, and
SUNK = 0.8  # at most this high, would fall if nothing bore them.
FADE = 0.2  # seconds
EASE = 0.08
OUT_OF_PROPORTION = 4  # times the slide that is mended
UNSEEN = 0.06  # An edit that is no larger than this is never out of proportion.


@dataclass(eq=False)
class BodyContact:
    part: Part
    down: Array  # (T,)
    target: Array  # (T, 3), in scene units
    fade: Array  # (T,)


def _lasting(mask: Array, rows: float) -> Array:
    mask = ~widened(~widened(mask, 1), 1)
    for start, stop in runs(mask):
        mask[start:stop] = stop - start >= rows
    return mask


def bearing(part: Part, path: Array, floor: Array, feet: Array, fps: float) -> Array:
    """(T,): where a part rests, from its path against the ground, the floor's height and the middle of the feet."""
    speed = velocity(path, fps, 0.05)
    low = path[:, 2] - part.radius - floor < NEAR
    down = _lasting(low & (norm(speed[:, :2]) < STILL) & (np.abs(speed[:, 2]) < STILL / 2), BRIEFEST * fps)
    if part.kind == "SEAT":  # A chair is not in the clip, but nobody stays still so far behind their feet without one.
        leaning = (norm((path - feet)[:, :2]) > BEHIND) & (path[:, 2] - floor < SUNK)
        down |= _lasting(leaning & (norm(speed) < STILL / 2), SEATED * fps)
    return down


def held(part: Part, path: Array, down: Array, least: Array, loop: Loop, size: float, fps: float) -> BodyContact | None:
    """The arrays run over a loop's repeats, and `least` (T,) is how low the part may go."""
    for start, stop in runs(down):
        down[start:stop] = norm(path[start:stop] - path[start:stop].mean(0)).max() < MOST
    if not down[loop.middle].any():
        return None
    target = path + holding(down[1:] & down[:-1], -np.diff(path, axis=0), np.ones(len(path), bool), EASE * fps)
    rows, rise, fade = np.arange(len(path)), np.zeros(len(path)), np.zeros(len(path))
    for start, stop in runs(down):
        near = smoothstep(1 - np.maximum(start - rows, rows - stop + 1) / (FADE * fps))
        fade, rise = np.maximum(fade, near), np.maximum(rise, near * (least - target[:, 2])[start:stop].max())
    target[:, 2] += rise
    return BodyContact(part, down[loop.middle], size * target[loop.middle], fade[loop.middle])


def oversized(edits: Array, faults: Array, fps: float) -> Array:
    """(T,): where the furthest that any joint is moved is out of all proportion to the slide that this mends."""
    return edits > OUT_OF_PROPORTION * highest(faults, 2 * FADE * fps) + UNSEEN


def dropped(contact: BodyContact, rows: Array) -> list[tuple[int, int]]:
    """Take out of a contact every plant that acts on some rows. Returns their starts and stops."""
    acting = [(start, stop) for start, stop in runs(contact.fade > 0) if rows[start:stop].any()]
    plants = [(start + a, start + b) for start, stop in acting for a, b in runs(contact.down[start:stop])]
    for start, stop in acting:
        contact.down[start:stop], contact.fade[start:stop] = False, 0
    return plants


def kept_apart(contact: BodyContact, other: Array, distance: Array, share: Array | float = 1.0) -> None:
    """Move a contact's target to a `distance` (T,) from other points (T, 3), as the bone between them demands."""
    wanted = other + unit(contact.target - other) * distance[:, None]
    contact.target += np.reshape(share, (-1, 1)) * (wanted - contact.target)


def kneel(knee: BodyContact, foot: Placement, lever: Array, shin: Array) -> None:
    """Let a foot give way to a knee that is held, by turning about its ball. `lever` leads on to the ankle."""
    ball, ankle = foot.ankle - lever, foot.ankle
    for _ in range(8):
        ankle = ball + unit(ankle - ball) * norm(lever)[:, None]
        ankle = knee.target + unit(ankle - knee.target) * shin[:, None]
    ankle = foot.ankle + knee.fade[:, None] * (ankle - foot.ankle)
    turn = rot.arc(lever, ankle - ball) if norm(lever).min() > 1e-9 else rot.exp(np.zeros_like(lever))
    foot.ankle, foot.lift = ankle, rot.log(rot.multiply(turn, rot.exp(foot.lift)))
