"""FBX: the file's tree, its nodes' transforms, changing its curves in place, and exporting a new one."""
