"""Sizes past which a request is a mistake. They are checked before any work is done."""

from ..core.errors import IKError

MOST = {"frames": 500_000, "bones": 10_000, "goals": 20_000, "bone frames": 30_000_000}
MOST |= {"obstacle faces": 2_000_000, "obstacle vertices": 100_000_000}  # the vertices of all its shapes together
LAST_FRAME = 1_048_574  # Blender's own limit, on both sides of zero


def check(what: str, count: int) -> None:
    if count > MOST[what]:
        raise IKError(f"{count:,} {what} is more than the limit of {MOST[what]:,}. Split the work into parts.")
