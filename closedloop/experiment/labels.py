"""What changes from cell to cell, and so is given with the command and not in a file."""

import unicodedata
from dataclasses import dataclass
from typing import Any

from closedloop.errors import InputError

# A label heads a column of a table, or stands under a figure's axis.
MAX_LABEL_CHARACTERS = 100
# Unicode's control characters, halves of characters, and line and paragraph breaks.
_UNPRINTABLE = ("Cc", "Cs", "Zl", "Zp")


@dataclass(frozen=True)
class Occasion:
    """Which cell is recorded, under which condition, and at which holding level."""

    cell: str | int | None = None
    condition: str | None = None
    holding: Any = None
    """Text such as "-20 pA", or a pint quantity. It takes the place of the rig file's."""

    @property
    def labels(self) -> dict[str, str]:
        given = {"cell": self.cell, "condition": self.condition}
        return {key: _label(key, value) for key, value in given.items() if value is not None}


def _label(key: str, given: object) -> str:
    label = unicodedata.normalize("NFC", str(given)).strip()
    if not label:
        raise InputError(f"--{key}: is empty. Give a name, or leave the option out.")
    if len(label) > MAX_LABEL_CHARACTERS:
        raise InputError(
            f"--{key}: has more than {MAX_LABEL_CHARACTERS} characters. Shorten it, and keep the "
            'rest as a note: --set "notes=TEXT".'
        )
    if any(unicodedata.category(character) in _UNPRINTABLE for character in label):
        raise InputError(f"--{key}: holds a line break or a control character. Use plain text.")
    return label
