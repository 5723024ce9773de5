"""One reading of a skeleton: what each bone is, and from that its chain, its range and its mass.

Roles come from the heads of bones. Rolls never count, and names and leaves' tails only break ties.
"""
