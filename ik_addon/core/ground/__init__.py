"""What a figure stands on.

The space in which the ground stands still and Z is up.
"""
