"""Solving the current frame: at a click, under the cursor, or live.

It also holds the back-solve from visible bones to controls, which bakes use too.
"""
