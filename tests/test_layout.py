import ast
import re
import subprocess
import sys
from graphlib import TopologicalSorter

import pytest
from needs import ROOT

from ik_addon import api

# From the ground up. A bare "core" or "rig" stands for the files that lie directly in that folder.
LAYERS = """
    core core.numerics core.model core.anatomy core.goals core.natural core.controls core.solvers core.clip
    core.ground core.contacts core.footsteps core.travel core.cleanup core.retarget core.grip core.physics storage
    rig rig.body rig.stored rig.controls rig.reading rig.keying formats
    verbs.demo verbs.results verbs.grip verbs.setup verbs.pose verbs.bake verbs.feet verbs.cleanup verbs.retarget
    verbs.travel verbs.physics verbs.edit verbs
    api jobs ui.common ui.timeline ui.viewport ui.operators ui.sidebar ui cli
""".split()  # noqa: SIM905
pytestmark = pytest.mark.once


def imports(path):
    package = path.relative_to(ROOT).parts[:-1]
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level or not node.module.startswith("ik_addon"), f"{path} must import relatively"
            base = [*package[: len(package) - node.level + 1]] if node.level else []
            yield from (base + (node.module.split(".") if node.module else []) + [alias.name] for alias in node.names)


def level(parts):
    names = (".".join(parts[1:end]) for end in (3, 2))
    return next((LAYERS.index(name) for name in names if parts[0] == "ik_addon" and name in LAYERS), None)


def modules():
    paths = [path for path in (ROOT / "ik_addon").rglob("*.py") if not path.match("ik_addon/__*__.py")]
    return {path.relative_to(ROOT).with_suffix("").parts: path for path in paths}


def test_each_folder_imports_only_those_below_it():
    checked = 0
    for parts, path in modules().items():
        assert level(parts) is not None, f"{path} is in no layer"
        for name in imports(path):
            checked += 1
            if level(name) is not None:
                assert level(name) <= level(parts), (path, name)
            elif parts[1] == "core":
                assert name[0] == "numpy" or name[0] in sys.stdlib_module_names, (path, name)
    assert checked > 500


def test_no_modules_import_each_other_in_a_circle():
    known = modules()
    needs = {
        parts: {own for name in imports(path) for own in (tuple(name), tuple(name[:-1])) if own in known}
        for parts, path in known.items()
    }
    assert sum(map(len, needs.values())) > 300
    TopologicalSorter(needs).prepare()


def test_the_package_and_the_command_line_load_without_bpy():
    code = "import sys, ik_addon, ik_addon.cli.main; sys.exit('bpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT).returncode == 0


def test_the_manual_names_the_whole_public_surface():
    from ik_addon import ui
    from ik_addon.cli import arguments
    from ik_addon.jobs import job_file

    def unnamed(names, page):
        words = set(re.findall(r"[\w-]+", (ROOT / "docs" / page).read_text()))
        return [name for name in names if name not in words]

    operators = [cls.bl_idname.split(".")[1] for cls in ui.CLASSES if "_OT_" in cls.__name__]
    keywords = [name for verb in api.__all__ for name in getattr(getattr(api, verb), "__kwdefaults__", None) or ()]
    assert not unnamed(api.__all__ + operators + keywords, "api.md")
    assert not unnamed([*job_file.TOP, *job_file.GOAL, *job_file.JOINT, *job_file.FEET, *job_file.CLEAN_UP], "jobs.md")
    commands = arguments._parser()._subparsers._group_actions[0].choices.values()
    assert not unnamed([flag for c in commands for flag in c._option_string_actions if flag != "-h"], "batch.md")


def test_vectors_and_matrices_of_blender_become_arrays_of_a_stated_type():
    """Left to itself, numpy makes them 64-bit in Blender 4 and 32-bit in Blender 5, where our least numbers are 0."""
    value = re.compile(r"\.(matrix(_\w+)?|\w+_matrix|(head|tail)(_local)?|location|translation|to_quaternion)\b")
    calls = [
        (f"{path.name}:{node.lineno}", len(node.args) + len(node.keywords))
        for path in (ROOT / "ik_addon").rglob("*.py")
        if "core" not in path.relative_to(ROOT).parts
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Call)
        and ast.unparse(node.func) in ("np.array", "np.asarray")
        and value.search(ast.unparse(node.args[0]))
    ]
    assert calls and not [where for where, arguments in calls if arguments < 2]
