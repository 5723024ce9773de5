"""A result as its source and an ordered list of edits: solving that list again, changing it, and ending it.

Each kind of edit is one entry of `kinds.py`, and runs a job from a folder below.
"""
