"""What all parts of the interface share.

Polling, errors as messages, long work, the scene's switches, and the overlay's colours and shapes.
"""
