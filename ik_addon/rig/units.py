"""Lengths in the scene's units, as an animator would say them."""

import numpy as np

from . import scene

INCH = 0.0254  # metres


def number(value: float) -> str:
    """Three digits at most, and never an exponent."""
    digits = 3 if abs(value) >= 1 else 2
    return np.format_float_positional(float(f"{value:.{digits}g}"), trim="-")


def metres_per_unit() -> float | None:
    units = scene.current().unit_settings
    return None if units.system == "NONE" else units.scale_length


def length(value: float, leg: float, negligible: float = 0.0) -> str:
    """A length in Blender's own units. Where those mean nothing it is given in legs, unless the `leg` is 0.

    Less than `negligible` legs reads as none.
    """
    if abs(value) < negligible * leg:
        return "none"
    units = scene.current().unit_settings
    metres = value * units.scale_length
    if units.system == "NONE":
        return f"{number(value / leg)} legs" if leg else f"{number(value)} units"
    if units.system == "IMPERIAL":
        return f"{number(metres / INCH)} in" if abs(metres) < 36 * INCH else f"{number(metres / INCH / 12)} ft"
    if units.length_unit == "CENTIMETERS":
        return f"{number(100 * metres)} cm"
    return f"{number(1000 * metres)} mm" if abs(metres) < 0.9995 else f"{number(metres)} m"
