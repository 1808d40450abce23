"""The names of numbered files: finding a sequence's files, and naming new ones."""

from __future__ import annotations

import os
import re
import unicodedata
from collections.abc import Collection, Iterable
from pathlib import Path

import numpy as np

from ..._atomic import FilePath
from ..._errors import MeshReelError
from ...geometry.arrays import Array
from ..reading import reading
from ..text import Notify, listed

_PLACEHOLDER = re.compile(r"(?s)(.*)((?<!#)#+|%0?\d?d|\*)(.*)")  # the last one in a name
# The last number in a name. A hyphen before it is a minus sign only at the start or after _ or .
_NUMBERED = re.compile(r"(?s)(.*?)((?:(?<![^_.])-)?[0-9]{1,15})(\D*)")


def is_pattern(path: FilePath) -> bool:
    return bool(_PLACEHOLDER.fullmatch(Path(path).name))


def find_sequence(path: FilePath, suffixes: Collection[str]) -> dict[int, Path]:
    """The files by frame number, in order, from their folder, a pattern, or any one of them."""
    given = Path(path)
    with reading(path):
        if given.is_dir():
            return _only_sequence(_listing(given, suffixes))
        if given.exists() or not is_pattern(given):
            given.stat()
            if not _NUMBERED.fullmatch(given.stem):
                return {0: given}
            siblings = _listing(given.parent, [given.suffix.lower()])
            given = _as_listed(given, siblings)
            groups = _group([given, *siblings]).values()
            return _by_number(next(one for one in groups if given in (file for _, file in one)))

        before, placeholder, after = _PLACEHOLDER.findall(given.name)[0]
        middle = ".*" if placeholder == "*" else "(-?[0-9]{1,15})"
        listing = _listing(given.parent, suffixes)
        for spelled in (str, _folded):  # as typed, or else in any letter case
            pattern = re.compile(
                f"{re.escape(spelled(before))}{middle}(?i:{re.escape(spelled(after))})"
            )
            found = {file: pattern.fullmatch(spelled(file.name)) for file in listing}
            if matches := {file: match for file, match in found.items() if match}:
                break
        else:
            raise MeshReelError("no file matches it")
        if placeholder == "*":
            return _only_sequence(matches)
        return _by_number([(int(match[1]), file) for file, match in matches.items()])


def sequence_of(paths: Iterable[FilePath]) -> dict[int, Path]:
    """The files by frame number, from a list such as a shell makes of `*.obj`."""
    files = list(map(Path, paths))
    with reading(f"{files[0]} and the others"):
        for file in files:
            if not _NUMBERED.fullmatch(file.stem):
                raise MeshReelError(f"{file} has no frame number in its name")
        return _only_sequence(files)


def sequence_name(file: Path) -> str:
    """A file's name without its number or, if that leaves nothing, its folder's name."""
    match = _NUMBERED.fullmatch(file.stem)
    name = (match[1].rstrip("_.- ") + match[3]).strip("_.- ") if match else file.stem
    return name or file.absolute().parent.name or "Mesh"


def numbered_paths(pattern: FilePath, numbers: Array) -> list[Path]:
    """A path for each of some whole `numbers`. A single frame needs no placeholder."""
    path = Path(pattern)
    match = _PLACEHOLDER.fullmatch(path.name)
    if match is None and len(numbers) == 1:
        return [path]
    if match is None or match[2] == "*":
        example = path.with_name(f"{path.stem.replace('*', '').rstrip('_')}_####{path.suffix}")
        raise MeshReelError(
            f"Cannot write {len(numbers)} frames to {os.fspath(pattern)}: put #### where their "
            f"numbers go, as in {example}"
        )
    before, placeholder, after = match.groups()
    width = len(placeholder) if "#" in placeholder else int(placeholder[1:-1] or 0)
    return [path.with_name(f"{before}{int(n):0{width}d}{after}") for n in numbers]


