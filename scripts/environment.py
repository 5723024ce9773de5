"""Prints the Python of an environment, making it first if need be. It needs only the standard library.

Usage: python scripts/environment.py [4.2|4.5|5.2|pip|lint]. `pip` is whatever bpy pip picks on Python 3.11.
With no argument it is $BLENDER, or else a wheel that a Python here can run.
"""

import os
import subprocess
import sys
from pathlib import Path

TOOLS = ["pytest", "pytest-xdist", "pytest-timeout", "matplotlib", "distributed", "hatchling", "ufbx==0.0.5"]
LINT = ["ruff==0.17.8", "mypy==2.5.0", "fake-bpy-module-4.5==20260730", "numpy==2.3.*", "distributed"]
ENVIRONMENTS = {  # the version of Python, and the packages
    "4.2": ("3.11", ["bpy==4.2.*", "numpy<2", *TOOLS]),
    "4.5": ("3.11", ["bpy==4.5.*", "numpy<2", *TOOLS]),
    "5.2": ("3.13", ["bpy==5.2.*", *TOOLS]),
    "pip": ("3.11", ["bpy>=4.2", "numpy<2", *TOOLS]),
    "lint": ("3.11", LINT),
}


def _is(command: list[str], version: str) -> bool:
    check = f"import sys; sys.exit('%d.%d' % sys.version_info[:2] != '{version}')"
    try:
        return subprocess.run([*command, "-c", check], capture_output=True).returncode == 0
    except OSError:
        return False


def _find(version: str) -> list[str]:
    """The command for a Python of that version; empty if there is none."""
    pyenv = Path(os.environ.get("PYENV_ROOT") or Path.home() / ".pyenv")
    commands = [[sys.executable], [f"python{version}"], ["py", f"-{version}"], ["python3"], ["python"]]
    commands += [[str(path)] for path in sorted(pyenv.glob(f"versions/{version}.*/bin/python"))]
    return next((command for command in commands if _is(command, version)), [])


def _fail(message: str) -> None:
    print(message, file=sys.stderr)
    sys.exit(2)


def cache() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "pinned-ik"


def python(name: str = "") -> Path:
    name = name or os.environ.get("BLENDER") or ("5.2" if not _find("3.11") and _find("3.13") else "4.5")
    if name not in ENVIRONMENTS:
        _fail(f"There is no environment '{name}'. Choose 4.2, 4.5, 5.2 or pip.")
    version, packages = ENVIRONMENTS[name]
    folder = cache() / (name if name == "lint" else f"bpy-{name}")
    own, record = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python"), folder / "packages"
    if not (record.is_file() and record.read_text().split() == packages and _is([str(own)], version)):
        if not (base := _find(version)):
            _fail(f"Python {version} was not found. The bpy wheel needs 3.11 up to Blender 5.0, and 3.13 after it.")
        print(f"Setting up {folder} (about 1 GB, once)...", file=sys.stderr)
        install = [str(own), "-m", "pip", "install", "--quiet", "--no-compile", *packages]
        for command in ([*base, "-m", "venv", str(folder)], install):
            if subprocess.run(command, stdout=sys.stderr).returncode:
                _fail(f"{folder} could not be set up.")
        record.write_text(" ".join(packages))
    return own


def enter(script: str) -> None:
    """Where this Python lacks bpy or matplotlib, run a script in an environment instead, and leave."""
    from importlib.util import find_spec

    if not (find_spec("bpy") and find_spec("matplotlib")):
        sys.exit(subprocess.run([str(python()), script, *sys.argv[1:]]).returncode)


if __name__ == "__main__":
    print(python(*sys.argv[1:2]))
