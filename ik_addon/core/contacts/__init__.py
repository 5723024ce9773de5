"""Who touches what: legs, soles and other parts, when they bear the body, and how well a clip stands.

Z is up. Lengths are in leg lengths and times in seconds, so nothing depends on units or frame rate.
"""
