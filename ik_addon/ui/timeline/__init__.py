"""The Timeline's bars of contacts and frame ranges.

Where they lie, and what a pointer does to them.
"""
