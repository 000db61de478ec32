"""Sorts what a command was given into runs and files, for `analyze` and `fit` alike."""

from collections.abc import Callable, Collection, Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import TypeVar

from closedloop.errors import InputError
from closedloop.journal.schema import FILE_NAME

File = str | PathLike[str]
Files = File | Iterable[File]
_Item = TypeVar("_Item")


def as_paths(files: Files) -> list[Path]:
    return [Path(files)] if isinstance(files, str | PathLike) else [Path(file) for file in files]


def runs_and_others(paths: Iterable[Path]) -> tuple[list[Path], list[Path]]:
    """The folders of the runs, each named by its folder or its journal, and all other paths."""
    runs, others = [], []
    for path in paths:
        if path.name == FILE_NAME:
            runs.append(path.parent)
        elif (path / FILE_NAME).is_file():
            runs.append(path)
        else:
            others.append(path)
    if len({folder.resolve() for folder in runs}) < len(runs):
        raise InputError("A run is given twice, which would double its trials. Give it once.")
    return runs, others


def read_each(
    files: Mapping[Path, Path | None],
    named: Collection[Path],
    read: Callable[[Path, Path | None], list[_Item]],
    notes: list[str],
) -> list[_Item]:
    """All that `read` finds in the files, each of which may come with an Igor wave of current.

    A file that the user `named` must be usable. One that merely lies in a folder is noted if not.
    """
    found, passed_over = [], []
    for path, current_wave in files.items():
        try:
            found += read(path, current_wave)
        except InputError as error:
            if path in named:
                raise
            passed_over.append(str(error))
    if passed_over and not found:
        raise InputError(f"None of the files could be used. The first: {passed_over[0]}")
    notes.extend(f"Left out: {cause}" for cause in passed_over)
    return found
