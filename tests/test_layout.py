import ast
import re
import subprocess
import sys

import pytest
from needs import ROOT

from ik_addon import api

LEVELS = {"core": 0, "rig": 1, "api": 2, "cli": 3, "ui": 4}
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


def test_imports_point_one_way():
    checked = 0
    for path in (ROOT / "ik_addon").rglob("*.py"):
        layer = path.relative_to(ROOT / "ik_addon").parts[0].removesuffix(".py")
        for name in imports(path) if layer in LEVELS else ():
            checked += 1
            if name[0] == "ik_addon" and name[1] in LEVELS:
                assert LEVELS[name[1]] <= LEVELS[layer], (path, name)
            elif layer == "core":
                assert name[0] == "numpy" or name[0] in sys.stdlib_module_names, (path, name)
    assert checked > 500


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
    assert not unnamed([*job_file.TOP, *job_file.GOAL, *job_file.JOINT, *job_file.FEET], "jobs.md")
    commands = arguments._parser()._subparsers._group_actions[0].choices.values()
    assert not unnamed([flag for c in commands for flag in c._option_string_actions if flag != "-h"], "batch.md")
