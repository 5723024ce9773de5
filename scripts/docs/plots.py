"""Draws how each solver closes in on a goal, into docs/images/convergence.png:

$(python scripts/environment.py) scripts/docs/plots.py
"""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "support"))

import pictures
import studio

import ik_addon
from ik_addon import api

CASES = {"Well within reach": (0, -0.6, 0.35), "Near full reach": (0, -0.73, 0.73)}
COUNTS = sorted({round(1.35**power) for power in range(21)})


def main() -> None:
    ik_addon.register()
    picture, [plots] = pictures.canvas(1, 2, (9, 3.4))
    for axes, (title, place) in zip(plots, CASES.items(), strict=True):
        studio.new_scene()
        rig = studio.chain([(0.15, {"x": None})] * 7)
        api.add_goal(rig, "b6", "POSITION", target=studio.empty(place))
        for solver in ("DLS", "CCD", "TRANSPOSE"):
            points = []
            for count in COUNTS:
                for bone in rig.pose.bones:
                    bone.rotation_quaternion = studio.swing_twist((0.3, 0, 0))
                [goal] = api.solve(rig, solver, iterations=count).goals
                points.append((goal.iterations, goal.distance / 1.05))
                if goal.stop != "ITERATIONS":
                    break
            axes.loglog(*zip(*points, strict=True), ".-", label=solver)
        axes.axhline(1e-4, color="grey", linestyle=":", label="tolerance")
        axes.set(title=title, xlabel="iterations", ylabel="miss over chain length", ylim=(1e-7, 1))
    plots[0].legend()
    picture.savefig(studio.ROOT / "docs" / "images" / "convergence.png", dpi=100)


if __name__ == "__main__":
    main()
