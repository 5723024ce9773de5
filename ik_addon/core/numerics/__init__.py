"""Numerical methods that know nothing of skeletons.

Banded systems, dynamic programming, splines and filters along time.
"""
