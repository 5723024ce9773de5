"""Retarget from start to end: reading a source, mapping it, baking it onto a target, and measuring that.

The source is only ever borrowed, and comes back as it was.
"""
