"""A run's report as one self-contained page, with the worst clips first."""

from html import escape
from typing import Any

from .task import Outcome

WIDTH, LEFT, ROW, PLOT, MARGIN = 900, 170, 16, 70, 20
MEASURES = {"slide": "Longest slide", "total_slide": "Slide in all", "float": "Float", "penetration": "Penetration"}
STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; max-width: 940px; margin: 2em auto; padding: 0 1em; color: #222 }
section { border-left: 5px solid #2e8b57; padding: .1em 1em; margin: 1.2em 0; background: #f7f7f7 }
section.missed { border-color: #e08a00 } section.failed { border-color: #c22 }
h2 { font-size: 1.05em; overflow-wrap: anywhere } h2 small { font-weight: normal; color: #555 }
p, li { overflow-wrap: anywhere } svg { width: 100% } svg text { font-size: 12px; fill: #444 }
.BALL { fill: #2a7fd4 } .HEEL { fill: #1bb5b5 } .before { fill: #e0a090 } .after { fill: #1d6b3f } line { stroke: #bbb }
.HAND, .ELBOW, .KNEE, .SEAT { fill: #8a63c7 }
.both { display: flex; flex-wrap: wrap; gap: 1em; align-items: end; margin-bottom: 1em }
th { text-align: left; font-weight: normal; color: #555 } td, th { padding: 0 1em 0 0 }
figure { flex: 1 1 14em; margin: 0; text-align: center } figure svg { height: 170px }
figure path { fill: none; stroke-width: 3; stroke-linecap: round; vector-effect: non-scaling-stroke }
figure .before { fill: none; stroke: #c8664f } figure .after { fill: none; stroke: #1d6b3f }
figure .marks { stroke: #aaa; stroke-width: 1 }
"""


def _length(clip: dict[str, Any], value: float, leg: float) -> str:
    if value <= 1e-4 * leg:
        return "0"
    if not (metres := clip.get("metres_per_unit")):
        return f"{value / leg:.2g} legs"
    return f"{1000 * value * metres:.3g} mm" if value * metres < 0.9995 else f"{value * metres:.3g} m"


def _plot(clip: dict[str, Any]) -> str:
    """Contacts as bars along the frames, and under each its slide before and after."""
    contacts, (first, last) = clip["contacts"], clip["frames"]
    rows = sorted({(contact["bone"], contact["part"]) for contact in contacts})
    most = max(
        max(contact["slide_before"], contact["slide_after"], contact["leg_length"] / 100) for contact in contacts
    )
    base, top_label = len(rows) * ROW + PLOT + 14, _length(clip, most, contacts[0]["leg_length"])

    def x(frame: float) -> float:
        return float(LEFT + (WIDTH - LEFT - 10) * min(max((frame - first) / max(last - first, 1), 0), 1))

    parts = [
        f'<text x="0" y="{index * ROW + 11}">{escape(bone[-18:])} {part.lower()}</text>'
        for index, (bone, part) in enumerate(rows)
    ]
    for contact in contacts:
        left, right = map(x, contact["frames"])
        slides = " to ".join(
            _length(clip, contact[f"slide_{name}"], contact["leg_length"]) for name in ("before", "after")
        )
        title = f"<title>{escape(contact['name'])}: {slides}</title>"
        top = rows.index((contact["bone"], contact["part"])) * ROW
        parts.append(
            f'<rect class="{contact["part"]}" x="{left:.1f}" y="{top}" '
            f'width="{max(right - left, 1):.1f}" height="12">{title}</rect>'
        )
        for shift, name in ((-4, "before"), (0, "after")):
            height = max(PLOT * contact[f"slide_{name}"] / most, 1)
            place = f'x="{(left + right) / 2 + shift:.1f}" y="{base - height:.1f}" width="4" height="{height:.1f}"'
            parts.append(f'<rect class="{name}" {place}>{title}</rect>')
    parts += [
        f'<line x1="{LEFT}" x2="{WIDTH - 10}" y1="{base}" y2="{base}"/>',
        f'<text x="{LEFT - 8}" y="{base - PLOT + 8}" text-anchor="end">{top_label}</text>',
        f'<text x="{LEFT - 8}" y="{base}" text-anchor="end">0</text>',
        f'<rect class="before" y="{base - 44}" width="10" height="10"/>',
        f'<text x="15" y="{base - 35}">slide before</text>',
        f'<rect class="after" y="{base - 26}" width="10" height="10"/><text x="15" y="{base - 17}">slide after</text>',
        f'<text x="{LEFT}" y="{base + 15}">frame {first}</text>',
        f'<text x="{WIDTH - 10}" y="{base + 15}" text-anchor="end">{last}</text>',
    ]
    return f'<svg viewBox="0 0 {WIDTH} {base + 22}" role="img" aria-label="Contacts and slide">{"".join(parts)}</svg>'


def _table(clip: dict[str, Any]) -> str:
    motion = clip["motion"]

    def cell(length: float) -> str:
        return f"<td>{_length(clip, length, motion['leg_length'])}</td>"

    rows = [
        f"<tr><th>{label}</th>{cell(motion[f'{name}_before'])}{cell(motion[f'{name}_after'])}</tr>"
        for name, label in MEASURES.items()
    ]
    rows += [
        f"<tr><th>{name.title()} moved</th><td></td>{cell(motion[f'{name}_moved'])}</tr>" for name in ("feet", "hips")
    ]
    return f"<table><tr><th></th><th>Before</th><th>After</th></tr>{''.join(rows)}</table>"


def _figures(sketch: dict[str, Any]) -> str:
    """Two stick figures, such as before and after, over marks on the floor that show any sliding."""
    points = [point for figure in sketch["figures"] for pose in figure["poses"] for point in pose]
    width, height = (max(point[axis] for point in points) for axis in (0, 1))
    marks = "".join(f"M{x} {height + 4}v6" for x in range(-MARGIN, width + MARGIN, 20))
    box, figures = f"{-MARGIN} {-MARGIN} {width + 2 * MARGIN} {height + 2 * MARGIN}", []
    for name, figure in zip(("before", "after"), sketch["figures"], strict=True):
        poses = [
            "".join("M{} {}L{} {}".format(*pose[a], *pose[b]) for a, b in figure["strokes"]) for pose in figure["poses"]
        ]
        timing = f'dur="{sketch["seconds"]:.3f}s" repeatCount="indefinite"'
        moving = f'<animate attributeName="d" {timing} values="{";".join(poses)}"/>'
        caption = "{}, frames {} to {}".format(figure["title"], *sketch["frames"])
        figures.append(
            f'<figure><svg viewBox="{box}" role="img" aria-label="{caption}"><path class="marks" d="{marks}"/>'
            f'<path class="{name}" d="{poses[0]}">{moving}</path></svg><figcaption>{caption}</figcaption></figure>'
        )
    return "".join(figures)


def _comparison(clip: dict[str, Any]) -> str:
    if clip.get("retarget"):
        rows = "".join(
            "<tr><th>{}</th><td>{}</td></tr>".format(*map(escape, line.split(": "))) for line in clip["figures"]
        )
        return f'<div class="both"><table>{rows}</table>{_figures(clip["_sketch"])}</div>'
    if not clip.get("motion"):
        return ""
    return f'<div class="both">{_table(clip)}{_figures(clip["_sketch"])}</div>'


def _list(lines: list[str]) -> str:
    return f"<ul>{''.join(f'<li>{escape(line)}</li>' for line in lines)}</ul>" if lines else ""


def _section(outcome: Outcome) -> str:
    parts = [
        f"<h2>{escape(outcome['input'])} <small>{outcome['status']}{', skipped' * outcome['skipped']}</small></h2>"
    ]
    if outcome["error"]:
        parts.append(f"<p>{escape(outcome['error'])}</p>")
    for clip in outcome["clips"]:
        parts += [f"<p><b>{escape(clip['action'] or clip['armature'])}</b>: {escape(clip['summary'])}</p>"]
        missed = [line for line, goal in zip(clip["lines"], clip["goals"], strict=True) if not goal["reached"]]
        parts += [_list(missed + clip["notes"]), _comparison(clip), _plot(clip) if clip["contacts"] else ""]
    return f'<section class="{outcome["status"]}">{"".join(parts)}{_list(outcome["notes"])}</section>'


def _badness(outcome: Outcome) -> tuple[bool, float, float]:
    """Failures, then by the share of frames missed or skated, then by how far the feet slid for their size."""
    missed, slid = [0.0], [0.0]
    for clip in outcome["clips"]:
        frames = clip["frames"][1] - clip["frames"][0] + 1
        missed += [sum(last - first + 1 for first, last in goal["missed"]) / frames for goal in clip["goals"]]
        skating = (clip.get("motion") or {}).get("skating", [])
        missed.append(sum(last - first + 1 for first, last in skating) / frames)
        missed.append(len((clip.get("retarget") or {}).get("faults", [])))
        slid += [contact["slide_before"] / contact["leg_length"] for contact in clip["contacts"]]
    return outcome["status"] == "failed", max(missed), max(slid)


def page(command: str, outcomes: list[Outcome]) -> str:
    counts = ", ".join(
        f"{sum(o['status'] == status for o in outcomes)} {status}" for status in ("failed", "missed", "done")
    )
    sections = "\n".join(map(_section, sorted(outcomes, key=_badness, reverse=True)))
    return (
        f'<!doctype html>\n<html lang="en"><meta charset="utf-8"><title>Pinned IK: {command}</title>\n'
        f'<meta name="viewport" content="width=device-width"><style>{STYLE}</style>\n'
        f"<h1>Pinned IK: {command}</h1><p>{counts}. The worst come first.</p>\n"
        f"{sections}\n</html>\n"
    )
