"""Joint limits over a chain's coordinates: a box, and Blender's ellipse on each limited swing."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, Batched

TOUCH = 1e-7


@dataclass(eq=False)
class Limits(Batched):
    """The ellipses live in half-angle sines, with a half-axis for each quadrant."""

    lower: Array  # (T, D), relative to the animator's pose like the coordinates
    upper: Array
    x: Array  # (P,): the two coordinates of each ellipse
    z: Array
    zero: Array  # (T, 2, P): their angles in the animator's pose
    above: Array  # (2, P): one over the half-axis on the positive side
    below: Array

    batched = ("lower", "upper", "zero")

    def __post_init__(self) -> None:
        self.any = bool(np.isfinite(self.lower).any() or np.isfinite(self.upper).any())

    def _swing(self, q: Array) -> tuple[Array, Array, Array, Array, Array, Array]:
        """Both angles, both over their half-axes, the swing, and its size against the ellipse."""
        x, z = q[:, self.x] + self.zero[:, 0], q[:, self.z] + self.zero[:, 1]
        u = x * np.where(x > 0, self.above[0], self.below[0])
        v = z * np.where(z > 0, self.above[1], self.below[1])
        swing = np.sqrt(x * x + z * z + 1e-18)
        size = np.sqrt(u * u + v * v + 1e-18) * np.sin(np.minimum(swing, np.pi) / 2) / swing
        return x, z, u, v, swing, size

    def project(self, q: Array) -> Array:
        """The legal pose next to `q`."""
        if not self.any:
            return q
        q = np.minimum(np.maximum(q, self.lower), self.upper)
        if len(self.x):
            x, z, _, _, swing, size = self._swing(q)
            rows, pairs = np.nonzero(size > 1 + 1e-12)
            if len(rows):
                swing, size = swing[rows, pairs], size[rows, pairs]
                shrink = 2 * np.arcsin(np.sin(np.minimum(swing, np.pi) / 2) / size) / swing - 1
                q[rows, self.x[pairs]] += x[rows, pairs] * shrink
                q[rows, self.z[pairs]] += z[rows, pairs] * shrink
        return q

    def on_box(self, q: Array) -> Array:
        """(B, D): -1 at a lower bound, 1 at an upper one, else 0."""
        return (q >= self.upper - TOUCH).astype(float) - (q <= self.lower + TOUCH)

    def on_ellipse(self, q: Array) -> tuple[Array, Array, Array]:
        """Per ellipse (B, P): whether `q` is on its edge, and the outward normal's two parts."""
        x, z, u, v, swing, size = self._swing(q)
        radial = (u * u + v * v) * (0.5 / np.tan(swing / 2) - 1 / swing) / swing
        nx = u * np.where(x > 0, self.above[0], self.below[0]) + radial * x
        nz = v * np.where(z > 0, self.above[1], self.below[1]) + radial * z
        return size > 1 - TOUCH, nx, nz

    def locked(self, mask: Array) -> "Limits":
        """With some coordinates (T, D) held at the animator's pose, even where that is outside their limits."""
        lower, upper = np.where(mask, 0, self.lower), np.where(mask, 0, self.upper)
        return replace(self, lower=lower, upper=upper, zero=self.zero * ~mask[:, None, self.x])

    def touching(self, q: Array) -> Array:
        """(B, D): the coordinates that stand at a limit."""
        touching = self.on_box(q) != 0
        if len(self.x):
            edge = self.on_ellipse(q)[0]
            touching[:, self.x] |= edge
            touching[:, self.z] |= edge
        return touching


class ActiveSet(Batched):
    """The limits that a step rests against, as directions taken out of it. Limits enter every step this way.

    Steps are in scaled coordinates: a coordinate changes by `scale` (D,) or (B, D) times its part of the step.
    """

    batched = ("limits", "side", "nx", "nz", "rest")

    def __init__(self, limits: Limits, q: Array) -> None:
        self.limits, self.rest = limits, q  # `rest` is a pose that stands on every active limit
        self.side = np.zeros(q.shape)  # -1 at a lower bound, 1 at an upper one
        self.nx, self.nz = np.zeros((2, len(q), len(limits.x)))  # the outward normal of each active ellipse

    def update(self, q: Array, wanted: Array, legal: Array, force: Array | None = None) -> bool:
        """Note what stopped the move from `q` to `wanted` at `legal`. Returns whether that changed the set.

        Limits are let go where a `force` on the coordinates pulls away from them.
        """
        limits, x, z, before, leant = self.limits, self.limits.x, self.limits.z, self.side, self._on_edge
        crossed = (wanted > limits.upper + 1e-12) * 1.0 - (wanted < limits.lower - 1e-12)
        kept = before if force is None else before * (before * force >= 0)
        self.side, self.rest = np.where(before == 0, crossed, kept), legal
        if len(x):
            moved = np.abs(legal - np.clip(wanted, limits.lower, limits.upper)) > 1e-12
            pressed = force is None or self.nx * force[:, x] + self.nz * force[:, z] >= 0
            hit = np.where(leant, pressed, moved[:, x] | moved[:, z])
            # A joint that already leans on its ellipse slides along it from where it stands.
            leaning, self.rest = limits.on_ellipse(q)[0] & hit, legal.copy()
            for axis in (x, z):
                self.rest[:, axis] = np.where(leaning, q[:, axis], legal[:, axis])
            self.nx, self.nz = np.array(limits.on_ellipse(self.rest)[1:]) * hit
            # The box only adds to an ellipse where a limit is zero, which makes a straight edge.
            self.side[:, [x, z]] *= np.abs(self.rest[:, [x, z]] + limits.zero) < 1e-6
        return bool((self.side != before).any() or (self._on_edge != leant).any())

    @property
    def _on_edge(self) -> Array:
        return (self.nx != 0) | (self.nz != 0)

    @classmethod
    def touching(cls, limits: Limits, q: Array, before: "ActiveSet | None") -> "ActiveSet":
        """The limits that `q` stands on, as far as they were active in the step `before`."""
        active, side = cls(limits, q), limits.on_box(q)
        active.side = side if before is None else side * (side * before.side > 0)
        if len(limits.x):
            edge, nx, nz = limits.on_ellipse(q)
            active.nx, active.nz = np.array([nx, nz]) * (edge if before is None else edge & before._on_edge)
            active.side[:, [limits.x, limits.z]] *= np.abs(q[:, [limits.x, limits.z]] + limits.zero) < 1e-6
        return active

    def along(self, vectors: Array, scale: Array) -> Array:
        """Scaled vectors (B, m, D) with the blocked directions taken out."""
        limits = self.limits
        out = vectors * ((self.side == 0) & (limits.upper > limits.lower))[:, None]
        if len(limits.x) and self._on_edge.any():
            nx, nz = self.nx * scale[..., limits.x], self.nz * scale[..., limits.z]
            nx, nz = (np.array([nx, nz]) / np.sqrt(nx * nx + nz * nz + 1e-300))[:, :, None]
            x, z = out[..., limits.x], out[..., limits.z]
            outward = x * nx + z * nz
            out[..., limits.x], out[..., limits.z] = x - outward * nx, z - outward * nz
        return out

    def start(self, q: Array, pull: Array, scale: Array) -> Array:
        """The scaled step (B, D) that comes to rest against the active limits, and follows `pull` along them."""
        resting = (self.rest - q) / np.maximum(scale, 1e-300)
        return resting - self.along((resting - pull)[:, None], scale)[:, 0]
