import subprocess
from pathlib import Path

import pytest
from needs import program, real_blender

pytestmark = [pytest.mark.once, pytest.mark.programs]


def test_a_newcomer_pins_drags_undoes_and_bakes_in_a_real_window(tmp_path, monkeypatch):
    monkeypatch.setenv("BLENDER_USER_RESOURCES", str(tmp_path))
    screen = [program("xvfb-run"), "-a", "-s", "-screen 0 1280x900x24", "timeout", "400"]
    blender = [real_blender(), "--factory-startup", "--enable-event-simulate"]
    run = subprocess.run(
        [*screen, *blender, "--python", Path(__file__).with_name("story.py")], capture_output=True, text=True
    )
    log = run.stdout + run.stderr
    assert run.returncode == 0 and "The story ran to its end." in log, log
    assert not any(word in log for word in ("Traceback", "Error", "not found", "unknown operator")), log
