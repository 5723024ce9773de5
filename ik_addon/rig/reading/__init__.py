"""From Blender's data to the arrays and goals of the core.

Nothing here changes a pose or a key.
"""
