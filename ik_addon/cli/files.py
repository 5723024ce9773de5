"""From the paths, folders and patterns on the command line to pairs of input and output."""

import glob
import os
import unicodedata
from pathlib import Path

from ..core.errors import IKError

INPUTS = (".blend", ".bvh", ".fbx", ".glb", ".gltf", ".vrma")
OUTPUTS = INPUTS


def same_key(path: Path) -> str:
    """Equal for names that some file systems do not tell apart."""
    return unicodedata.normalize("NFC", os.path.realpath(path)).casefold()


def _clips_in(folder: Path, skip: Path | None) -> list[Path]:
    """Links are followed, to each folder once. One that cannot be read is listed too, to fail in the report."""
    found, unread, seen = list[Path](), list[OSError](), {skip, folder.resolve()}
    for parent, folders, names in os.walk(folder, onerror=unread.append, followlinks=True):
        inner, folders[:] = [Path(parent) / name for name in sorted(folders) if not name.startswith(".")], []
        for path in sorted(inner, key=Path.is_symlink):
            if (real := path.resolve()) not in seen and real not in folder.resolve().parents:
                seen.add(real)
                folders.append(path.name)
        files = [Path(parent) / name for name in names if not name.startswith(".")]
        found += [file for file in files if file.suffix.lower() in INPUTS or not (file.suffix or os.path.exists(file))]
    found += [Path(error.filename) for error in unread]
    if found == [folder]:
        raise IKError(f"{folder}: this folder cannot be read.")
    return sorted(found)


def _expand(word: str, skip: Path | None) -> list[tuple[Path, Path]]:
    """Each file, and its place relative to the output folder."""
    path = Path(word)
    if path.is_dir():
        found = [(clip, clip.relative_to(path)) for clip in _clips_in(path, skip)]
    elif path.exists():
        if path.suffix.lower() not in INPUTS:
            raise IKError(f"{word}: this type of file cannot be read. Use {', '.join(INPUTS)}.")
        found = [(path, Path(path.name))]
    elif glob.has_magic(word):
        fixed = Path(*path.parts[: next(index for index, part in enumerate(path.parts) if glob.has_magic(part))])
        matches = [Path(match) for match in sorted(glob.glob(word, recursive=True))]
        matches = [
            m
            for m in matches
            if skip is None
            or skip == fixed.resolve()
            or skip not in m.resolve().parents
            or skip in fixed.resolve().parents
        ]
        found = [(m, m.relative_to(fixed)) for m in matches if m.is_file() and m.suffix.lower() in INPUTS]
    else:
        raise IKError(f"{word}: there is no such file or folder.")
    if not found:
        raise IKError(f"{word}: no clips were found there. Clips end in {', '.join(INPUTS)}.")
    return found


def inputs(words: list[str], output: Path | None = None) -> list[tuple[Path, Path]]:
    """A file that is named twice counts once. An output folder inside an input folder is passed over."""
    found: dict[Path, tuple[Path, Path]] = {}
    for word in words:
        for clip, relative in _expand(word, output.resolve() if output else None):
            found.setdefault(Path(os.path.realpath(clip)), (clip, relative))
    return list(found.values())


def names_a_file(output: str) -> bool:
    return Path(output).suffix.lower() in OUTPUTS and not Path(output).is_dir() and not output.endswith(("/", os.sep))


def pairs(found: list[tuple[Path, Path]], output: str, kind: str | None, overwrite: bool) -> list[tuple[Path, Path]]:
    """For what `inputs` has found. `kind` is an extension without its dot, "same", or None."""
    where = Path(output)
    if names_a_file(output):
        if len(found) > 1:
            raise IKError(f"{len(found)} inputs cannot all be written to {output}. Give -o a folder.")
        if kind not in (None, "same", where.suffix.lower()[1:]):
            raise IKError(f"--format {kind} does not match the output {output}.")
        mapped = [(found[0][0], where)]
    elif where.is_file() or (where.suffix[1:].isalpha() and not where.is_dir() and not output.endswith(("/", os.sep))):
        raise IKError(
            f"{output}: this type of file cannot be written. Use {', '.join(OUTPUTS)}, or end a folder's name with /."
        )
    else:
        suffixes = [clip.suffix.lower() if kind == "same" else f".{kind or 'blend'}" for clip, _ in found]
        mapped = [
            (clip, where / relative.with_suffix(suffix))
            for (clip, relative), suffix in zip(found, suffixes, strict=True)
        ]
    sources, taken = {os.path.realpath(clip): clip for clip, _ in mapped}, dict[str, Path]()
    for clip, target in mapped:
        if (other := taken.setdefault(same_key(target), clip)) != clip:
            raise IKError(f"{other} and {clip} would both be written to {target}. Rename one, or run them apart.")
        if (hit := sources.get(os.path.realpath(target))) and not (overwrite and hit == clip):
            raise IKError(f"{target} is an input. Choose another output{', or use --overwrite' * (hit == clip)}.")
    return mapped
