"""A body's capsules as the spheres that probe for overlap, and as the shapes that those have to keep out of."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, norm
from ..model.kinematics import Cloud
from .body import Body, Role
from .capsules import Capsule

MOST_SPHERES = 10  # along one capsule
ATTACHED = 0.7  # Up to this share of its length, a thigh or an upper arm lies against the trunk by nature.
SOFT = 0.7  # of their radius: beyond that they still give a little


@dataclass(frozen=True, eq=False)
class Spheres:
    cloud: Cloud
    radii: Array  # (P,), in the world's units
    parts: Array  # (P,): 0 for the trunk and the head, and a number of its own for each limb and tail

    def only(self, wanted: Array) -> "Spheres":
        bones = np.array(self.cloud.bones, int)[wanted].tolist()
        return Spheres(Cloud(bones, self.cloud.local[wanted]), self.radii[wanted], self.parts[wanted])


class CollisionProxy:
    """`places` numbers the body's bones as the scene does, and `scales` takes each one's lengths to the world's."""

    def __init__(self, body: Body, capsules: list[Capsule], places: dict[int, int], scales: dict[int, float]) -> None:
        groups = [[bone for bone, holder in body.limb_of.items() if holder is limb] for limb in body.limbs] + body.tails
        parts = {bone: at for at, group in enumerate(groups, 1) for bone in group if body.roles[bone] != Role.GIRDLE}

        def spheres(rows: list[tuple[Capsule, float]]) -> Spheres:
            local = np.array(
                [capsule.ends[0] + at * (capsule.ends[1] - capsule.ends[0]) for capsule, at in rows]
            ).reshape(-1, 3)
            radii = np.array([np.interp(at, (0, 1), capsule.radii) * scales[capsule.bone] for capsule, at in rows])
            cloud = Cloud([places[capsule.bone] for capsule, _ in rows], local)
            return Spheres(cloud, radii, np.array([parts.get(capsule.bone, 0) for capsule, _ in rows], int))

        rows = [(capsule, at) for capsule in capsules for at in _along(capsule, body.roles[capsule.bone])]
        roles, along = (
            np.array([str(body.roles[capsule.bone]) for capsule, _ in rows]),
            np.array([at for _, at in rows]),
        )
        self.all = spheres(rows)
        upper = roles == Role.UPPER
        in_tail = np.array([any(capsule.bone in tail[:1] for tail in body.tails) for capsule, _ in rows], bool)
        soft = Spheres(self.all.cloud, self.all.radii * np.where(upper, SOFT, 1), self.all.parts)
        self.limbs = soft.only((self.all.parts > 0) & ~(upper & (along < ATTACHED)) & ~in_tail)
        # Hands and feet are put on a floor by their own goals, and take their wrists and ankles with them.
        self.upright = self.all.only(~np.isin(roles, [Role.END, Role.DIGIT]) & ~((roles == Role.LOWER) & (along > 0.5)))
        solid = sorted(
            (capsule for capsule in capsules if body.roles[capsule.bone] != Role.DIGIT),
            key=lambda capsule: parts.get(capsule.bone, 0),
        )
        self.shapes = spheres([(capsule, at) for at in (0, 1) for capsule in solid])  # all starts, then all ends


def _along(capsule: Capsule, role: Role) -> Array:
    """Where spheres stand, from 0 to 1, so that they leave no deep grooves between them."""
    gaps = norm(capsule.ends[1] - capsule.ends[0]) / capsule.radii.mean() / (2 if role == Role.DIGIT else 1)
    return np.linspace(0, 1, min(int(np.ceil(gaps)) + 1, MOST_SPHERES)) if gaps > 0.5 else np.array([0.5])
