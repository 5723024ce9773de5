"""An armature as a body: gathering the evidence for anatomy, and keeping its reading until the rig changes.

Nothing here writes to Blender's data.
"""
