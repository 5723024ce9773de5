import atexit
import os
import sys

import pytest
import studio

import ik_addon


def pytest_addoption(parser):
    parser.addoption("--slow", action="store_true", help="also run the long sweeps")


def pytest_collection_modifyitems(config, items):
    if not config.getoption("--slow"):
        config.hook.pytest_deselected(items=[item for item in items if item.get_closest_marker("slow")])
        items[:] = [item for item in items if not item.get_closest_marker("slow")]


def pytest_sessionfinish(exitstatus):
    """Once Rigify has run, bpy can hang for ever as it shuts down. So Python leaves before that."""

    def leave():
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(int(exitstatus))

    atexit.register(leave)


@pytest.fixture(autouse=True)
def scene():
    ik_addon.register()
    return studio.new_scene()


@pytest.fixture
def figure():
    return studio.figure(body=False)
