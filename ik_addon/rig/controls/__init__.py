"""Which controls of a rig move which of its visible bones.

This is found by nudging each control and looking, so it changes the pose for a moment and puts it back.
"""
