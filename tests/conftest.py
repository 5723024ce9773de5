import atexit
import os
import sys

import pytest
import studio

import ik_addon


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
