"""Skeletons, their motion, and the joints and coordinates that a solver may change.

Nothing here knows of goals or of what a bone is for.
"""
