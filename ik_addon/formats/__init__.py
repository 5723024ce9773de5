"""BVH, FBX, glTF and .blend files, in and out.

Each reader and writer says what its format could not keep.
"""
