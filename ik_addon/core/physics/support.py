"""What bears a body on each frame, and whether its weight is over that."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, runs, widened
from ..numerics.filters import blurred

CALM = 0.07  # seconds: quicker changes of speed are a capture's noise, or an impact that the legs take
LEEWAY = 0.08  # leg lengths outside its support to which a centre of pressure may stray, for all that the model knows
LIGHT = 0.5  # of its weight: a body that presses less on the ground is on its way up or down
LASTING = 0.2  # seconds
_ANGLES = np.arange(16) * np.pi / 8
WAYS = np.stack([np.cos(_ANGLES), np.sin(_ANGLES)], 1)


@dataclass(eq=False)
class Support:
    """A convex area on each row, by how far it reaches in each of the `WAYS`; -inf where nothing bears the body."""

    reaches: Array  # (T, 16)
    level: Array  # (T,): its height

    @classmethod
    def of(cls, points: Array, bearing: Array, fps: float) -> "Support":
        """From points (T, P, 3) and whether each bears (T, P). The next foot counts a moment before it lands."""
        reaches = np.stack([np.where(bearing, points[..., :2] @ way, -np.inf).max(1) for way in WAYS], 1)
        rows = max(1, round(2 * CALM * fps))
        padded = np.pad(reaches, ((rows, rows), (0, 0)), mode="edge")
        near = np.lib.stride_tricks.sliding_window_view(padded, 2 * rows + 1, axis=0).max(-1)
        is_borne = np.asarray(bearing.any(1))
        return cls(
            np.where(is_borne[:, None], near, -np.inf),
            np.where(bearing | ~is_borne[:, None], points[..., 2], np.inf).min(1),
        )

    @property
    def is_borne(self) -> Array:
        return np.isfinite(self.reaches[:, 0])

    def beyond(self, points: Array) -> tuple[Array, Array]:
        """How far points (T, 2) are outside, which is negative inside; and in which way."""
        gaps = np.where(self.is_borne[:, None], points @ WAYS.T - self.reaches, -1e30)
        return gaps.max(1), WAYS[gaps.argmax(1)]

    def outline(self, row: int) -> Array:
        """(16, 3)."""
        pairs = np.stack([WAYS, np.roll(WAYS, -1, 0)], 1)
        corners = np.linalg.solve(pairs, np.stack([self.reaches[row], np.roll(self.reaches[row], -1)], 1)[..., None])
        return np.column_stack([corners[..., 0], np.full(len(WAYS), self.level[row])])


def accelerations(path: Array, fps: float) -> Array:
    return np.pad(np.diff(path, 2, axis=0), ((1, 1), (0, 0)), mode="edge") * fps**2


def pressure(centre: Array, support: Support, gravity: float, fps: float) -> tuple[Array, Array]:
    """The centre of pressure (T, 2); and the squared seconds (T,) that turn an acceleration into its shift.

    Those are zero where it means nothing: in flight, and while the body is light.
    """
    pushes = blurred(accelerations(centre, fps), CALM * fps)
    counts = (
        support.is_borne & (pushes[:, 2] > (LIGHT - 1) * gravity) & ~widened(~support.is_borne, round(2 * CALM * fps))
    )
    counts[: round(CALM * fps)] = counts[len(counts) - round(CALM * fps) :] = False
    lag = np.maximum(centre[:, 2] - support.level, 0) / np.maximum(gravity + pushes[:, 2], LIGHT * gravity) * counts
    return centre[:, :2] - lag[:, None] * pushes[:, :2], lag


def falls(centre: Array, support: Support, gravity: float, size: float, fps: float) -> list[tuple[int, int]]:
    """The rows on which a body would topple."""
    place, lag = pressure(centre, support, gravity, fps)
    is_out = (support.beyond(place)[0] > 1.5 * LEEWAY * size) & (lag > 0)
    return [(start, stop) for start, stop in runs(is_out) if stop - start >= LASTING * fps]
