"""Frames, for files that time their keys in seconds."""

import numpy as np

from ..core.arrays import Array
from ..core.errors import IKError
from ..rig import bounds

USUAL = (24, 30, 25, 60, 50, 48, 30000 / 1001, 24000 / 1001, 60000 / 1001, 90, 100, 120, 240)  # the likeliest first
ROUNDING = 6e-4  # seconds: some exporters keep milliseconds only
SAME_FRAME = 0.02


def _misses(times: Array, rate: float) -> Array:
    frames = (times - times[:1].sum()) * rate
    return np.abs(frames - np.round(frames)) / rate


def fits(times: Array, rate: float) -> bool:
    """Whether some sorted times are whole frames apart. A clip's last key may end it between two."""
    return bool((_misses(times, rate)[:-1] < ROUNDING + 2e-7 * np.abs(times[:-1])).all())


def fitting(clips: list[Array]) -> float | None:
    """The rate that the keys of most clips were made at, even if they were thinned since. None if they suggest none."""
    votes: dict[float, int] = {}
    for times in (times[np.diff(times, prepend=-np.inf) > 2 * ROUNDING] for times in map(np.unique, clips)):
        if len(times) < 3:
            continue
        gaps = np.diff(times[:-1])
        densest = 1 / gaps[gaps < 1.4 * gaps.min()].mean()
        unusual = [round(densest)] * bool(np.mean(gaps < 1.4 * gaps.min()) > 0.9)  # Thinned keys would be uneven.
        near = [rate for rate in (*USUAL, *unusual) if 10 <= rate <= USUAL[-1] and abs(densest / rate - 1) < 0.02]
        near.sort(key=lambda rate: round(float(_misses(times[:-1], rate).max()), 5))
        options = [*near, *USUAL[:9], *[round(densest)] * bool(10 <= densest <= USUAL[-1])]
        # Best is a rate that puts the keys on whole frames, and not only whole frames apart.
        if rate := next((rate for own in (np.append(0, times), times) for rate in options if fits(own, rate)), None):
            votes[rate] = votes.get(rate, 0) + len(times)
    return max(votes, key=votes.__getitem__, default=None)


def check_span(times: Array, rate: float) -> None:
    if len(times):
        if not np.abs(times).max() * rate <= bounds.LAST_FRAME:
            raise IKError(f"it has a key at {np.abs(times).max():.3g} seconds, which is beyond Blender's last frame.")
        bounds.check("frames", int(np.ptp(times) * rate))


def frames_within(keyed: Array, spans: Array) -> Array:
    """The whole frames that lie inside some of the spans between the sorted frames of keys."""
    if not spans.any():
        return np.zeros(0)
    frames = np.arange(np.ceil(keyed[0] + SAME_FRAME), keyed[-1] - SAME_FRAME)
    before = np.searchsorted(keyed, frames) - 1
    return frames[spans[before] & (np.minimum(frames - keyed[before], keyed[before + 1] - frames) > SAME_FRAME)]
