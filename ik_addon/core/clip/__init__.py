"""Solving many frames as one problem."""
