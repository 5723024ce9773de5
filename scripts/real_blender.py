"""Prints the path of a real Blender for the window tests, unpacking Debian 13's first if need be.

$BLENDER_PROGRAM names one of your own instead. Unpacking needs apt and patchelf but no root, and takes about 1.5 GB.
"""

import os
import shlex
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import environment

RELEASE, PYTHON = "trixie", "python3.13"
PACKAGES = ["blender", "python3-numpy", "python3-requests", "libgl1-mesa-dri", "libglx-mesa0", "libegl-mesa0"]
KEYS = "/usr/share/keyrings/debian-archive-keyring.gpg"


def _output(*command: object) -> str:
    return subprocess.run(list(map(str, command)), check=True, stdout=subprocess.PIPE, text=True).stdout


def _download(folder: Path) -> list[Path]:
    """With all that they depend on, from the mirror that apt uses, and with apt's own state left alone."""
    mirror = _output("apt-get", "indextargets", "--format", "$(REPO_URI)", "Origin: Debian", "Label: Debian").split()[0]
    for name in ("lists/partial", "archives/partial", "none"):
        (folder / name).mkdir(parents=True, exist_ok=True)
    (folder / "status").touch()
    (folder / "sources.list").write_text(f"deb [signed-by={KEYS}] {mirror} {RELEASE} main\n")
    places = {"State": "", "State::status": "status", "Cache": "", "Etc::sourcelist": "sources.list"}
    options = [f"-oDir::{key}={folder / name}" for key, name in (places | {"Etc::sourceparts": "none"}).items()]
    apt = ["apt-get", "-qq", "-oDebug::NoLocking=1", "-oAPT::Sandbox::User=root", "-oAcquire::Retries=3", *options]
    _output(*apt, "update")
    _output(*apt, "install", "-y", "--download-only", "--no-install-recommends", *PACKAGES)
    return sorted((folder / "archives").glob("*.deb"))


def _relocate(root: Path, libraries: Path) -> None:
    """Make Blender and its Python load nothing from the system, whose libraries are older."""
    for path in (root / "usr/lib").rglob("*"):
        if path.is_symlink():
            if (target := path.readlink()).is_absolute():
                path.unlink()
                path.symlink_to(root / target.relative_to("/"))
        elif path.is_file() and ".so" in path.name:
            stated = subprocess.run(["patchelf", "--print-rpath", path], capture_output=True).stdout.strip()
            if stated:
                _output("patchelf", "--remove-rpath", path)
    folders = [libraries / name for name in ("", "blas", "lapack", "pulseaudio", "libproxy")] + [root / "usr/lib"]
    for name in ("blender", PYTHON):
        loader, search = next(libraries.glob("ld-linux*.so.*")), ":".join(map(str, folders))
        _output(
            "patchelf", "--set-interpreter", loader, "--force-rpath", "--set-rpath", search, root / "usr/bin" / name
        )


def program() -> Path:
    if own := os.environ.get("BLENDER_PROGRAM"):
        return Path(own)
    root = environment.cache() / f"blender-{RELEASE}"
    launcher, libraries = root / "blender", root / "usr/lib" / sysconfig.get_config_var("MULTIARCH")
    if launcher.is_file():
        return launcher
    print(f"Setting up {root} (once)...", file=sys.stderr)
    for package in _download(root / "apt"):
        _output("dpkg-deb", "--extract", package, root)
    shutil.rmtree(root / "apt")
    _relocate(root, libraries)
    places = {
        "BLENDER_SYSTEM_RESOURCES": root / "usr/share/blender",
        "BLENDER_SYSTEM_PYTHON": root / "usr",
        "LIBGL_DRIVERS_PATH": libraries / "dri",
    }
    words = [*(f"{name}={place}" for name, place in places.items()), str(root / "usr/bin/blender")]
    launcher.write_text(f'#!/bin/sh\nexec env {shlex.join(words)} "$@"\n')
    launcher.chmod(0o755)
    return launcher


if __name__ == "__main__":
    print(program())
