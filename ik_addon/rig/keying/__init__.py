"""From solved arrays to keys: layers, splicing, cycles and writing.

Every change here registers its own undoing.
"""
