"""Blender's data: what is stored on a rig, reading it, and keying it.

The files at this level are the ground floor: the scene, version differences, and checks on input.
"""
