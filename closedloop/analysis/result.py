"""What an analysis finds, and how it is worked out from trials."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from closedloop.analysis.trials import Trial
from closedloop.arrays import Floats, Ints
from closedloop.method.ensembles import Weights
from closedloop.method.fi_curve import Point, fi_curve, rheobase
from closedloop.method.histogram import Histogram
from closedloop.method.information import Capacity, blahut_arimoto
from closedloop.method.spaces import Levels
from closedloop.recordings.labels import MILLIVOLTS, SENSORY_UNITS
from closedloop.search import Batch, Scheduler
from closedloop.units import SOUND_LEVEL

# As many steps as a batch of the search has.
NEXT_COUNT = 10
# With fewer trials of an amplitude, chance differences add much to the plug-in capacity.
ENOUGH_REPEATS = 10

# The shuffled capacity is only a yardstick, so a mean of a few rough values will do.
_SHUFFLES, _ROUGH_TOLERANCE = 10, 1e-3
# The capacity itself is good to far more digits than are shown.
_TOLERANCE = 1e-6
# Where shuffled responses reach more of the capacity than this, the bias is worth a caution.
_MOST_BY_CHANCE = 0.15
# As many steps as the paper's grid has. Finer ones add little information.
_USUAL_LEVELS = 40


@dataclass(frozen=True)
class Level(Point):
    """One point of the f-I curve."""

    weight: float
    """Its probability in the best ensemble."""


@dataclass(frozen=True, eq=False)
class Analysis:
    """Amplitudes are plain numbers in `unit`. None stands for what the files do not tell."""

    unit: str | None
    duration_s: float | None
    trials: list[Trial]
    fi_curve: list[Level]
    rheobase: float | None
    """The weakest step, from zero up, that made the cell fire in at least half of its trials."""
    capacity_bits: float
    """The plug-in capacity per trial, which few repeats flatter."""
    shuffled_capacity_bits: float
    """The same figure with the responses shuffled, where the truth is zero."""
    next_stimuli: list[float]
    notes: list[str]
    run: Path | None = None

    @property
    def capacity_bits_per_s(self) -> float | None:
        return self.capacity_bits / self.duration_s if self.duration_s else None

    @property
    def ensemble(self) -> Weights:
        """The `weights` over the tried `values` that reach the capacity."""
        values = np.array([level.amplitude for level in self.fi_curve])
        return Weights(Levels(values), np.array([level.weight for level in self.fi_curve]))

    def to_dict(self) -> dict[str, Any]:
        """What `closedloop analyze --json` prints."""
        ensemble = self.ensemble
        mean, sd = ensemble.moments()
        weights = {"values": ensemble.values.tolist(), "weights": ensemble.weights.tolist()}
        return {
            "capacity_bits": self.capacity_bits,
            "capacity_bits_per_s": self.capacity_bits_per_s,
            "shuffled_capacity_bits": self.shuffled_capacity_bits,
            "unit": self.unit,
            "duration_s": self.duration_s,
            "rheobase": self.rheobase,
            "fi_curve": [asdict(level) for level in self.fi_curve],
            "ensemble": {"kind": "weights", "mean": mean, "sd": sd, "unit": self.unit, **weights},
            "next_stimuli": self.next_stimuli,
            "trials": [_trial_as_dict(trial) for trial in self.trials],
            "notes": self.notes,
            "run": None if self.run is None else str(self.run),
        }


def analyse_trials(trials: list[Trial], notes: list[str]) -> Analysis:
    amplitudes = np.array([trial.amplitude for trial in trials])
    counts = np.array([trial.count for trial in trials], dtype=np.int64)
    values, inputs = np.unique(amplitudes, return_inverse=True)
    duration_s, best = trials[0].duration_s, _capacity(inputs, counts, _TOLERANCE)
    rng = np.random.default_rng(0)
    # Sorted first, so that the order of the rows does not move the figure.
    shuffles = (rng.permutation(np.sort(counts)) for _ in range(_SHUFFLES))
    by_chance = np.mean(
        [_capacity(np.sort(inputs), other, _ROUGH_TOLERANCE).bits for other in shuffles]
    )

    points = fi_curve(amplitudes, counts, duration_s)
    curve = [
        Level(**asdict(point), weight=round(float(weight), 9))
        for point, weight in zip(points, best.weights, strict=True)
    ]
    unit = trials[0].unit
    cautions = _cautions(curve, counts, unit, best.bits, float(by_chance))
    return Analysis(
        unit=unit or None,
        duration_s=duration_s,
        trials=trials,
        fi_curve=curve,
        rheobase=rheobase(amplitudes, counts, in_decibels=unit == SOUND_LEVEL),
        capacity_bits=round(best.bits, 9),
        shuffled_capacity_bits=round(float(by_chance), 9),
        next_stimuli=_next_stimuli(values, amplitudes, counts),
        notes=[*dict.fromkeys(notes), *cautions],
    )


def threshold_name(unit: str | None) -> str:
    """Rheobase is a word for currents, and stands too where the unit is not known."""
    return "threshold" if unit in (*SENSORY_UNITS, *MILLIVOLTS) else "rheobase"


def spacing(values: Floats) -> float:
    """The step of the even grid on which the ascending `values` lie, or of one near enough."""
    span, closest = values[-1] - values[0], np.diff(values).min()
    for parts in range(1, 11):
        places = (values - values[0]) / closest * parts
        if places[-1] <= 1000 and np.allclose(places, np.round(places), rtol=0, atol=1e-6):
            return float(f"{span / round(places[-1]):.12g}")
    return float(span / _USUAL_LEVELS)


def _capacity(inputs: Ints, counts: Ints, tolerance: float) -> Capacity:
    histogram = Histogram()
    order = np.argsort(counts, kind="stable")
    histogram.add(inputs[order], counts[order])
    return blahut_arimoto(histogram.channel()[1], tolerance=tolerance)


def _next_stimuli(values: Floats, amplitudes: Floats, counts: Ints) -> list[float]:
    """What the search would play next. It stays within the range that the cell has borne."""
    if len(values) < 2:
        return []
    span, step = values[-1] - values[0], spacing(values)
    # Round amplitudes between the tried ones, which are easy to type into another program.
    rough = span / _USUAL_LEVELS
    nice = 10 ** np.floor(np.log10(rough)) * np.array([1, 2, 5, 10])
    on_grid = [
        n for n in nice if n >= rough and abs(step / n - round(step / n)) < 1e-6 and n <= step
    ]
    step = on_grid[0] if on_grid else step if span / step > 20 else step / 2
    grid = np.arange(values[0], values[-1] + step / 2, step).clip(max=values[-1])
    grid = grid.round(2 - int(np.floor(np.log10(step)))).clip(values[0], values[-1])
    scheduler = Scheduler(grid + 0.0, stimuli=NEXT_COUNT, repeats=1)
    order = np.lexsort((counts, amplitudes))
    scheduler.update(Batch.of(amplitudes[order]), counts[order].tolist())
    return sorted(scheduler.propose())


def _cautions(
    curve: list[Level], counts: Ints, unit: str, bits: float, by_chance: float
) -> list[str]:
    if len(curve) < 2:
        return ["There is only one amplitude, and information needs two or more. Add other steps."]
    if not np.ptp(counts):
        return ["Every response is the same, so no step is better than another. Widen the range."]
    cautions = []
    repeats = np.median([level.trials for level in curve])
    if repeats < ENOUGH_REPEATS or by_chance > _MOST_BY_CHANCE * bits:
        cautions.append(
            f"The capacity is optimistic. With {repeats:g} {'trial' if repeats == 1 else 'trials'} "
            "of a typical amplitude, chance differences pass for information: shuffled responses, "
            f"which carry none, give {by_chance:.2f} bits. More repeats bring both figures down."
        )
    # 0 dB SPL is a sound like any other, and no absence of one.
    name, has_zero = threshold_name(unit), unit != SOUND_LEVEL
    if has_zero and any(level.amplitude == 0 and level.mean_count >= 1 for level in curve):
        cautions.append(f"The cell fires with no stimulus, so it has no {name} above zero.")
    elif (curve[0].amplitude > 0 or not has_zero) and curve[0].mean_count >= 0.5:
        cautions.append(f"The cell fires at the weakest step, so the {name} may be lower.")
    if curve[-1].mean_count > max(level.mean_count for level in curve[:-1]):
        cautions.append(
            "The response still grows at the strongest step. Stronger ones, if the cell can take "
            "them, may carry more information."
        )
    return cautions


def _trial_as_dict(trial: Trial) -> dict[str, Any]:
    keys = ("file", "line", "sweep", "step", "start_s", "amplitude", "count")
    return {key: value for key in keys if (value := getattr(trial, key)) is not None}
