"""glTF: the document and its buffers, changing its samplers in place, and exporting a new one."""
