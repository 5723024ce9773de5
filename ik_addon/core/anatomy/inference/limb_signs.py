"""The evidence that a candidate is a leg, an arm or a wing, against its being no limb at all."""

from dataclasses import replace

import numpy as np

from ...arrays import Array, across, norm, unit
from ..body import Kind
from ..segments import is_strand
from ..tree import SAME, distance_to_segments
from .candidates import SPRAWLED, Candidate, Figure
from .odds import named, ramp
from .stances import TOLD, Stance

KINDS = (Kind.NONE, Kind.LEG, Kind.ARM, Kind.WING)  # the order of the columns of odds
NONE, LEG, ARM, WING = range(len(KINDS))
HOPELESS = -3.5  # log-odds
NAMES = ("hair|(?<![bnr])ear|skirt|cape|antenn|horn|pole|roll|target", "leg|thigh|shin|calf|knee", "arm|elbow", "wing")


def _seat(figure: Figure, candidate: Candidate, head: int | None) -> tuple[Array, Array]:
    """The way that the trunk runs where a candidate starts, and the offset from the trunk to that start."""
    tree = figure.tree
    line = tree.lineage(candidate.hub if head is None else head)
    stops = np.array([figure.centres[line[0]], *tree.heads[line]])
    starts, ends = stops[1:], stops[:-1]
    gaps = distance_to_segments(candidate.root, starts, ends) + tree.size * (norm(ends - starts) < 0.02 * tree.size)
    nearest = int(gaps.argmin())
    along = unit(ends[nearest] - starts[nearest])
    return along, across(candidate.root - starts[nearest], along)


def _shadows_another(figure: Figure, candidate: Candidate) -> bool:
    """Foot-roll controls lie on the joints of the foot that they roll."""

    def bulk(each: Candidate) -> tuple[bool, float]:
        return bool(figure.evidence.skinned[each.bones].any()), float(norm(np.ptp(each.paths[0], axis=0)))

    larger = [path for other in figure.candidates if bulk(other) > bulk(candidate) for path in other.paths]
    gaps = norm(np.concatenate(candidate.paths)[:, None] - np.concatenate(larger)).min(1) if larger else np.inf
    return bool(np.mean(gaps < SAME * figure.tree.size) > 0.3)


def by_build(figure: Figure, candidate: Candidate) -> Array:
    """(4,): from what a candidate is made of, however the body stands."""
    evidence, skin, limb = figure.evidence, figure.evidence.skin(), candidate.limbs[0]
    lengths = norm(np.diff(limb.joints, axis=0))
    limb_like = (
        ramp(lengths.min() / lengths.max(), (0.15, -5), (0.35, 0))
        - 2.5 * is_strand(figure.tree, limb.line)
        - 7 * _shadows_another(figure, candidate)
        - 0.7 * (len(candidate.limbs) == 1)
        + ramp(candidate.unevenness, (0.15, 0), (0.5, -1))
    )
    thin = 0.0
    if skin is not None and evidence.has_skin:
        limb_like -= 5 * (not evidence.skinned[limb.line].any())
        stoutest = max(skin.girths[other.limbs[0].line].max() for other in figure.candidates)
        thin = ramp(skin.girths[limb.line].max() / max(stoutest, 1e-300), (0.1, -1.5), (0.3, 0))
    longest = max((other.span for other in figure.candidates if other.splay < 0.8), default=candidate.span)  # no wing
    digits, feathers = candidate.has_digits, candidate.has_feathers
    leg = (
        2.5
        - 3 * (len(candidate.limbs) == 1)
        - 9 * (not figure.pairs)
        + thin
        - 4 * feathers
        + ramp(candidate.span / longest, (0.12, -6), (0.35, 0))
    )
    arm = 1 + thin - 4 * feathers + 2 * digits + 0.5 * bool(limb.girdle) + candidate.has_collar
    # The chains of a face wind about, through more joints than an arm has.
    path = candidate.paths[0]
    winding = (len(path) > 7) * ramp(norm(path[-1] - path[0]) / candidate.span, (0.3, -5), (0.6, 0))
    odds = (
        np.array([-limb_like, leg, arm + winding, 3.0 * feathers + winding - 3 * (len(candidate.limbs) == 1)])
        + limb_like
    )
    odds += [0.7 * named(pattern, *candidate.names) for pattern in NAMES]
    told = {kind for each in candidate.limbs for bone in each.line if (kind := evidence.corrections.kinds.get(bone))}
    return odds + [TOLD * (kind in told) for kind in KINDS]


def plausible(figure: Figure) -> Figure:
    """Without the candidates that no way of standing could make into limbs."""
    return replace(figure, candidates=[c for c in figure.candidates if by_build(figure, c)[1:].max() > HOPELESS])


def _columns(leg: Array, arm: Array, wing: Array) -> Array:
    odds = np.zeros((*leg.shape, 4))
    odds[..., LEG], odds[..., ARM], odds[..., WING] = leg, arm, wing
    return odds


