"""Mending noisy capture: its jitter, its travel, its floor, and the parts beside the feet that bear the body.

Lengths are leg lengths, in the ground's frame, unless a name says otherwise.
"""
