"""Information from repeats: its error beside NSB's, its intervals, its forecasts and its speed.

The estimator's constants were chosen on the cells of seeds 0 to 7. These are from seed 100 on.
Name parts to run only those: python -m benchmarks.repeats accuracy pulses forecasts chance speed
"""

import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

import closedloop
from benchmarks.runs import verdict
from closedloop.arrays import Floats, Ints
from closedloop.method.direct import DirectEstimate, estimate
from closedloop.method.forecast import MOST_TIMES, forecast
from closedloop.method.validation import block_information
from closedloop.results.repeats import Repeated, Words, analyse_repeats
from tests.nsb import nsb_information
from tests.repeating_cells import FAMILIES, draw_cell, fire, spike_times_s, true_bits, words_of

SEEDS = range(100, 103)
RECORDINGS = 20
STIMULUS_S = 5

Drawn = tuple[Any, float, int]
"""A cell, with the bin width and the number of bins to read it with."""


def blocks(drawn: Drawn, rng: Any, stimuli: int, length_s: float, repeats: int) -> list[Ints]:
    cell, bin_s, bins = drawn
    return [words_of(fire(cell, rng, length_s, repeats), bin_s, bins) for _ in range(stimuli)]


def estimated(words: list[Ints]) -> DirectEstimate:
    found = estimate(words)
    assert found is not None
    return found


def scores(drawn: Drawn, truth: float, shape: tuple[int, float, int], recordings: int) -> Floats:
    """A row a recording: our error and NSB's in % of the truth, and 100 if our interval holds."""
    rng, rows = np.random.default_rng(shape[2]), []
    for _ in range(recordings):
        words = blocks(drawn, rng, *shape)
        ours, theirs = estimated(words), nsb_information(words, drawn[2])
        errors = [abs(bits / truth - 1) for bits in (ours.bits, theirs)]
        rows.append([*errors, float(ours.low <= truth <= ours.high)])
    return 100 * np.array(rows)


def accuracy() -> None:
    cells: dict[str, list[Drawn]] = {f: [draw_cell(f, seed) for seed in SEEDS] for f in FAMILIES}
    rng = np.random.default_rng(0)
    truths = {each: true_bits(*each, rng, 20) for drawn in cells.values() for each in drawn}
    for repeats in (10, 20, 50):
        print(f"{repeats} repeats of {STIMULUS_S} s. Median error in %, ours and NSB's; coverage")
        everything = []
        for family, drawn in cells.items():
            shape = 1, STIMULUS_S, repeats
            rows = np.vstack([scores(each, truths[each], shape, RECORDINGS) for each in drawn])
            ours, theirs = np.median(rows[:, :2], axis=0)
            print(f"  {family:<14}{ours:6.1f}{theirs:6.1f}{rows[:, 2].mean():6.0f}", flush=True)
            everything.append(rows)
        rows = np.vstack(everything)
        verdict("  median error of all, %", np.median(rows[:, 0]), high=np.median(rows[:, 1]))
        verdict(f"  intervals that hold the truth, % of {len(rows)}", rows[:, 2].mean(), 90)


def pulses() -> None:
    """The validation blocks of runs, on cells that follow pulses closely."""
    # Longer words take the last cells to 10 bits and more, where few words come twice.
    for seed, more_bins in zip(range(100, 108), (0, 0, 0, 0, 2, 2, 4, 4), strict=True):
        cell, bin_s, bins = draw_cell("pulse-driven", seed)
        drawn: Drawn = cell, bin_s, bins + more_bins
        truth = true_bits(*drawn, np.random.default_rng(0), 40, 200)
        for shape in ((4, 2, 15), (6, 1, 20)):
            rng = np.random.default_rng(shape)
            found = [estimated(blocks(drawn, rng, *shape)) for _ in range(100)]
            total = np.median([each.total for each in found])
            error = np.median([abs(each.bits / truth - 1) for each in found])
            name = "{} × {} s × {}".format(*shape) + f", {total:.1f} bits, error {error:.1%}"
            held = sum(each.low <= truth <= each.high for each in found)
            verdict(f"Pulses, {name}: intervals that hold", held, 90)


def forecasts() -> None:
    """Record what the forecast asks for, and see what share of its width the interval keeps."""
    rng, kept = np.random.default_rng(0), dict[str, list[float]]()
    for drawn in (draw_cell(family, seed) for family in FAMILIES for seed in SEEDS):
        for repeats in (3, 5, 10, 20):
            (words,) = blocks(drawn, rng, 1, STIMULUS_S, MOST_TIMES * repeats)
            errors = estimated([words[:repeats]]).errors
            needed = forecast(errors)
            advice = "more repeats" if needed.repeats else "repeats cannot, and 10 times as many"
            grown = {advice: [words[: round((needed.repeats or MOST_TIMES) * repeats)]]}
            if not needed.repeats and (times := needed.stimuli or needed.both):
                often = repeats if needed.stimuli else round(times * repeats)
                grown["more stimulus"] = blocks(drawn, rng, 1, times * STIMULUS_S, often)
            for name, more in grown.items():
                kept.setdefault(name, []).append(estimated(more).errors.width / errors.width)
    for name, shares in kept.items():
        low, middle, high = np.percentile(shares, [10, 50, 90])
        print(f"{name}: keeps {middle:.2f} ({low:.2f} to {high:.2f} in 80% of {len(shares)})")
    verdict(
        "Share of the width after the repeats asked for", np.median(kept["more repeats"]), 0.4, 0.6
    )


def chance() -> None:
    """How often a cell that ignores the stimulus gets a rate, and a steady one a drift."""
    rng, rates, drifts = np.random.default_rng(0), 0, 0
    cells = [draw_cell(family, seed) for family in FAMILIES for seed in range(100, 125)]
    for cell, bin_s, bins in cells:
        finding = block_information([np.vstack(blocks((cell, bin_s, bins), rng, 10, 2, 1))])
        rates += 1 if finding and finding.interval.low > 0 else 0
        trains = spike_times_s(fire(cell, rng, 2, 12))
        found = analyse_repeats([Repeated.cut("", [""] * 12, trains, 0, 2)], Words(0.002, 4))
        drifts += 1 if "drifts" in " ".join(found.warnings) else 0
    verdict(f"Rates above zero without a repeated stimulus, of {len(cells)}", rates, high=5)
    verdict(f"Drift in steady cells, of {len(cells)}", drifts, high=8)


def analysis_s(length_s: float, repeats: int) -> float:
    """Processor time for all of `analyze`, from a table; the best of three."""
    cell, rng = draw_cell("refractory", 100)[0], np.random.default_rng(0)
    trains = enumerate(spike_times_s(fire(cell, rng, length_s, repeats)))
    rows = "".join(f"{trial},{1e3 * time_s:.2f}\n" for trial, times in trains for time_s in times)
    times_s = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "spikes.csv")
        path.write_text("trial,time (ms)\n" + rows, encoding="utf-8")
        for _ in range(3):
            start_s = time.process_time()
            closedloop.analyze(path, bin="2 ms", window="20 ms", duration=f"{length_s} s")
            times_s.append(time.process_time() - start_s)
    return min(times_s)


def speed() -> None:
    usual_s = analysis_s(20, 20)
    print(f"20 repeats of 20 s take {usual_s:.2f} s")
    verdict("Ten times the length, over that", analysis_s(200, 20) / usual_s, high=12)
    verdict("Ten times the repeats, over that", analysis_s(20, 200) / usual_s, high=12)


def main() -> None:
    for part in (accuracy, pulses, forecasts, chance, speed):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()


if __name__ == "__main__":
    main()
