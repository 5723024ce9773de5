"""The 3D Viewport: gestures, the drag tool, keys and the overlay.

What a gesture means needs no window, so it can be tested without one.
"""
