"""A report's figures as files of their own, with text that a drawing program can edit."""

import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from closedloop.errors import InputError
from closedloop.journal.folders import require_writable
from closedloop.results.files import written_whole

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Saver = Callable[[str, "Figure"], None]
"""Takes a figure's name and the figure, within the house style, which keeps text editable."""

_CREATOR = "closedloop figure"
# Without a date, the same run gives the same file.
_METADATA: dict[str, dict[str, Any]] = {
    "pdf": {"Creator": _CREATOR, "CreationDate": None},
    "svg": {"Creator": _CREATOR, "Date": None},
}


def figure_folder(report: Path) -> Path:
    return report.with_name(f"{report.stem}-figures")


def figure_saver(report: Path, file_format: str | None) -> Saver | None:
    """None if no files are wanted. Earlier figures are replaced, and no other file is."""
    if file_format is None:
        return None
    suffix = str(file_format).lower()
    if suffix not in _METADATA:
        raise InputError(f'--figures: "{file_format}" is not a format for figures. Use pdf or svg.')
    folder = figure_folder(report)
    require_writable(folder)

    def save(name: str, figure: "Figure") -> None:
        path = folder / f"{name}.{suffix}"
        if path.exists() and _CREATOR.encode() not in path.read_bytes():
            raise InputError(
                f"{path}: exists and is not a closedloop figure, so it is not overwritten. "
                "Move it, or choose another --out."
            )
        with written_whole(path) as draft, lacking_glyphs() as lacking:
            figure.savefig(draft, format=suffix, metadata=_METADATA[suffix])
        if lacking and suffix == "pdf":
            warnings.warn(
                f"{path} shows boxes for the characters {''.join(sorted(lacking))}, which its "
                "fonts lack. Use --figures svg, which keeps them.",
                stacklevel=2,
            )

    return save


@contextmanager
def lacking_glyphs() -> Iterator[set[str]]:
    """Once it ends, it holds the characters that no font had. matplotlib would warn of each."""
    lacking: set[str] = set()
    with warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", "Glyph")
        yield lacking
    for each in caught:
        if glyph := re.match(r"Glyph (\d+) ", str(each.message)):
            lacking.add(chr(int(glyph[1])))
        else:
            warnings.warn(each.message, stacklevel=1)
