"""python read_fbx.py FILE BONE SECONDS...: the local transforms that ufbx gives a bone and those above it."""

import json
import os
import sys

import ufbx

path, bone, *seconds = sys.argv[1:]
scene = ufbx.load_file(path)
take, line = scene.anim_stacks[0].anim, [scene.find_node(bone)]
while not line[-1].is_root:
    line.append(line[-1].parent)
posed = [[node.evaluate_transform(take, float(time)) for node in line[::-1]] for time in seconds]
print(json.dumps([[(own.translation, own.rotation, own.scale) for own in pose] for pose in posed]), flush=True)
os._exit(0)  # The binding can crash as it frees a scene.
