"""The options of `analyze` that only repeats have."""

import re
from dataclasses import dataclass
from numbers import Integral
from typing import Any

from closedloop.errors import InputError
from closedloop.method.codes import MAX_WORD_BINS
from closedloop.results.repeats import Words
from closedloop.units import option_value

# Far beyond any experiment, and few enough to list in memory.
MAX_TRIALS = 100_000
# No recording times a spike more finely, so a narrower bin is a slip of the unit.
_FINEST_BIN_S = 1e-6
# Of a bin: 0.3 ms over 0.1 ms is not exactly 3 in floating point.
_ROUNDING = 1e-6


@dataclass(frozen=True)
class RepeatOptions:
    """None stands for what the user left to the files."""

    bin_s: float
    start_s: float | None = None
    repeats: int | None = None
    neuron: str | None = None
    only: frozenset[int] | None = None
    """The repeats of each stimulus that are wanted, counted from 1."""

    def __post_init__(self) -> None:
        repeats = self.repeats
        if repeats is not None and not (
            isinstance(repeats, Integral) and 0 < repeats <= MAX_TRIALS
        ):
            raise InputError(f"--repeats: give a whole number from 1 to {MAX_TRIALS:,}.")


def chosen_repeats(only: str | None) -> frozenset[int] | None:
    """From text like "1-20" or "1-3, 5-9"."""
    if only is None:
        return None
    chosen: set[int] = set()
    for part in str(only).split(","):
        match = re.fullmatch(r"\s*(\d{1,6})\s*(?:[-–]\s*(\d{1,6})\s*)?", part)
        first, last = (int(match[1]), int(match[2] or match[1])) if match else (0, 0)
        if not 1 <= first <= last <= MAX_TRIALS:
            raise InputError(f'--only: "{part[:40]}" names no repeats. Count from 1, like 1-3,5-9.')
        chosen.update(range(first, last + 1))
    return frozenset(chosen)


def words_from(bin_width: Any, window: Any) -> Words:
    bin_s, window_s = option_value("--bin", bin_width, "s"), option_value("--window", window, "s")
    if bin_s is None or window_s is None:
        raise InputError('--bin and --window go together, like --bin "2 ms" --window "20 ms".')
    if bin_s < _FINEST_BIN_S:
        raise InputError(f'--bin: {bin_width} is too narrow. Give a time like "2 ms".')
    bins = window_s / bin_s
    if bins > MAX_WORD_BINS + 0.5:
        raise InputError(
            f"--window: holds {bins:.0f} bins, and a word has at most {MAX_WORD_BINS}. Shorten it, "
            "or widen --bin."
        )
    if round(bins) < 1 or abs(bins - round(bins)) > _ROUNDING:
        raise InputError(
            f"--window: {window} is not a whole multiple of --bin, {bin_width}. Change one of them."
        )
    return Words(round(bin_s, 12), round(bins))
