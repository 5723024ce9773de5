"""What a job achieved: its report, and the report's place on the rig.

A result is judged by Blender's own evaluation.
"""
