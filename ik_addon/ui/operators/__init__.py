"""The operators behind buttons and menu entries.

Each checks its context and calls a verb.
"""
