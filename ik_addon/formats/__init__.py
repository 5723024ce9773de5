"""BVH, FBX, glTF and .blend files, in and out.

A file that keeps its format is patched. Any other is exported, and what it lost is named.
"""
