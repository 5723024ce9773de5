"""Running the command line as a user does."""

import os
import subprocess
import sys
import time

from needs import ROOT

ASSETS = ROOT / "assets"
ENVIRONMENT = os.environ | {"PYTHONPATH": str(ROOT)}


def start(*words, **more):
    command = [sys.executable, "-m", "ik_addon", *map(str, words)]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, env=ENVIRONMENT, **more)


def run(*words, status=0, **more):
    with start(*words, **more) as process:
        out, errors = process.communicate(timeout=300)
    assert process.returncode == status and "Traceback" not in out + errors, out + errors
    return out, errors


def until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found
