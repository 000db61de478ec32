"""The choice of a unit with no settings, on made-up recordings and against a sorter.

python -m benchmarks.extracellular [STARLING_FOLDER]

The rule was developed on `DEVELOPMENT`. `HELD_OUT` has other seeds, other shapes of spike and
coloured noise.
"""

import sys
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.extracellular_cases import RATE_HZ, Unit, made_up, score
from closedloop import InputError
from closedloop.arrays import Floats
from closedloop.recordings.extracellular import detect_extracellular

# The line of A8.txt, from 0, for each WAV. Its times are in ms, from 2 s into the recording.
_STARLING_LINES = {1: 3, 2: 4, 3: 2}
# A unit counts as isolated if it lacks at most this share of its spikes, and has as few others.
_TOLERATED = 0.1
OUTCOMES = ("isolated", "a smaller", "no unit", "off by 10-25%", "off by more")


class Collection(NamedTuple):
    """Where the recordings of each case come from."""

    seeds: range
    shapes: tuple[str, ...]
    coloured: bool


DEVELOPMENT = Collection(range(30), ("usual", "narrow", "broad"), coloured=False)
HELD_OUT = Collection(range(2000, 2060), ("triphasic", "biphasic", "ringing"), coloured=True)


def _at_random(rng: np.random.Generator) -> list[Unit]:
    peaks = np.sort(4 * 8 ** rng.random(rng.integers(1, 5)))[::-1]
    return [Unit(-peak, 2 * 30 ** rng.random(), scatter=rng.uniform(0.02, 0.1)) for peak in peaks]


# The largest unit comes first.
CASES: dict[str, list[Unit] | Callable[[np.random.Generator], list[Unit]]] = {
    "one unit of size 5": [Unit(-5, 20)],
    "one unit of size 8": [Unit(-8, 20)],
    "one unit of size 200": [Unit(200, 20)],
    "one unit at 150 Hz": [Unit(-15, 300)],
    "one unit that scatters by 12%": [Unit(-30, 20, scatter=0.12)],
    "one unit that scatters by 25%": [Unit(-30, 10, scatter=0.25)],
    "one unit that drifts by 40%": [Unit(-20, 20, drift=0.4)],
    "bursts of four, and a neighbour": [Unit(-30, 20, burst=4), Unit(-6, 20)],
    "two units, 18 and 12": [Unit(-18, 15), Unit(-12, 15)],
    "a sparse 16, busy 8 and 5": [Unit(-16, 3), Unit(-8, 33), Unit(-5, 60)],
    "three busy units, 20, 14 and 9": [Unit(-20, 10), Unit(-14, 20), Unit(-9, 30)],
    "three busy units, 11, 8 and 5": [Unit(-11, 10), Unit(-8, 20), Unit(-5, 30)],
    "five sparse units, 20% apart": [Unit(-15 / 1.2**n, 3) for n in range(5)],
    "two busy units of one size": [Unit(-15, 80), Unit(-15, 80)],
    "a crowd of nine sizes": [Unit(n - 11, 30 * 0.7 ** (8 - n)) for n in range(9)],
    "noise alone": [],
    "one to four units at random": _at_random,
}


def outcome(case: str, seed: int, collection: Collection) -> str:
    """Every second recording has its units driven together, and every fifth lasts 20 s, not 5."""
    rng, units = np.random.default_rng([seed, 1]), CASES[case]
    units = units(rng) if callable(units) else units
    units = [unit._replace(shape=str(rng.choice(collection.shapes))) for unit in units]
    duration_s, driven = 5 if seed % 5 else 20, seed % 2 == 1
    signal, trains = made_up(seed, units, duration_s, driven=driven, coloured=collection.coloured)
    try:
        (found_s,) = detect_extracellular(signal, f"{RATE_HZ} Hz").spike_times_s
    except InputError:
        return "no unit"
    errors = []
    for true_s in trains:
        hits, extra = score(found_s, true_s)
        errors.append(max(len(true_s) - hits, extra) / max(len(true_s), 1))
    if (least := min(errors, default=1.0)) <= _TOLERATED:
        return "isolated" if errors[0] == least else "a smaller"
    return "off by 10-25%" if least <= 0.25 else "off by more"


def print_outcomes(collection: Collection) -> None:
    print(f"{'':34}" + "".join(f"{name:>15}" for name in OUTCOMES))
    total: Counter[str] = Counter()
    for case in CASES:
        counts = Counter(outcome(case, seed, collection) for seed in collection.seeds)
        print(f"{case:34}" + "".join(f"{counts[name]:15}" for name in OUTCOMES), flush=True)
        total += counts
    print(f"{'all':34}" + "".join(f"{total[name]:15}" for name in OUTCOMES))


def starling(folder: Path, number: int) -> tuple[Path, Floats]:
    line = (folder / "A8.txt").read_text().splitlines()[_STARLING_LINES[number]]
    return folder / f"st11_1_2_A8_{number}.wav", np.array(line.split(), float) / 1e3 + 2


def main() -> None:
    for title, collection in (("Development", DEVELOPMENT), ("Held out", HELD_OUT)):
        print(title)
        print_outcomes(collection)
    for number in _STARLING_LINES if sys.argv[1:] else ():
        path, true_s = starling(Path(sys.argv[1]), number)
        hits, extra = score(detect_extracellular(path).spike_times_s[0], true_s)
        print(f"{path.name}: {hits} of the sorter's {len(true_s)} spikes, and {extra} extra")


if __name__ == "__main__":
    main()
