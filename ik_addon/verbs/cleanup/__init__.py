"""Fix Feet and Clean Up from start to end.

Clean Up is Fix Feet with filtering, placing and body contacts before it.
"""
