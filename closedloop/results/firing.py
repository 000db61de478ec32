"""The rheobase and the f-I curve of a run of steps."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from closedloop.journal import Course, JournalReader
from closedloop.method.fi_curve import fi_curve, rheobase
from closedloop.quantities import CURRENT, quantity_of
from closedloop.units import SOUND_LEVEL, pretty

# So many points of the curve fit on a line of the terminal. The report and --json have them all.
_POINTS_IN_WORDS = 5


def firing(journal: JournalReader, course: Course) -> dict[str, Any]:
    """The summary's `rheobase` and `fi_curve`, from usable trials under the latest settings."""
    protocol, changed = journal.protocol, course.changed_setups
    if protocol.kind.levels is None:
        return {"rheobase": None, "fi_curve": None}
    amplitudes, _, counts = journal.counts(changed[-1].first_sweep if changed else 0)
    curve = fi_curve(amplitudes, counts, protocol.duration_s)
    weakest = rheobase(amplitudes, counts, in_decibels=not protocol.quantity.linear)
    return {"rheobase": weakest, "fi_curve": [*map(asdict, curve)]}


def firing_names(unit: str) -> tuple[str, str]:
    """Rheobase and f-I curve are words for a current, and not for a sound or a light."""
    if quantity_of(unit) == CURRENT:
        return "Rheobase", "f-I curve"
    return "Threshold", "Rate curve"


def firing_rows(summary: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    if not (curve := summary["fi_curve"]):
        return
    unit, weakest = pretty(summary["ensemble"]["unit"]), summary["rheobase"]
    threshold, rate_curve = firing_names(summary["ensemble"]["unit"])
    yield threshold, rheobase_in_words(weakest, [point["amplitude"] for point in curve], unit)
    if weakest is not None:
        rising = [point for point in curve if point["amplitude"] >= weakest]
        places = np.unique(np.linspace(0, len(rising) - 1, _POINTS_IN_WORDS).round().astype(int))
        points = (f"{rising[i]['rate_hz']:.3g} Hz at {rising[i]['amplitude']:g}" for i in places)
        yield rate_curve, f"{', '.join(points)} {unit}"


def rheobase_in_words(weakest: float | None, tried: Sequence[float], unit: str) -> str:
    """With how closely the steps that were `tried`, in ascending order, pin it down."""
    if weakest is None:
        return f"not reached by steps of up to {tried[-1]:g} {unit}"
    if weakest == 0 and unit != SOUND_LEVEL:
        return f"0 {unit}: the cell fires even at zero"
    if weaker := [amplitude for amplitude in tried if amplitude < weakest]:
        return f"{weakest:g} {unit} (the next weaker step was {weaker[-1]:g})"
    return f"{weakest:g} {unit} or less (no weaker step was played)"
