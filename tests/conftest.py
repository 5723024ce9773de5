import atexit
import os
import sys

import bpy
import pytest
import studio

import ik_addon
from ik_addon.rig import compat

# Importing bpy 5.2 points this at its own colour settings. An older Blender that a test starts would abort on them.
os.environ.pop("OCIO", None)
os.unsetenv("OCIO")


def pytest_addoption(parser):
    parser.addoption("--programs", action="store_true", help="also run the tests that start other programs")
    parser.addoption("--slow", action="store_true", help="run everything, the long sweeps too")


def pytest_collection_modifyitems(config, items):
    left_out = (
        set() if config.getoption("--slow") else {"slow"} if config.getoption("--programs") else {"slow", "programs"}
    )
    skipped = {item for item in items if any(mark.name in left_out for mark in item.iter_markers())}
    config.hook.pytest_deselected(items=list(skipped))
    items[:] = [item for item in items if item not in skipped]


def pytest_sessionfinish(exitstatus):
    """Once Rigify has run, bpy can hang for ever as it shuts down. So Python leaves before that."""

    def leave():
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(int(exitstatus))

    atexit.register(leave)


@pytest.fixture(autouse=True)
def context_renewal():
    """Tests load files and call Blender's glTF operators themselves, which can crash Blender 4.2 without this."""
    handler = bpy.app.handlers.persistent(lambda _: compat.renew_context())
    bpy.app.handlers.load_post.append(handler)
    yield handler
    if handler in bpy.app.handlers.load_post:
        bpy.app.handlers.load_post.remove(handler)


@pytest.fixture(autouse=True)
def scene(context_renewal):
    ik_addon.register()
    return studio.new_scene()


@pytest.fixture
def figure():
    return studio.figure(body=False)
