"""Joint limits over a chain's coordinates: a box, and Blender's ellipse on each limited swing."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Batched, rows_of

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

    def room(self, q: Array, near: float) -> tuple[Array, Array]:
        """The limits that any pose is `near`, as straight walls: the room (B, L), and its gradient (B, L, D)."""
        eye, count = np.eye(q.shape[1]), len(q)
        box = np.concatenate([q - self.lower, self.upper - q], 1)
        close = (box < near).any(0)
        rooms, ways = [box[:, close]], [rows_of(np.concatenate([eye, -eye])[None, close], count)]
        if len(self.x):
            _, _, u, v, _, size = self._swing(q)
            _, nx, nz = self.on_ellipse(q)
            length = np.sqrt(nx * nx + nz * nz + 1e-30)
            room = (1 - size) / size * (u * u + v * v + 1e-18) / length
            close = ((room < near) & (size > 0.3)).any(0)
            rooms.append(np.where(size > 0.3, room, np.pi)[:, close])
            ways.append(
                -(nx / length)[:, close, None] * eye[self.x[close]] - (nz / length)[:, close, None] * eye[self.z[close]]
            )
        return np.concatenate(rooms, 1), np.concatenate(ways, 1)

    def touching(self, q: Array) -> Array:
        """(B, D): the coordinates that stand at a limit."""
        touching = self.on_box(q) != 0
        if len(self.x):
            edge = self.on_ellipse(q)[0]
            touching[:, self.x] |= edge
            touching[:, self.z] |= edge
        return touching


class ActiveSet(Batched):
    """The limits that a step has run into, as directions taken out of it.

    Steps are in scaled coordinates: a coordinate changes by `scale` times its part of the step.
    """

    batched = ("limits", "free", "nx", "nz")

    def __init__(self, limits: Limits, scale: Array, rows: int) -> None:
        self.limits, self.scale = limits, scale
        self.free = np.ones((rows, len(scale)))
        self.nx, self.nz = np.zeros((2, rows, len(limits.x)))

    def add(self, q: Array, wanted: Array, legal: Array) -> Array:
        """Note what stopped the move from `q` to `wanted` at `legal`. Returns where to rest against it."""
        limits = self.limits
        free = (self.free > 0) & (wanted >= limits.lower - 1e-12) & (wanted <= limits.upper + 1e-12)
        if len(limits.x):
            x, z = limits.x, limits.z
            moved = np.abs(legal - np.clip(wanted, limits.lower, limits.upper)) > 1e-12
            hit = moved[:, x] | moved[:, z]
            # A joint that already leans on its ellipse slides along it from where it stands.
            leaning = limits.on_ellipse(q)[0] & hit
            legal = legal.copy()
            legal[:, x] = np.where(leaning, q[:, x], legal[:, x])
            legal[:, z] = np.where(leaning, q[:, z], legal[:, z])
            _, nx, nz = limits.on_ellipse(legal)
            nx, nz = nx * self.scale[x], nz * self.scale[z]
            length = np.sqrt(nx * nx + nz * nz + 1e-30)
            self.nx, self.nz = np.where(hit, nx / length, self.nx), np.where(hit, nz / length, self.nz)
            # The box only adds to an ellipse where a limit is zero. There the two make a corner.
            side = limits.on_box(legal) != 0
            angle = np.abs(legal[:, [x, z]] + limits.zero) < 1e-6
            flat_x, flat_z = ~free[:, x] & side[:, x] & angle[:, 0], ~free[:, z] & side[:, z] & angle[:, 1]
            curved = (self.nx != 0) | (self.nz != 0)
            free[:, x] = np.where(curved, ~(flat_x | flat_z), free[:, x])
            free[:, z] = np.where(curved, ~(flat_x | flat_z), free[:, z])
        self.free = free.astype(float)
        return legal

    def along(self, vectors: Array) -> Array:
        """Vectors (B, m, D) with the blocked directions taken out."""
        out = vectors * self.free[:, None]
        if len(self.limits.x):
            x, z, nx, nz = out[..., self.limits.x], out[..., self.limits.z], self.nx[:, None], self.nz[:, None]
            outward = x * nx + z * nz
            out[..., self.limits.x], out[..., self.limits.z] = x - outward * nx, z - outward * nz
        return out
