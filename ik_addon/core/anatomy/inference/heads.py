"""How much each bone in the middle of a body looks like a head, whichever way the body stands."""

from collections import Counter

import numpy as np

from ...arrays import Array, norm, unit
from .candidates import Figure
from .odds import named, ramp

MOST_HEADS = 5  # that readings are proposed for
OUTVOTED = 6.0  # log-odds: no evidence of where it lies makes up for a head that trails by more
SLENDER = 0.55  # of a head's girth: what is thinner is a jaw or a trunk, and no more of the body
FEATURE = 0.3  # of the body's size: a shorter pair may be eyes, ears or horns


def _features(figure: Figure) -> Counter[int]:
    """How many small pairs each bone has. Riggers hang them from the neck or the nose too, so the nearest gets them."""
    tree, central, found = figure.tree, set(figure.trunk), Counter[int]()
    large = 0.6 * max(figure.each("span")[:2].min(), 0.6 * min(figure.candidates[0].span, FEATURE * tree.size))
    limbs = {c.limbs[0].line[0] for c in figure.candidates if c.has_digits or c.span > large}
    for pair in figure.pairs:
        if tree.span[pair.tops[0]] < FEATURE * tree.size and not limbs & set(pair.tops):
            onward = [bone for bone in tree.children[pair.hub] if bone in central]
            near = [pair.hub, *central & {tree.parents[pair.hub]}, *onward * (len(onward) == 1)]
            places = np.array([tree.heads[near], figure.centres[near]])
            gaps = norm(places - tree.heads[list(pair.tops)].mean(0)).min(0)
            found[near[np.argmin(gaps / [1.25, *[1] * len(near[1:])])]] += 1
    return found


def _by_build(figure: Figure, bone: int, beyond: float, central: set[int]) -> float:
    """A head ends the line of the body, though a jaw or a trunk may branch from it."""
    tree, parent = figure.tree, figure.tree.parents[bone]
    limb_like = [c for c in figure.candidates if c.has_digits or c.has_collar or c is figure.candidates[0]]
    bears_limbs = {c.hub for c in figure.candidates[:2]}
    forks = [
        sum(child in central for child in tree.children[each]) > 1 and each not in bears_limbs
        for each in (bone, parent)
    ]
    middle = np.median(figure.centres[figure.trunk], 0) / 2 + figure.each("root")[:4].mean(0) / 2
    trunk, way = figure.centres[figure.trunk] - middle, figure.centres[bone] - middle
    marked = (
        len(tree.children[bone]) == 1 and not tree.children[tree.children[bone][0]] and not figure.evidence.has_skin
    )
    return (
        1.5 * forks[0]
        - 1.5 * forks[1]  # as a jaw does
        + marked  # as by a bone at its top
        + 1.5 * (len(bears_limbs & set(tree.lineage(bone))) > 1)  # Rigs start at the hips more often than at the chest.
        - 3 * any(bone in tree.lineage(c.hub) for c in limb_like)
        + ramp(beyond / tree.size, (0, 2), (0.01, 0.5), (0.1, 0), (0.4, -1.5))
        + ramp(((trunk - way) @ unit(way)).max() / tree.size, (0.12, 0), (0.35, -3))
        + ramp(tree.unforked(bone), (4, 0), (8, -1.5))  # as the tip of a tail or of a trunk has
    )


def _by_skin(figure: Figure, bone: int) -> float:
    """A head is thicker than its neck, and far thicker than a tail, a jaw or a trunk."""
    evidence, skin = figure.evidence, figure.evidence.skin()
    if skin is None or not evidence.skinned[bone]:
        return 0.0
    above = next((above for above in figure.tree.lineage(bone)[1:] if evidence.skinned[above]), bone)
    girth = max(skin.girths[bone], 1e-300)
    return (
        ramp(girth / max(skin.girths[above], 1e-300), (0.3, -1.5), (0.6, -0.3), (1, 0), (1.5, 1.5))
        + ramp(girth / max(skin.girths[figure.trunk].max(), 1e-300), (0.15, -3), (0.5, 0.5))
        + ramp(skin.amounts[bone] / skin.amounts[above], (0.03, -4), (0.25, 0))
    )


def _marks_tips(figure: Figure) -> bool:
    """Whether a rig ends its limbs with bones that only mark their tips. Then its head has one too."""
    evidence, lines = figure.evidence, [candidate.limbs[0].line for candidate in figure.candidates[:2]]
    return evidence.has_skin and all(
        evidence.skeleton.bones[line[-1]].parent == line[-2]
        and evidence.skin_on(line[-1:]) <= 0.1 * evidence.skin_on(line[-2:])
        for line in lines
    )


def _beyond(figure: Figure, counted: set[int], features: Counter[int]) -> Array:
    """How far the body goes on past each bone. What only tapers away, with no face on it, is not counted."""
    tree, skin = figure.tree, figure.evidence.skin()
    girths = skin.girths if skin is not None and figure.evidence.has_skin else np.ones(len(tree.parents))
    beyond, thickest = np.zeros((2, len(tree.parents)))
    for bone in reversed(figure.central):
        parent = tree.parents[bone]
        if parent >= 0 and (bone in counted or beyond[bone]):
            swells = features[bone] or girths[bone] > 1.3 * girths[parent] > 0
            beyond[parent] = max(beyond[parent], beyond[bone] + tree.link[bone])
            thickest[parent] = max(thickest[parent], thickest[bone], np.inf if swells else girths[bone])
    is_vertebra = abs(girths - girths[tree.parents]) < 0.12 * girths  # It is no thicker or thinner than the last.
    is_vertebra |= girths < girths[tree.parents] / 2  # or so much thinner that it starts a tail
    is_vertebra[list(+features)] = False
    return beyond * ((thickest >= SLENDER * girths) | is_vertebra)


def head_odds(figure: Figure) -> dict[int, float]:
    """For the likeliest bones only."""
    tree, evidence = figure.tree, figure.evidence
    counted, features = set(figure.trunk), _features(figure)
    if _marks_tips(figure):
        counted -= {bone for bone in counted if not tree.children[bone] and tree.unforked(bone) > 2}
    beyond = _beyond(figure, counted, features)
    before_a_face, found = {above for bone in +features for above in tree.lineage(bone)}, {}
    for bone in (bone for bone in figure.central if tree.parents[bone] >= 0):
        name = evidence.skeleton.bones[bone].name
        aside = abs((figure.centres[bone] - figure.middle) @ figure.side) / tree.size
        found[bone] = (
            _by_build(figure, bone, beyond[bone], counted)
            + _by_skin(figure, bone)
            + ramp(features[bone], (0, 0), (1, 2.5), (6, 5))
            - 1.5 * (bone in before_a_face and not features[bone])
            - 5 * (bone not in counted)
            + ramp(aside, (0.04, 0), (0.2, -5))
            + 1.5 * (named("head|skull|頭", name) and not named("top|end|tip|nub|leaf|fore", name))
            - 1.5 * named("tail|neck|jaw|nose|trunk|tongue", name)
            + 10 * (evidence.corrections.roles.get(bone) == "HEAD")
        )
    best = sorted(found, key=lambda bone: -found[bone])[:MOST_HEADS]
    return {bone: found[bone] for bone in best if found[bone] > found[best[0]] - OUTVOTED}
