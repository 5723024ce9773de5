"""Setting a rig up: its goals, joints, body, controls, style and options.

Nothing here solves or writes keys.
"""
