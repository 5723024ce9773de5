"""Kinematics and solvers, in numpy alone.

Arrays carry a leading batch axis: T for frames, B for any rows (frames or restarts).
An array whose batch axis has length 1 holds for every row.
"""
