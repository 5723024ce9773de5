"""From one body's motion to another's: the mapping, the aligned transfer, and the contacts to keep.

It prepares a reference and terms for the clip solver. Z is up, and the ground stands still.
"""
