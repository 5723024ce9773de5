"""Writes dist/ik_addon-VERSION.zip, or puts it in the folder given. It needs only Python's standard library."""

import re
import sys
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
LEFT_OUT = ("__main__.py", "cli/cluster.py")  # These serve the pip package and the source.
STAMP = (2000, 1, 1, 0, 0, 0)  # The same source then gives the same zip.


def build(folder: Path) -> Path:
    manifest, package = ROOT / "blender_manifest.toml", ROOT / "ik_addon"
    facts = dict(re.findall(r'(?m)^(id|version) = "(.*)"', manifest.read_text("utf-8")))
    files = {
        path.relative_to(package).as_posix(): path for path in package.rglob("*") if path.suffix in (".py", ".json")
    }
    files.update({path.name: path for path in (manifest, ROOT / "LICENSE")})
    archive = folder / "{id}-{version}.zip".format_map(facts)
    folder.mkdir(parents=True, exist_ok=True)
    with zipfile.ZipFile(archive, "w") as out:
        for name in sorted(files.keys() - set(LEFT_OUT)):
            entry = zipfile.ZipInfo(name, STAMP)
            entry.external_attr = 0o100644 << 16
            out.writestr(entry, files[name].read_bytes(), zipfile.ZIP_DEFLATED)
    return archive


if __name__ == "__main__":
    print(build(Path(sys.argv[1]) if len(sys.argv) > 1 else ROOT / "dist"))
