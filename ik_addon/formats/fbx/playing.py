"""An FBX animation curve, played as the format defines it: by steps, straight lines and cubics."""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array
from .tree import Element, child, element

CONSTANT, CUBIC, NEXT = 1 << 1, 1 << 3, 1 << 8  # A constant key with the third takes the next key's value at once.
TCB, USER, BROKEN, CLAMPED, TIMELESS, NO_OVERSHOOT = (1 << bit for bit in range(9, 15))
TANGENT_MODE, WEIGHTED = 0x7F00, (1 << 24, 1 << 25)
# A key's flags and the bits of its four numbers. The third number holds the default weights of the tangents.
STRAIGHT = np.array((1 << 2 | 1 << 8 | TIMELESS | NO_OVERSHOOT, 0, 0, 0x0D050D05, 0), np.int32)
HELD = np.array((CONSTANT, *STRAIGHT[1:]), np.int32)
ARRAYS = {
    b"KeyTime": "l",
    b"KeyValueFloat": "f",
    b"KeyAttrFlags": "i",
    b"KeyAttrDataFloat": "f",
    b"KeyAttrRefCount": "i",
}


@dataclass(eq=False)
class Curve:
    ticks: Array
    values: Array
    ways: Array  # (K, 5): how each key leads to the next
    second: int  # in ticks

    @classmethod
    def read(cls, curve: Element, second: int) -> "Curve":
        times, numbers, flags, data, runs = (node.props[0] if (node := child(curve, name)) else () for name in ARRAYS)
        ticks, values, runs = np.array(times, np.int64), np.array(numbers, float), np.array(runs, np.int64)
        if ticks.shape != values.shape or not np.isfinite(values).all():
            raise ValueError("a curve's times and values do not agree")
        if runs.sum() != len(ticks) or (runs < 0).any() or not len(data) == 4 * len(flags) == 4 * len(runs):
            ways = np.tile(STRAIGHT, (len(ticks), 1))
        else:  # The file lists each run of like keys once.
            bits = np.array(data, np.float32).view(np.int32).reshape(-1, 4)
            ways = np.repeat(np.column_stack([np.array(flags, np.int32), bits]), runs, 0)
        ticks, rows = np.unique(ticks, return_index=True)
        return cls(ticks, values[rows], ways[rows], second)

    def write(self, curve: Element) -> None:
        starts = np.flatnonzero(np.append(True, (self.ways[1:] != self.ways[:-1]).any(1)))
        data = np.ascontiguousarray(self.ways[starts, 1:]).view(np.float32).ravel()
        runs = np.diff(starts, append=len(self.ticks)).astype(np.int32)
        arrays = self.ticks, self.values.astype(np.float32), self.ways[starts, 0], data, runs
        for (name, kind), array in zip(ARRAYS.items(), arrays, strict=True):
            if (node := child(curve, name)) is None:
                curve.elems.append(node := element(name, kind, None))
            node.props[0], node.props_type[0] = array, ord(kind)

    def has(self, flag: int) -> Array:
        return self.ways[:, 0] & flag > 0

    @property
    def _data(self) -> Array:
        return np.nan_to_num(np.ascontiguousarray(self.ways[:, 1:]).view(np.float32), posinf=0, neginf=0).astype(float)

    def _weights(self) -> Array:
        """(2, K): how far into the span after each key its two handles reach."""
        given = [(self.ways[:, 3] >> shift & 0xFFFF) / 9999 for shift in (0, 16)]
        return np.array(
            [np.where(self.has(bit), own.clip(0, 1), 1 / 3) for bit, own in zip(WEIGHTED, given, strict=True)]
        )

    def _automatic(self, before: Array, after: Array, spans: Array) -> Array:
        """The slope on each key, from those of the straight lines to its neighbours."""
        share = np.append(0, spans) / (np.append(0, spans) + np.append(spans, 0))
        slopes = before * share + after * (1 - share)
        blended = (slopes + before * (1 - share) + after * share) / 2
        slopes[1:-1] = np.where(self.has(TIMELESS), slopes, blended)[1:-1]
        is_flat = np.minimum(np.append(np.inf, np.abs(after[:-1])), np.append(np.abs(after[:-1]), np.inf)) == 0
        slopes[self.has(CLAMPED) & is_flat] = 0
        leaving, arriving = np.maximum(self._weights(), 1e-9)
        most = np.minimum(np.sign(slopes) * before / np.roll(arriving, 1), np.sign(slopes) * after / leaving).clip(0)
        return np.where(self.has(NO_OVERSHOOT), slopes.clip(-most, most), slopes)

    def slopes(self) -> Array:
        """(2, K), per second: at the start and at the end of the span after each key."""
        data, spans = self._data, np.diff(self.ticks) / self.second
        lines = np.diff(self.values) / spans
        before, after = np.append(0, lines), np.append(lines, 0)
        tension, continuity, bias = data[:, :3].T
        scale = (1 - tension) * np.pad(np.full(len(lines) - 1, 0.5), 1, constant_values=1)
        by_tcb = [
            scale * ((1 + bias) * (1 + way) * before + (1 - bias) * (1 - way) * after)
            for way in (-continuity, continuity)
        ]
        modes, automatic = [~self.has(CUBIC), self.has(TCB), self.has(USER)], self._automatic(before, after, spans)
        stored = np.roll(np.where(self.has(TCB), 0, data[:, 1]), 1)
        stored = np.where(np.roll(self.has(CUBIC), 1), stored, 0)
        arriving = np.select(modes, [stored, by_tcb[0], stored], automatic)
        return np.array([np.select(modes, [after, by_tcb[1], data[:, 0]], automatic), np.roll(arriving, -1)])

    def frozen(self) -> "Curve":
        """The same, with tangents that no longer depend on the keys beside them."""
        ways, cubic = self.ways.copy(), self.has(CUBIC)
        ways[cubic, 1:3] = self.slopes().T.astype(np.float32)[cubic].view(np.int32)
        ways[cubic & self.has(TCB), 3] = STRAIGHT[3]
        ways[cubic, 0] = ways[cubic, 0] & ~TANGENT_MODE | USER | BROKEN
        return Curve(self.ticks, self.values, ways, self.second)

    def at(self, ticks: Array, gap: float = 0) -> Array:
        """A time that is less than `gap` before a key counts as the key's."""
        if len(self.ticks) < 2:
            return np.full(len(ticks), self.values[0])
        span = (np.searchsorted(self.ticks, ticks + gap, "right") - 1).clip(0, len(self.ticks) - 2)
        lengths, start, end = np.diff(self.ticks)[span], self.values[span], self.values[span + 1]
        share = ((ticks - self.ticks[span]) / lengths).clip(0, 1)
        has_stepped = np.where(self.has(NEXT)[span], share * lengths > gap, (1 - share) * lengths <= gap)
        values = start + (end - start) * np.where(self.has(CONSTANT)[span], has_stepped, share)
        if (cubic := self.has(CUBIC)[span]).any():
            (out, into), rises = self._weights()[:, span], (self._weights() * self.slopes())[:, span]
            low, high, rises = np.zeros(len(ticks)), np.ones(len(ticks)), rises * lengths / self.second
            for _ in range(32):
                is_early = _bezier((0, out, 1 - into, 1), middle := (low + high) / 2) < share
                low, high = np.where(is_early, middle, low), np.where(is_early, high, middle)
            values = np.where(cubic, _bezier((start, start + rises[0], end - rises[1], end), low), values)
        return values


def _bezier(points: tuple[Array | float, ...], share: Array) -> Array:
    a, b, c, d = points
    return (1 - share) ** 3 * a + 3 * share * (1 - share) * ((1 - share) * b + share * c) + share**3 * d
