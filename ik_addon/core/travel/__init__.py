"""Sending a clip along a curve: its gait, the route, and where each foot comes down.

It prepares a reference and footprints; `footsteps` takes the feet from one to the next.
"""
