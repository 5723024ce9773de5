"""BVH: checking and respelling a file, changing its numbers in place, and writing a new one."""
