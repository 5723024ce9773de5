"""Whole jobs: baking, posing, dragging, fixing feet, editing goals and joints, and reporting.

The api and the operators are thin layers over these.
"""
