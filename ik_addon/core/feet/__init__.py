"""Foot sliding: finding legs and contacts, and planning the paths that hold them.

Z is up. Lengths are in leg lengths and times in seconds, so nothing depends on units or frame rate.
"""
