"""Follow Path, and moving a footprint.

Both end in a bake that puts the feet on their prints.
"""
