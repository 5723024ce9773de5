"""A Gaussian over the angles of named links: fitting it, and keeping it as text."""

import json
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from ..arrays import Array, dot

NEIGHBOURS = 0.25  # of the usual distance between two poses: nearer ones count as one, so that long holds do not rule
COMPARED = 1500  # poses that the others are compared with
MOST_MODES = 32


@dataclass(frozen=True, eq=False)
class Prior:
    """The covariance is `modes` (k, n) with itself, plus each angle's own `spread` squared."""

    names: list[str]  # (n,): the link of each angle
    mean: Array
    modes: Array
    spread: Array

    def of(self, links: list[str]) -> tuple[Array, Array]:
        """For some links alone, whatever the others do: their mean, and the matrix that whitens them."""
        columns = [index for link in links for index, name in enumerate(self.names) if name == link]
        covariance = self.modes[:, columns].T @ self.modes[:, columns] + np.diag(self.spread[columns] ** 2)
        return self.mean[columns], np.linalg.inv(np.linalg.cholesky(covariance))

    def table(self) -> dict[str, object]:
        numbers = {name: np.round(getattr(self, name), 4).tolist() for name in ("mean", "modes", "spread")}
        return {"names": self.names, **numbers}

    @classmethod
    def from_table(cls, table: dict[str, list[str]]) -> "Prior":
        mean, modes, spread = (np.array(table[name], float) for name in ("mean", "modes", "spread"))
        return cls(table["names"], mean, modes.reshape(-1, len(mean)), spread.reshape(len(mean)))


def _rarity(angles: Array) -> Array:
    others, centred = angles[:: 1 + len(angles) // COMPARED], angles - angles.mean(0)
    width = 2 * NEIGHBOURS**2 * 2 * dot(centred, centred).mean() + 1e-12
    crowds = [
        np.exp((2 * part @ others.T - dot(part, part)[:, None] - dot(others, others)) / width).sum(1)
        for part in np.array_split(angles, 1 + len(angles) // COMPARED)
    ]
    return 1 / (1 + np.concatenate(crowds))


def fit(names: list[str], angles: Array, least_spread: Array | float, varied: bool = False) -> Prior:
    """From poses (K, n). `least_spread` in radians leaves room for what they happen not to show.

    With `varied`, rare poses count for more: a database is mostly walking.
    """
    weights = _rarity(angles) if varied else np.ones(len(angles))
    weights /= weights.sum()
    mean = weights @ angles
    centred = (angles - mean) * np.sqrt(weights)[:, None]
    variances, ways = np.linalg.eigh(centred.T @ centred)
    modes = (ways * np.sqrt(np.maximum(variances, 0))).T[::-1]
    modes *= np.sign(modes[np.arange(len(modes)), np.abs(modes).argmax(1)])[:, None]
    return Prior(names, mean, modes[:MOST_MODES], np.sqrt((modes[MOST_MODES:] ** 2).sum(0) + np.square(least_spread)))


@cache
def human() -> Prior:
    return Prior.from_table(json.loads(Path(__file__).with_name("human.json").read_text("utf-8")))
