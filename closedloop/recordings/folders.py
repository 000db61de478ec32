"""Finds the files in folders, and the Igor waves that belong together."""

import re
from collections.abc import Iterable
from difflib import SequenceMatcher
from pathlib import Path

from closedloop.errors import InputError, listed
from closedloop.recordings.formats import may_hold_data


def files_in(paths: Iterable[Path]) -> list[Path]:
    """Each file, and in place of each folder its data files, with sweep 2 before sweep 10."""
    files = []
    for path in paths:
        files += _data_files(path) if path.is_dir() else [path]
    seen = set()
    for file in files:
        if (resolved := file.resolve()) in seen:
            raise InputError(
                f"{file}: is given twice, which would double its trials. Give it once."
            )
        seen.add(resolved)
    return files


def pair_by_name(voltages: list[Path], currents: list[Path]) -> dict[Path, Path]:
    """The wave of current that goes with each wave of voltage."""
    if len(currents) != len(voltages):
        fewer, more = sorted([voltages, currents], key=len)
        matched = {pattern for wave in fewer for pattern in _patterns(wave)}
        lone = [wave.name for wave in more if matched.isdisjoint(_patterns(wave))]
        named = f" These seem to have no partner: {listed(lone)}." if lone else ""
        raise InputError(
            f"There are {len(currents)} Igor waves of current and {len(voltages)} of voltage."
            f"{named} Give one current with each voltage."
        )
    # Most names differ in one word or number. Looking those up keeps a large folder quick.
    by_pattern: dict[tuple[str, ...], list[Path]] = {}
    for current in currents:
        for pattern in _patterns(current):
            by_pattern.setdefault(pattern, []).append(current)
    partners, taken = {}, set()
    for voltage in voltages:
        near = [
            current for pattern in _patterns(voltage) for current in by_pattern.get(pattern, [])
        ]
        near = near or [c for c in currents if _last_number(c) == _last_number(voltage)]
        best = _most_alike(voltage, near or currents)
        if len(best) > 1 or best[0] in taken:
            raise InputError(
                f"{voltage}: its name does not tell which wave of current goes with it. Name each "
                "pair alike, such as V_12.ibw and I_12.ibw."
            )
        partners[voltage] = best[0]
        taken.add(best[0])
    return partners


def _data_files(folder: Path) -> list[Path]:
    try:
        # Names that start with a dot or a tilde are other programs' bookkeeping.
        files = [p for p in folder.iterdir() if p.is_file() and not p.name.startswith((".", "~"))]
    except OSError as error:
        raise InputError(f"{folder}: cannot be read ({error.strerror}). Check the path.") from error
    if not (files := list(filter(may_hold_data, files))):
        raise InputError(
            f"{folder}: holds no recordings or tables. Folders inside it are not searched, so "
            "give the one that holds the cell's files."
        )
    return sorted(files, key=_natural_order)


def _natural_order(path: Path) -> tuple[str, str]:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), path.name.casefold()), path.name


def _patterns(path: Path) -> list[tuple[str, ...]]:
    """The path's words and numbers, with each of them left open in turn."""
    parts = re.findall(r"\d+|[^\W\d_]+", str(path))
    return [(*parts[:index], "*", *parts[index + 1 :]) for index in range(len(parts))]


def _last_number(path: Path) -> list[str]:
    """Usually the sweep's."""
    return re.findall(r"\d+", path.stem)[-1:]


def _most_alike(path: Path, others: list[Path]) -> list[Path]:
    likeness = [SequenceMatcher(None, str(path), str(other)).ratio() for other in others]
    best = max(likeness)
    return [other for other, value in zip(others, likeness, strict=True) if value == best]
