"""Taking hold of things: where a hand goes, and how far each finger closes.

What it finds becomes a pose goal for the hand, and a reference for the fingers.
"""
