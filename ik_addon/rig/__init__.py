"""Blender's data: stored settings, reading armatures, sampling motion, writing poses and keys."""
