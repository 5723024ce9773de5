"""Physics and Follow-through, from reading a clip to the report.

Each is a source of goals for a bake.
"""
