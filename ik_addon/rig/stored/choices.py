"""The choices that stored settings offer. Files keep the numbers, so a number never changes its meaning."""

Items = list[tuple[str, str, str, int]]

KINDS: Items = [
    ("POSITION", "Position", "Put a point of the bone on the target", 0),
    ("ORIENTATION", "Orientation", "Turn the bone like the target", 1),
    ("POSE", "Pose", "Match both the position and the orientation of the target", 2),
    ("PLANE", "On Plane", "Keep a point on the target's XY plane, free to slide", 3),
    ("LINE", "On Line", "Keep a point on the target's Y axis, like a hand on a rail", 4),
    ("FLOOR", "Above Floor", "Keep a point from sinking below the target's XY plane", 5),
    ("ATTACH", "Attach", "Keep a point on another bone, of this armature or another", 6),
    ("AIM", "Aim", "Point the bone at the target", 7),
    ("POLE", "Pole", "Point the knee or elbow at this bone's head toward the target", 8),
    ("BALANCE", "Balance", "Keep the centre of mass over the pinned feet, or over the target", 9),
    ("COMFORT", "Comfort", "Ease the chain toward its preferred bends and away from its limits", 10),
    ("CONTACT", "Contact", "Keep a heel or the ball of a foot from sliding over a range of frames", 11),
    ("AVOID", "Avoid", "Keep the chain, or the whole body, out of the target, which is a mesh", 12),
    ("GRIP", "Grip", "Take hold of a mesh, or of another character's hand, and close the fingers on it", 13),
]
POINTS: Items = [
    ("HEAD", "Head", "The joint at the start of the bone", 0),
    ("CENTER", "Center", "The middle of the bone", 1),
    ("TAIL", "Tail", "The tip of the bone", 2),
    ("MASS", "Centre of Mass", "The centre of mass of the whole armature", 3),
]
CHAINS: Items = [
    ("BONE", "Bone", "Only this bone moves", 0),
    ("BRANCH", "Limb", "The bone's own limb moves; where there is no body, the bones up to the nearest branch", 1),
    ("BASE", "Up to Bone", "Bones move up to and including a chosen one", 2),
    ("BODY", "Whole Body", "All bones up to the root move, and the root is free to travel", 3),
]
AXES = ("X", "Y", "Z", "-X", "-Y", "-Z")
AIM_AXES: Items = [
    (axis, axis, f"Point the bone's {axis} axis at the target", number) for number, axis in enumerate(AXES)
] + [("FACE", "Face", "Point the side of the bone that faces the way the body does", 6)]
DIRECTIONS: Items = [("AUTO", "Automatic", "As the skeleton suggests", 0)] + [
    (axis, axis, f"Along the armature's own {axis} axis, in the rest pose", number)
    for number, axis in enumerate(AXES, 1)
]
ROLES: Items = [
    ("AUTO", "Automatic", "As the skeleton suggests", 0),
    ("NONE", "None", "No part of the body: it gets no range and no stiffness", 1),
    ("ROOT", "Root", "It carries the body, from above the pelvis", 2),
    ("PELVIS", "Pelvis", "The bone that the legs hang from", 3),
    ("SPINE", "Spine", "Part of the back, which bends as one curve", 4),
    ("NECK", "Neck", "Between the chest and the head", 5),
    ("HEAD", "Head", "It stays level when it is aimed", 6),
    ("TAIL", "Tail", "It swings freely", 7),
    ("GIRDLE", "Girdle", "A collarbone or a hip bone, which helps its limb a little", 8),
    ("UPPER", "Upper Limb", "A thigh or an upper arm", 9),
    ("LOWER", "Lower Limb", "A shin or a forearm, which folds one way", 10),
    ("END", "Hand or Foot", "The bone that starts at the wrist or the ankle", 11),
    ("DIGIT", "Finger or Toe", "A bone beyond the hand or the foot", 12),
    ("TWIST", "Twist", "It only turns about the line of its limb", 13),
    ("HELPER", "Helper", "It rides on the body, like hair, an eye or a corrective bone", 14),
    ("MARKER", "Marker", "It stands apart from the body, like an IK marker", 15),
    ("LEAF", "Leaf", "It only marks where its parent ends", 16),
]
LIMB_KINDS: Items = [
    ("AUTO", "Automatic", "As the skeleton suggests", 0),
    ("NONE", "No Limb", "The branch is no limb", 1),
    ("LEG", "Leg", "It bears the body, and Fix Feet plants it", 2),
    ("ARM", "Arm", "It reaches, with a forearm that rolls", 3),
    ("WING", "Wing", "It folds like an arm, and never stands on the ground", 4),
    ("TAIL", "Tail", "It swings freely, with no knee", 5),
]
CONTROL_USES: Items = [
    ("AUTO", "Automatic", "Key this control if it is the one that an animator would most likely use", 0),
    ("PREFER", "Prefer", "Key this control wherever it can do the job", 1),
    ("NEVER", "Never", "Never key this control", 2),
]
SOLVERS: Items = [
    ("AUTO", "Automatic", "Give each limb the fastest method that meets its goals", 0),
    ("TWO_BONE", "Two-Bone", "An exact formula for one arm or leg", 1),
    ("CCD", "Loose Links", "Cyclic coordinate descent: the joints near the tip move first", 2),
    ("TRANSPOSE", "Flexible Rod", "Jacobian transpose: the whole chain gives way to the pull", 3),
    ("DLS", "Least Change", "Damped pseudoinverse: the smallest change that meets all goals", 4),
    ("CONSTRAINT", "Constraint", "Hard goals hold exactly, and soft ones pull as far as they can", 5),
]
IN_PLACE: Items = [
    ("STEADY", "Steady Speed", "A cycle stays in place, and its planted feet move at one even ground speed", 0),
    ("ROOT_MOTION", "Root Motion", "A cycle travels at its ground speed, and its planted feet stand still", 1),
]
ROOT_MOTION: Items = [
    ("HIPS", "On the Hips", "The hips carry the body along its way, and the root stays where it is", 0),
    ("ROOT", "On the Root", "The root bone carries the body along the ground, as a game engine wants it", 1),
    ("NONE", "Left Out", "The body stays in place, and the ground moves under its feet", 2),
]
EDIT_KINDS: Items = [
    ("KEYS", "Keys", "Keys that were changed by hand, or baked from goals that are gone", 0),
    ("RETARGET", "Retarget", "The motion of another character", 1),
    ("CLEAN_UP", "Clean Up", "Noisy capture, mended", 2),
    ("FIX_FEET", "Fix Feet", "Feet that hold", 3),
    ("GOALS", "Goals", "The goals, baked", 4),
    ("NUDGE", "Nudge", "A change on one frame, which fades on each side", 5),
    ("PATH", "Follow Path", "The clip, sent along a curve and over the ground", 6),
    ("FOOTPRINT", "Footprint", "One plant of a foot, moved, turned or retimed", 7),
    ("PHYSICS", "Physics", "Jumps that fall, and weight that stays over its support", 8),
    ("FOLLOW_THROUGH", "Follow-through", "A chain that lags and settles", 9),
]
PRESETS: Items = [
    ("HINGE", "Hinge", "Turn about one axis, like a knee", 0),
    ("BALL", "Ball", "Turn about all axes, like a shoulder", 1),
    ("SLIDER", "Slider", "Slide along one axis without turning, like a piston", 2),
    ("LOCKED", "Locked", "Never move", 3),
]
ALONG = {"HEAD": 0.0, "CENTER": 0.5, "TAIL": 1.0, "MASS": 0.0}


def names(items: Items) -> list[str]:
    return [item[0] for item in items]


def label(items: Items, name: str) -> str:
    return next(item[1] for item in items if item[0] == name)
