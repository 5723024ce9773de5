"""One plant moved, turned or retimed; and Fix Feet on a ground."""

import control_rigs
import edits
import journeys
import numpy as np
import pytest
import studio
import terrains
import transfers
import walks
import watch
from edits import path

from ik_addon import api
from ik_addon.rig import scene as borrowed
from ik_addon.verbs.edit import travel_kinds

FRAMES = range(1, 91)


def walker():
    """The left foot is planted from frame 25 to 39."""
    return transfers.walker(90)


def test_a_footprint_is_moved_turned_and_changed_again():
    rig, planted = walker()
    before, other = path(rig, "toe.L", FRAMES), path(rig, "foot.R", FRAMES)
    heading = path(rig, "toe.L", [32]) - path(rig, "foot.L", [32])
    assert api.move_footprint(rig, "foot.L", (0.1, -0.15, 0), frame=32).reached
    change = path(rig, "toe.L", FRAMES) - before
    assert np.abs(change[25:38] - (0.1, -0.15, 0)).max() < 1e-3 and np.abs(change[np.r_[:14, 50:90]]).max() < 1e-3
    assert walks.slide(walks.legs(rig, FRAMES), planted) < 1e-3 and transfers.soles(rig, FRAMES).min() > -0.003
    assert np.abs(path(rig, "foot.R", FRAMES) - other).max() < 0.06
    api.change_edit(rig, "Footprint foot.L 32", offset=(0, 0, 0), turn=0.4)
    now = path(rig, "toe.L", [32]) - path(rig, "foot.L", [32])
    assert np.arctan2(*now[0, 1::-1]) - np.arctan2(*heading[0, 1::-1]) == pytest.approx(0.4, abs=0.01)


def test_a_footprint_is_retimed():
    rig, _ = walker()

    def frames():
        found = travel_kinds.footprints_near(rig, 32, 40)
        return next(own.frames for own in found if own.bone == "foot.L" and own.frames[0] <= 32 <= own.frames[1])

    first, last = frames()
    assert api.move_footprint(rig, "foot.L", frame=32, land=2, lift=-2).reached
    assert frames() == pytest.approx((first + 2, last - 2), abs=1) and frames()[1] < last


def test_on_stairs_it_takes_the_height_of_its_new_tread():
    rig, _ = walker()
    api.follow_path(rig, terrains.route(), floor=terrains.stairs(0.12, tread=0.4))
    taken = next(own for own in travel_kinds.footprints_near(rig, 50, 50) if 0.2 < own.middle[2] < 0.4)
    frame, side = sum(taken.frames) // 2, "LR".index(taken.bone[-1])
    assert api.move_footprint(rig, taken.bone, (0, 0.4, 0), frame=frame).reached
    assert transfers.soles(rig, [frame])[0, side] == pytest.approx(taken.middle[2] - 0.12, abs=0.005)


def test_on_a_control_rig():
    rig = control_rigs.rigify()
    borrowed.to_object_mode()
    control_rigs.walk(rig, 70, travel=1.0)
    before = path(rig, "DEF-toe.L", [38])
    assert api.move_footprint(rig, "foot_ik.L", (0.1, 0, 0), frame=38).reached
    assert (path(rig, "DEF-toe.L", [38]) - before)[0] == pytest.approx((0.1, 0, 0), abs=1e-3)


@pytest.mark.parametrize(
    ("bone", "more", "cause"),
    [
        ("hand.L", {}, "is no foot"),
        ("foot.L", {"land": 20}, "no time"),
        ("foot.L", {"offset": (9, 0, 0)}, "no foothold"),
        ("foot.L", {"frame": 400}, "outside"),
    ],
)
def test_a_mistake_changes_nothing(bone, more, cause):
    rig, _ = walker()
    rig.pinned_ik.ground = terrains.GROUNDS["level"](1)
    watch.update()
    before = watch.everything(rig)
    with pytest.raises(api.IKError, match=cause):
        api.move_footprint(rig, bone, **{"frame": 32} | more)
    assert watch.everything(rig) == before


def test_out_of_reach_is_no_success():
    rig, _ = walker()
    assert not api.move_footprint(rig, "foot.L", (2.5, 0, 0), frame=32).reached and not api.list_edits(rig)[0].reached


@pytest.mark.parametrize("where", ["hill", "side slope"])
def test_fix_feet_lays_soles_along_a_slope(where):
    rig, planted = transfers.walker(170, travel=1.1)
    ground, watcher = terrains.GROUNDS[where](1), journeys.Watcher(rig)
    report = api.fix_feet(rig, floor=ground)
    seen = watcher.measured(ground, terrains.route(), range(1, 171))
    assert seen.sunk < 5 and seen.airborne <= 0.02 and report.motion.penetration_after < 0.005
    assert report.motion.penetration_before > (1 if where == "hill" else 0.02)
    watch.go(int(np.flatnonzero(planted["L"][:160])[-8]) + 1)
    foot = rig.pose.bones["foot.L"]
    up = (foot.matrix @ foot.bone.matrix_local.inverted()).to_3x3().col[2]
    assert up[:2] == pytest.approx((0, 0.287) if where == "hill" else (-0.243, 0), abs=0.04)


def test_a_goal_on_a_foot_wins_over_its_contact():
    rig, _ = edits.walking()
    api.fix_feet(rig)
    target = studio.empty(path(rig, "foot.L", [32])[0] + (0.15, 0, 0))
    api.add_goal(rig, "foot.L", "POSITION", target=target, point="HEAD", frames=(32, 32))
    assert api.bake(rig).reached and np.abs(path(rig, "foot.L", [32])[0] - target.location).max() < 1e-4
