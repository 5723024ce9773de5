import pytest
import studio

import ik_addon


@pytest.fixture(autouse=True)
def scene():
    ik_addon.register()
    return studio.new_scene()


@pytest.fixture
def figure():
    return studio.figure(body=False)
