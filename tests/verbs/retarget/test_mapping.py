"""The list of bones: how it is found, corrected, mirrored, saved and loaded."""

import characters
import pytest
import studio
import transfers
import watch

from ik_addon import api


def swung(target, bone):
    """The most that a bone is turned on any frame, in degrees."""
    return watch.over(transfers.FRAMES[::4], lambda: watch.turned(target)[target.pose.bones.find(bone)]).max()


@pytest.mark.parametrize("style", characters.HUMANS)
def test_bones_are_mapped_by_anatomy_and_not_by_name(style):
    source, target = (characters.build(characters.human(own)) for own in ("mixamo", style))
    theirs, ours = characters.disguise(source, 1), characters.disguise(target, 2)
    pairs = {ours[bone]: theirs.get(other) for bone, other in api.map_bones(source, target).items()}
    parts = ["collar", "upper", "fore", "hand", "thigh", "shin", "foot", "toe"]
    parts += [f"finger{finger}{k}" for finger in range(5) for k in range(3)] * (style not in ("cmu", "smpl"))
    same = ["head", *(f"{part}.{side}" for part in parts for side in "LR")]
    assert {name: pairs[name] for name in same} == {name: name for name in same}
    assert not any(other for bone, other in pairs.items() if bone.startswith(("hair", "skirt", "bust")))


def test_a_creatures_legs_and_tail_are_mapped():
    source, target = (characters.build(characters.horse()) for _ in range(2))
    names = characters.disguise(target, 3)
    pairs = api.map_bones(source, target)
    assert len(pairs) == len(names) and all(names[bone] == other for bone, other in pairs.items())


def test_corrections_are_followed_kept_and_mirrored():
    source, target, _ = transfers.pair()
    pairs = api.map_bones(source, target, {"forearm.L": None}, mirror=True)
    assert pairs["forearm.L"] == pairs["forearm.R"] == "" and pairs["hand.L"] == "hand.L"
    api.retarget(source, target, avoid_body=False)
    assert max(swung(target, "forearm.L"), swung(target, "forearm.R")) < 1e-3
    assert api.map_bones(source, target, {})["forearm.R"] == "forearm.R"
    api.retarget(source, target, avoid_body=False)
    assert swung(target, "forearm.R") > 10


def test_a_bone_that_anatomy_leaves_out_can_be_mapped_by_hand():
    source, _ = transfers.walker(fingers=True)
    studio.key(source.pose.bones["jaw"], "rotation_quaternion", [1, 45], studio.swing_twist([(0, 0, 0), (-0.4, 0, 0)]))
    target = transfers.dressed(fingers=True, name="Other")
    target.data.bones["jaw"].name = "chin"
    api.retarget(source, target, mapping={"chin": "jaw"})
    assert swung(target, "chin") == pytest.approx(22.9, abs=0.5)


def test_a_mapping_is_saved_and_loaded_with_any_names(tmp_path):
    source, target, _ = transfers.pair()
    source.data.bones["neck"].name, target.data.bones["head"].name = "é\\n'x'", 'a "b" = [c].d'
    with pytest.raises(api.IKError, match="no mapping yet"):
        api.save_mapping(target, tmp_path / "map.toml")
    pairs = api.map_bones(source, target, {'a "b" = [c].d': "é\\n'x'", "toe.R": ""})
    api.save_mapping(target, tmp_path / "map.toml")
    assert api.map_bones(source, target, {}) != pairs and api.map_bones(source, target, tmp_path / "map.toml") == pairs
    corrected = {pair.name for pair in target.pinned_ik.retarget.pairs if pair.corrected}
    assert corrected == {'a "b" = [c].d', "toe.R"}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[bones", "map.toml"),
        ("version = 9\n[bones]", "newer"),
        ("version = 1\n[bones]\nhead = 3", "head"),
        ("version = 1\n[bone]\nhead = 'head'", "bone"),
        ("version = 1\n[bones]\nhead = 'hed'", "missing bone.*'hed'"),
    ],
)
def test_a_bad_mapping_file_is_refused(text, cause, tmp_path):
    source, target, _ = transfers.pair()
    (tmp_path / "map.toml").write_text(text)
    with pytest.raises(api.IKError, match=cause):
        api.retarget(source, target, mapping=tmp_path / "map.toml")
    assert target.animation_data is None and not target.pinned_ik.retarget.pairs
