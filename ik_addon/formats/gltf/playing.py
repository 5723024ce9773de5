"""A glTF sampler, played as the specification defines it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.arrays import Array, dot, unit
from .document import Document

TRANSFORMS = ("translation", "rotation", "scale")
WIDEST = 0.35  # radians between two keys, up to which Blender's blend of them keeps to the arc


def target_of(channel: dict[str, Any]) -> tuple[int | None, str]:
    """A node and its property, also where `KHR_animation_pointer` names them."""
    target = channel["target"]
    match target.get("extensions", {}).get("KHR_animation_pointer", {}).get("pointer", "").split("/"):
        case ["", "nodes", node, path] if node.isdecimal() and target["path"] == "pointer":
            return int(node), path
    return target.get("node"), target["path"]


@dataclass(eq=False)
class Sampler:
    times: Array
    keys: Array  # (K, 1, width); a spline has a tangent, the value and a tangent
    kind: str

    @classmethod
    def read(cls, document: Document, sampler: dict[str, Any]) -> "Sampler":
        times, kind = document.read(sampler["input"])[:, 0], sampler.get("interpolation", "LINEAR")
        keys = document.read(sampler["output"]).reshape(len(times), 3 if kind == "CUBICSPLINE" else 1, -1)
        times, rows = np.unique(times, return_index=True)
        return cls(times, keys[rows], kind)

    @property
    def values(self) -> Array:
        return self.keys[:, self.keys.shape[1] // 2]

    def bent(self, is_rotation: bool) -> Array:
        """(K - 1,): the spans on which Blender's reading of the keys is not the file's."""
        start, end = self.values[:-1], self.values[1:]
        if self.kind == "CUBICSPLINE":
            return np.ones(len(start), bool) & bool(np.ptp(self.values, axis=0).any() or self.keys[:, ::2].any())
        return (is_rotation and self.kind != "STEP") & (np.abs(dot(unit(start), unit(end))) < np.cos(WIDEST / 2))

    def at(self, times: Array, is_rotation: bool) -> Array:
        """For a sampler that is not stepped, with two keys or more."""
        span = (np.searchsorted(self.times, times, "right") - 1).clip(0, len(self.times) - 2)
        lengths, start, end = np.diff(self.times)[span, None], self.values[span], self.values[span + 1]
        t = ((times - self.times[span])[:, None] / lengths).clip(0, 1)
        if self.kind == "CUBICSPLINE":
            tangents = (1 - t) * self.keys[span, 2] - t * self.keys[span + 1, 0]
            values = start + t**2 * (3 - 2 * t) * (end - start) + lengths * t * (1 - t) * tangents
        elif is_rotation:
            cosine = dot(unit(start), unit(end))[:, None]
            angle = np.arccos(np.abs(cosine).clip(0, 1 - 1e-12))
            values = np.sin((1 - t) * angle) * unit(start) + np.sin(t * angle) * unit(end) * np.where(cosine < 0, -1, 1)
        else:
            values = start + t * (end - start)
        return unit(values) if is_rotation else values
