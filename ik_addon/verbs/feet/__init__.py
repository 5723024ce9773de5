"""Contacts on a rig: analysing a clip, detecting and storing them, and turning them into goals.

The whole jobs that use them are in `cleanup`.
"""
