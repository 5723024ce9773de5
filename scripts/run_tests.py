"""Runs the quick tests on one bpy wheel (BLENDER=4.2, 4.5, 5.2 or pip).

Arguments go to pytest. --programs adds the tests that start other programs, and --slow adds the long sweeps too.
"""

import os
import subprocess
import sys
from pathlib import Path

import environment

if __name__ == "__main__":
    # A later -n of the user's own wins over this one.
    command = [str(environment.python()), "-m", "pytest", "-n", str(min(os.cpu_count() or 1, 4)), *sys.argv[1:]]
    one_thread = {"OPENBLAS_NUM_THREADS": "1"}  # Each worker has a core to itself.
    sys.exit(subprocess.run(command, cwd=Path(__file__).resolve().parents[1], env=one_thread | os.environ).returncode)
