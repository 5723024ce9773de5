"""Finding the grasp of a Grip goal, and keying the props that hands carry.

The goal itself is solved like any other.
"""
