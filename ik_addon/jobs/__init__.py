"""Job files: reading them, applying them to a rig, and writing a rig's set-up as one.

The panel and the command line both use them.
"""
