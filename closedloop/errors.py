"""The errors that reach people. Each message names the cause and the remedy."""

import difflib
import importlib
from collections.abc import Sequence
from types import ModuleType

# With more, a message would no longer fit on a line or two.
_MOST_LISTED = 10


class ClosedLoopError(Exception):
    """A failure with a message for the user. The command line exits with code 1."""


class InputError(ClosedLoopError, ValueError):
    """A file, setting or argument is wrong, and nothing was played. Exit code 2."""


class RigError(ClosedLoopError):
    """The rig cannot be opened, or failed while it played."""


class LimitError(ClosedLoopError):
    """The guard refused a stimulus."""


class JournalError(ClosedLoopError):
    """The journal cannot be written."""


def suggest(word: str, known: list[str]) -> str:
    """The remedy for a name that is not among the known ones."""
    by_lower = {name.lower(): name for name in known}
    nearest = difflib.get_close_matches(word[:100].lower(), by_lower, n=1)
    if nearest:
        return f'Did you mean "{by_lower[nearest[0]]}"?'
    return f"Use one of: {', '.join(known)}."


def listed(items: Sequence[object]) -> str:
    """The first few, and how many more there are."""
    more = f" and {len(items) - _MOST_LISTED:,} more" if len(items) > _MOST_LISTED else ""
    return ", ".join(map(str, items[:_MOST_LISTED])) + more


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional library, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"{purpose} needs the package {module.partition('.')[0]}, which is not installed. "
            f'In the closedloop source folder, run: python -m pip install ".[{extra}]"'
        ) from error
