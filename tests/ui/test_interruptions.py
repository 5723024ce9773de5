"""An undo, a save or a load from a second window, at each stage of long work."""

import bpy
import pytest
import watch
from needs import ROOT

from ik_addon import api
from ik_addon.ui.common import interruptions
from ik_addon.verbs import requests

VERBS = {
    "bake": lambda rig: requests.bake(rig, 1, 100, 0, {}, requests.keying(1, False, 0), requests.Manner()),
    "fix feet": lambda rig: requests.fix_feet(rig, 1, 100),
    "retarget": lambda rig: requests.retarget(ROOT / "assets" / "figure.blend", rig),
}


def opened():
    """The constraint makes the scene step, which switches modifiers off for a while."""
    bpy.ops.wm.open_mainfile(filepath=str(ROOT / "assets" / "walk.blend"))
    rig = bpy.data.objects["Figure"]
    rig.constraints.new("LIMIT_SCALE")
    api.add_goal(rig, "hand.L", "POSITION", frames=(10, 20))
    bpy.ops.ed.undo_push()
    bpy.ops.ed.undo_push()
    return rig


@pytest.mark.parametrize("verb", VERBS)
@pytest.mark.parametrize("event", ["undo", "save", "load"])
def test_the_scene_stays_whole(verb, event, tmp_path):
    fractions = list(VERBS[verb](opened()))
    stages = sorted({next(i for i, own in enumerate(fractions) if own >= at) for at in (0, 0.1, 0.3, 0.7, 0.81, 0.85)})
    assert len(stages) > 3
    borrowed = []
    for stage in [*stages, len(fractions) - 1]:
        rig = opened()
        before, work = watch.everything(rig), VERBS[verb](rig)
        interruptions.watch(work.close)
        for _ in range(stage + 1):
            next(work)
        borrowed += [modifier.show_viewport for item in bpy.data.objects for modifier in item.modifiers]
        assert not bpy.ops.pinned_ik.fix_feet.poll()
        if event == "undo":
            bpy.ops.ed.undo()
        elif event == "save":
            bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "saved.blend"))
            bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "saved.blend"))
        else:
            opened()
        assert not interruptions.is_working() and next(work, "closed") == "closed"
        assert watch.everything(bpy.data.objects["Figure"]) == before
    assert not all(borrowed) or verb == "retarget"  # which does not step its target
