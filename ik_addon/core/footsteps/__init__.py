"""From contacts to what a clip's feet have to do.

It prepares a reference and terms for the clip solver.
"""
