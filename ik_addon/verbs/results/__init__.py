"""What a job achieved: its report, the report's place on the rig, and comparing with the original.

A result is judged by Blender's own evaluation.
"""
