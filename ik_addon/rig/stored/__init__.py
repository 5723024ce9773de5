"""What a .blend keeps: properties, their choices, links to bones, pins and targets.

A released name or number here never changes its meaning.
"""
