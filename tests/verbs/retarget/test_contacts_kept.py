"""Plants, touches and clear arms, on the skin of a figure of another build. Each has a switch."""

import numpy as np
import pytest
import rigs
import skins
import transfers
import walks
import watch
from needs import data
from transfers import FRAMES

from ik_addon import api
from ik_addon.verbs.demo import stocky

HELD = range(14, 37, 4)


def test_feet_hold_with_their_soles_on_the_floor():
    source, target, planted = transfers.pair()
    report = api.retarget(source, target)
    slide, heights = walks.slide(walks.legs(target, FRAMES), planted), transfers.soles(target)
    worst = max(np.abs(heights[rows, side]).max() for side, rows in walks.plants(planted))
    assert slide < 1e-3 and worst < 5e-3 and heights.min() > -5e-3
    assert report.reached and report.retarget.slide < 1e-3 and report.retarget.sole_height < 5e-3
    api.retarget(source, target, plant_feet=False)
    assert walks.slide(walks.legs(target, FRAMES), planted) > 0.01


def test_thick_soles_lift_the_figure():
    source, target, planted = transfers.pair()
    for vertex in (vertex for vertex in target.children[0].data.vertices if vertex.co.z < 0.02):
        vertex.co.z -= 0.06
    target.location.z = 0.06
    api.retarget(source, target)
    heights = transfers.soles(target)
    assert max(np.abs(heights[rows, side]).max() for side, rows in walks.plants(planted)) < 8e-3


def test_a_source_that_slides_gives_feet_that_hold():
    source, target, planted = transfers.pair(travel=1.15)
    assert walks.slide(walks.legs(source, FRAMES), planted) > 0.05
    api.retarget(source, target)
    assert walks.slide(walks.legs(target, FRAMES), planted) < 1e-3


def test_the_arms_stay_outside_a_stocky_body():
    source, target, _ = transfers.pair()
    report = api.retarget(source, target, avoid_body=False)
    deep = transfers.arms_inside(target, FRAMES[::3])
    assert deep > 0.02 and report.retarget.depth == pytest.approx(deep, abs=0.015)
    before = transfers.joints(target, transfers.limbs())[:, 2:]
    report = api.retarget(source, target)
    assert transfers.arms_inside(target, FRAMES[::3]) < 3e-3 and report.retarget.depth < 3e-3
    assert walks.roughness(transfers.joints(target, transfers.limbs())[:, 2:]) < 1.5 * walks.roughness(before)


def test_hands_that_meet_do_so_on_the_target():
    source, target = transfers.reaching({"hand.L": (0.02, -0.45, 1.3), "hand.R": (-0.02, -0.45, 1.3)}), stocky.build()
    near = transfers.gap(source, {"hand.L"}, {"hand.R"}, HELD)
    assert api.retarget(source, target).reached
    assert transfers.gap(target, {"hand.L"}, {"hand.R"}, HELD) < near + 0.015
    api.retarget(source, target, join_hands=False)
    assert transfers.gap(target, {"hand.L"}, {"hand.R"}, HELD) > near + 0.05


@pytest.mark.parametrize(
    ("place", "parts"), [((0.105, -0.03, 1.7), {"head"}), ((0.15, -0.05, 0.98), {"hips", "thigh.L"})]
)
def test_a_hand_on_the_body_stays_on_it(place, parts):
    source, target = transfers.reaching({"hand.L": place}), stocky.build()
    hand, body = skins.Patch(target, {"hand.L"}), skins.Patch(target, parts)

    def miss():
        return max(transfers.gap(target, {"hand.L"}, parts, HELD), watch.over(HELD, lambda: hand.depth_in(body)).max())

    assert transfers.gap(source, {"hand.L"}, parts, HELD) < 0.02
    assert api.retarget(source, target).reached and (kept := miss()) < 0.025
    api.retarget(source, target, keep_touches=False, avoid_body=False)
    assert miss() > kept + 0.01


def test_what_cannot_be_kept_is_reported():
    source, target, planted = transfers.pair()
    for name in ("thigh.L", "shin.L", "foot.L"):
        api.set_joint(target, name, lock="XYZ")
    report = api.retarget(source, target)
    assert walks.slide(walks.legs(target, FRAMES), planted) > 0.05
    assert not report.reached and report.retarget.faults


def test_a_coarse_skin_kneels_on_the_floor():
    """This figure's thighs own skin far below their knees."""
    target = rigs.stock("RiggedFigure.glb")
    report = api.retarget(data("wild/m2m_addon.glb"), target, action="Tired Hunched")
    watch.go(report.retarget.frames[0] + 15)
    assert abs(watch.skin(target)[..., 2].min()) < 0.03