def by_stance(figure: Figure, stance: Stance, head: int | None) -> Array:
    """(S, C, 4): from the way that each candidate points, and where it sits on the trunk that leads to a head."""
    (up, forward), spans, splay = stance, figure.each("span"), figure.each("splay")
    reach = (figure.each("heel") - figure.each("root")).T / (0.9 * spans)
    rise, ahead = up @ reach, forward @ reach
    along, offset = np.array([_seat(figure, candidate, head) for candidate in figure.candidates]).transpose(1, 2, 0)
    erect = ramp(abs(up @ along), (0.55, 0), (0.85, 1))  # of the trunk at its root
    dorsal = ((1 - erect) * (up @ offset) - erect * (forward @ offset)) / spans
    tops = -np.transpose([candidate.lowest(-up) for candidate in figure.candidates])
    arch = (tops - up @ figure.each("heel").T) / spans * (splay > SPRAWLED)  # A spider's body may hang below its knees.
    leg = ramp(-rise + np.where(rise < 0, (arch + rise).clip(0), 0), (-0.15, -6), (0.1, -1), (0.3, 0.5), (0.8, 1))
    leg += (
        ramp(abs(ahead), (0, 0), (0.1, -0.2), (0.3, -1.5), (0.7, -2.5))
        * ramp(splay, (0.15, 1), (0.35, 0))
        * (1 - erect / 2)
    )
    lows = np.transpose([candidate.lowest(up) for candidate in figure.candidates])
    leg += ramp((up @ figure.each("tip").T - lows) / spans, (0.12, 0), (0.3, -3))  # It stands on its end.
    # On a level trunk, arms reach forward or down, and wings sideways or back.
    arm = (1 - erect) * ramp(ahead - rise, (-0.1, -2.5), (0.5, 0.5)) + ramp(dorsal, (0.02, 0), (0.1, -1))
    arm += erect * ramp(figure.each("breadth"), (0.04, -2), (0.17, 0.5))
    wing = ramp(np.hypot(splay, ahead.clip(max=0)), (0.2, -3), (0.6, 0)) + ramp(rise, (-0.6, -1.5), (-0.1, 0), (0.2, 1))
    wing += 1 - 1.5 * erect + ramp(dorsal, (-0.05, -1), (0.02, 0), (0.06, 2))
    on_head = np.array([head in figure.tree.lineage(candidate.hub) for candidate in figure.candidates])
    return _columns(leg - 5.5 * on_head, arm - 6 * on_head, wing - 6 * on_head)


def by_facing(figure: Figure, stance: Stance, upright: Array) -> Array:
    """(S, C, 4): toes and an upright body's knees lie ahead, and its elbows behind."""
    knees = np.clip(stance.forward @ figure.each("knee").T / 0.04, -1.6, 1.6) * upright[:, None]
    toes = stance.forward @ figure.each("toes").T
    underneath = ramp(figure.each("splay"), (0.35, 1), (0.55, 0))
    backward = (2.4 * knees + 4 * upright[:, None] * toes).clip(max=0)
    return _columns(underneath * (0.7 * toes + 0.7 * abs(toes) + backward), -0.6 * knees.clip(0), 0 * knees)


def by_floor(figure: Figure, stance: Stance, lows: Array, support: int | None, upright: Array) -> Array:
    """(S, C, 4): from each one's size and lowest point (S, C), beside a `support` that stands on the floor."""
    spans, roots = figure.each("span"), figure.each("root")
    length = figure.tree.size / 2 if support is None else spans[support]
    arm = ramp(spans / length, (0.12, -5), (0.25, -0.5), (0.45, 1), (1.2, 1), (2.2, -1))
    wing = ramp(spans / length, (0.3, -5), (0.7, 0), (1.3, 1.5))
    if support is None:
        return _columns(np.full(lows.shape, -np.inf), arm, wing)
    heights = (lows - lows[:, [support]]) / length
    leg = ramp(abs(heights), (0.05, 2), (0.2, 0), (0.5, -7))
    chords = norm(figure.each("tip") - roots).clip(1e-3 * length)  # A frog's hind leg is long, but folded.
    sizes = np.array([spans, chords])
    leg += ramp(abs(np.log(sizes / sizes[:, [support]])).min(0), (0.4, 0), (1.1, -5))
    # What hangs round the hips of an upright body is a skirt, and no arms or wings start behind all the legs.
    from_hips = (roots - roots[support]) / length
    skirt = ramp(norm(from_hips), (0.15, -6), (0.3, 0)) * ramp(figure.each("splay"), (0.5, 1), (0.8, 0))
    ahead = stance.forward @ from_hips.T
    # Chains that hang to the floor all round one pair of hips are a gown.
    hip_height = (stance.up @ roots[support] - lows[:, support]).clip(1e-3 * length) / length
    huddle = np.ptp(np.where(leg > 0, ahead, 0), axis=1) / hip_height
    hanging = (figure.each("splay") < 0.25) & (np.arange(len(spans)) != support)
    gown = ramp(huddle, (0.3, -8), (0.5, 0))[:, None] * hanging
    behind = ramp(ahead - np.where(leg > 0, ahead, 0).min(1, keepdims=True), (-0.2, -2), (0, 0))
    misplaced = (
        ramp(heights, (0.05, -3), (0.2, 0)) * (1 - 0.8 * upright[:, None])
        + upright[:, None] * skirt
        + (1 - upright[:, None]) * behind
    )
    odds = _columns(leg + gown, arm + misplaced, wing + misplaced)
    # It is the longest leg, so that no reading comes twice.
    odds[:, :support, LEG] = odds[:, support, [NONE, ARM, WING]] = -np.inf
    return odds
