"""The f-I curve and the rheobase, from the spike counts of steps."""

from dataclasses import dataclass

import numpy as np

from closedloop.arrays import Floats, Ints


@dataclass(frozen=True)
class Point:
    """All the trials of one amplitude."""

    amplitude: float
    trials: int
    mean_count: float
    sd_count: float | None
    """None for a single trial."""
    rate_hz: float | None
    """The mean over the whole step. None if its duration is not known."""


def fi_curve(amplitudes: Floats, counts: Ints, duration_s: float | None) -> list[Point]:
    """From the weakest amplitude to the strongest."""
    return [
        Point(
            amplitude=amplitude,
            trials=len(group),
            mean_count=float(group.mean()),
            sd_count=float(group.std(ddof=1)) if len(group) > 1 else None,
            rate_hz=float(group.mean()) / duration_s if duration_s else None,
        )
        for amplitude, group in _by_amplitude(amplitudes, counts)
    ]


def rheobase(amplitudes: Floats, counts: Ints, *, in_decibels: bool = False) -> float | None:
    """The weakest step that made the cell fire in at least half of its trials, strays aside.

    A spike at a step that was seldom played may be a stray, so the steps above must bear it out:
    the rheobase is where the trials are best divided into silent ones below and firing ones above.
    Spikes under a negative current are rebounds or the cell's own, so those steps are passed over.
    A negative sound level is only a faint sound.
    """
    steps = [step for step in _by_amplitude(amplitudes, counts) if in_decibels or step[0] >= 0]
    # Firing trials less silent ones.
    majorities = np.array([2 * np.count_nonzero(group) - len(group) for _, group in steps])
    mostly_firing = np.flatnonzero(majorities >= 0)
    if not len(mostly_firing):
        return None
    # Silence beyond the last step that fired is depolarisation block, and says nothing here.
    from_each_upward = np.cumsum(majorities[mostly_firing[-1] :: -1])[::-1]
    return steps[int(np.argmax(from_each_upward))][0]


def _by_amplitude(amplitudes: Floats, counts: Ints) -> list[tuple[float, Ints]]:
    """The counts are sorted too, so that the order of the trials moves no last digit."""
    order = np.lexsort((counts, amplitudes))
    values, starts = np.unique(amplitudes[order], return_index=True)
    return list(zip(values.tolist(), np.split(counts[order], starts)[1:], strict=True))
