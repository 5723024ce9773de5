"""The settings of Retarget, as a rig keeps them for the next time and an edit keeps them for its own."""

from typing import Any

from bpy.props import BoolProperty, CollectionProperty, EnumProperty, IntProperty, PointerProperty, StringProperty
from bpy.types import Action, Object, PropertyGroup

from . import choices
from .declaring import KEPT, LISTED, switch


def _corrected(pair: Any, _context: Any) -> None:
    pair.corrected = True


class PINNED_IK_BonePair(PropertyGroup):
    """One row of a mapping. Its name is that of the target's bone."""

    name: StringProperty(name="Bone", **KEPT)
    source: StringProperty(
        name="Source Bone",
        description="The bone of the source that this one follows. With none, it keeps its rest pose",
        update=_corrected,
        **KEPT,
    )
    corrected: BoolProperty(name="Corrected", description="Keep this pair, whatever anatomy suggests", **KEPT)


class RetargetSettings:
    source: PointerProperty(
        name="Source",
        description="The armature whose motion this one takes",
        type=Object,
        poll=lambda group, item: item.type == "ARMATURE" and item != group.id_data,
        **KEPT,
    )
    use_file: switch("From a File", "Take the motion from a BVH, FBX, glTF, VRMA or .blend file", False)
    filepath: StringProperty(name="File", description="The clip to take the motion from", subtype="FILE_PATH", **KEPT)
    action: PointerProperty(
        name="Action",
        description="The source's action. With none, it is whatever the source plays",
        type=Action,
        **KEPT,
    )
    root_motion: EnumProperty(name="Travel", items=choices.ROOT_MOTION, **KEPT)
    plant_feet: switch("Plant Feet", "Hold the feet wherever the source's are planted, with their soles on the floor")
    join_hands: switch("Join Hands", "Keep hands together where they meet in the source")
    keep_touches: switch(
        "Keep Touches", "Keep a hand on the head, a hip, a knee or the floor where the source has it so"
    )
    avoid_body: switch("Avoid Body", "Keep the arms out of the trunk, the head, the legs and the floor")
    own_facing: switch(
        "Own Facing", "Go the way that this character faces, and not the way that the source does", False
    )
    clean_up: switch("Clean Up Source", "Mend noisy capture on the way. The source itself stays as it is", False)
    use_source_reference: switch("Source Frame", "Measure the source from a frame, and not from its rest pose", False)
    source_reference: IntProperty(name="Frame", description="A frame on which the source stands upright", **KEPT)
    use_target_reference: switch("Target Frame", "Measure this rig from a frame, and not from its rest pose", False)
    target_reference: IntProperty(name="Frame", description="A frame on which this rig stands upright", **KEPT)
    pairs: CollectionProperty(type=PINNED_IK_BonePair, **LISTED)


class PINNED_IK_Retarget(RetargetSettings, PropertyGroup):
    all_actions: switch("All Actions", "Make an action for each one that the source has", False)
    active_pair: IntProperty(name="Active Pair", **KEPT)


CLASSES = (PINNED_IK_BonePair, PINNED_IK_Retarget)
