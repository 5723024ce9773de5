"""The term that keeps the centre of mass over the feet."""

import numpy as np

from ..arrays import Array, dot, norm, rows_of, transposed, unit
from ..model.kinematics import Posed
from .handles import Fixed, Handle
from .term import Term

BOX = np.array([(1.0, 0), (-1, 0), (0, 1), (0, -1)])


class Balance(Term):
    """Seen from above, a point stays inside the convex hull of the support points (T, K, 3)."""

    size, one_sided = 2, True

    def __init__(self, centre: Handle, support: Array) -> None:
        self.handles = [centre, Fixed(support[..., :2])]
        self.edges = np.triu_indices(support.shape[1])

    def gaps(self, posed: Posed) -> tuple[Array, Array]:
        """To the sides of a box round the hull, which bound a hull that has no area, and to its two nearest edges."""
        (centre, moves), (support, _) = (handle.evaluate(posed) for handle in self.handles)
        start = support[:, self.edges[0]]
        normals = unit(support[:, self.edges[1]] - start)[..., ::-1] * (1, -1)
        normals, start = np.concatenate([normals, -normals], 1), np.concatenate([start, start], 1)
        reach = (normals @ transposed(support)).max(2)
        is_edge = (reach < dot(normals, start) + 1e-7 * posed.length) & normals.any(2)
        room = np.where(is_edge, reach - dot(normals, centre[:, None, :2]), np.inf)
        edges = np.take_along_axis(rows_of(normals, len(room)), room.argsort(1)[:, :2, None], 1)
        normals = np.concatenate([edges, rows_of(BOX[None], len(room))], 1)
        return (normals @ transposed(support - centre[:, None, :2])).max(2), -normals @ moves[:, :2]

    def evaluate(self, posed: Posed) -> tuple[Array, Array]:
        (centre, moves), (support, _) = (handle.evaluate(posed) for handle in self.handles)
        centre, rows = centre[:, :2], np.arange(len(centre))
        support = rows_of(support, len(centre))
        start, edge = support[:, self.edges[0]], support[:, self.edges[1]] - support[:, self.edges[0]]
        along = np.clip(dot(centre[:, None] - start, edge) / np.maximum(dot(edge, edge), 1e-300), 0, 1)
        gaps = centre[:, None] - start - along[..., None] * edge
        best = norm(gaps).argmin(1)
        gap, along = gaps[rows, best], along[rows, best]
        # From inside the hull, some support point lies beyond the nearest line between two of them.
        beyond = dot(support - (centre - gap)[:, None], unit(gap)[:, None]).max(1)
        outside = (beyond <= 1e-7 * posed.length)[:, None]
        free = unit(edge[rows, best]) * ((along > 0) & (along < 1))[:, None]
        rate = moves[:, :2] - free[..., None] * (free[:, None] @ moves[:, :2])
        return gap * outside, rate * outside[..., None]