def note_stale_files(pattern: FilePath, written: Collection[Path], notify: Notify) -> None:
    """Warn of the other files that would be read as one sequence with those just written.

    They stay, since a sequence may be written in parts.
    """
    first, names = next(iter(written)), {_folded(file.name) for file in written}
    if not is_pattern(pattern):
        return
    try:
        listing = _listing(first.parent, [first.suffix.lower()])
    except OSError:  # a folder that takes files need not show them
        return
    before, _, after = map(re.escape, _PLACEHOLDER.findall(Path(pattern).name)[0])
    numbered = re.compile(f"{before}(-?[0-9]{{1,15}})(?i:{after})")
    found = (numbered.fullmatch(one.name) for one in listing if _folded(one.name) not in names)
    if stale := sorted((int(match[1]), match[0]) for match in found if match):
        older = listed([name for _, name in stale], most=4)
        notify(
            f"warning: {os.fspath(pattern)} also names what was there before, and is now stale "
            f"unless it is another part of this take: {older}"
        )


def missing_frames(numbers: Array) -> str:
    """In words, the gaps in numbers that mostly rise by one step; empty if there are none."""
    steps = np.diff(numbers)
    step = steps.min() if len(steps) else 1
    gaps = [(numbers[n] + step, numbers[n + 1] - step) for n in np.flatnonzero(steps >= 2 * step)]
    words = [f"{first}" if first >= last else f"{first} to {last}" for first, last in gaps[:5]]
    return ", ".join(words) + (" and more" if len(gaps) > 5 else "")


def _listing(folder: Path, suffixes: Collection[str]) -> list[Path]:
    """Hidden files are left out, such as the `._` files that macOS leaves on shared drives."""
    files = (file for file in folder.iterdir() if file.suffix.lower() in suffixes)
    return sorted(file for file in files if not file.name.startswith("."))


def _folded(name: str) -> str:
    """Equal for names that Windows or macOS take for the same."""
    return unicodedata.normalize("NFC", name).casefold()


def _as_listed(given: Path, listing: Collection[Path]) -> Path:
    """The folder's own spelling of a name, which Windows and macOS accept in any letter case."""
    if given.name in {file.name for file in listing}:  # paths compare without case on Windows
        return given
    return next((file for file in listing if _folded(file.name) == _folded(given.name)), given)


def _key(match: re.Match[str], file: Path) -> str:
    return f"{match[1]}####{match[3]}{file.suffix.lower()}"


def _group(files: Iterable[Path]) -> dict[str, list[tuple[int, Path]]]:
    """Numbered files, by the pattern of their names."""
    groups: dict[str, list[tuple[int, Path]]] = {}
    for file in dict.fromkeys(files):
        if match := _NUMBERED.fullmatch(file.stem):
            groups.setdefault(_key(match, file), []).append((int(match[2]), file))
    # Blender names the frames around zero m-0001, m0000 and m0001.
    for key in [key for key in groups if "-####" in key]:
        later = groups.get("####".join(key.rsplit("-####", 1)))
        earlier = [(-number, file) for number, file in groups[key]]
        if later and _meet_at_zero([n for n, _ in earlier], [n for n, _ in later]):
            later += earlier
            del groups[key]
    return groups


def _meet_at_zero(earlier: list[int], later: list[int]) -> bool:
    """Whether two lists of frames are one sequence, and not two such as a-1, a-2 and a1, a2."""
    if max(earlier) >= 0 or min(later) < 0:
        return False
    steps = [*np.diff(sorted(earlier)), *np.diff(sorted(later))]
    return min(later) == 0 or min(later) - max(earlier) <= min(steps, default=np.inf)


def _only_sequence(files: Iterable[Path]) -> dict[int, Path]:
    groups = _group(files)
    if not groups:
        raise MeshReelError("it has no numbered OBJ or PLY files")
    if len(groups) > 1:
        listed = ", ".join(list(groups)[:5]) + (" and more" if len(groups) > 5 else "")
        raise MeshReelError(f"there are several sequences ({listed}); name one by its pattern")
    return _by_number(*groups.values())


def _by_number(numbered: list[tuple[int, Path]]) -> dict[int, Path]:
    files: dict[int, Path] = {}
    for number, file in sorted(numbered):
        if files.setdefault(number, file) != file:
            raise MeshReelError(f"both {files[number].name} and {file.name} are frame {number}")
    return files
