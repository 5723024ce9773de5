"""What a caller asks of Retarget."""

from dataclasses import dataclass

SWITCHES = ("plant_feet", "join_hands", "keep_touches", "avoid_body", "own_facing", "clean_up")
REFERENCES = ("source_reference", "target_reference")


@dataclass(frozen=True)
class Settings:
    root_motion: str = "HIPS"
    source_reference: int | None = None  # a frame that takes the place of the rest pose
    target_reference: int | None = None
    plant_feet: bool = True
    join_hands: bool = True
    keep_touches: bool = True
    avoid_body: bool = True
    own_facing: bool = False
    clean_up: bool = False
