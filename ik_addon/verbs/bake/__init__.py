"""Solving a range of frames and keying the result.

Every job on a clip ends in this bake.
"""
