"""Works out all that repeated stimuli show, from their spike trains."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from closedloop.arrays import Floats
from closedloop.errors import InputError, listed
from closedloop.method.forecast import forecast
from closedloop.method.reliability import fano_factor, mean_correlation, shapes
from closedloop.method.trial_drift import count_trend, likeness_trend
from closedloop.method.validation import MIN_REPEATS, TestedEstimate, block_information
from closedloop.results.repeats import cautions, rates
from closedloop.results.repeats.findings import Halving, Rate, RepeatAnalysis
from closedloop.results.repeats.trains import Repeated, Words


def analyse_repeats(
    stimuli: Sequence[Repeated], words: Words, notes: Sequence[str] = ()
) -> RepeatAnalysis:
    """Raises InputError, with the remedy, if the trials cannot give a rate."""
    stimuli, left_out = _usable(stimuli, words)
    blocks = [words.read(stimulus) for stimulus in stimuli]
    finding = block_information(blocks)
    if finding is None:
        raise InputError(
            f"The trials are too short or too few for words of {words.bins} bins: hardly any word "
            "comes twice, or too few words fit into the stimulus. Give a shorter --window or a "
            "wider --bin."
        )
    rate = _rate(words, finding)
    counts = [stimulus.counts for stimulus in stimuli]
    reliability, pairs = _likeness(stimuli, words.bin_s)
    found = RepeatAnalysis(
        stimuli=stimuli,
        information=rate,
        p_value=finding.chance,
        by_word_length=rates.by_word_length(stimuli, words, rate),
        by_bin_width=rates.by_bin_width(stimuli, words, rate),
        reliability=reliability,
        fano_factor=fano_factor(counts),
        count_trend=count_trend(counts),
        likeness_trend=likeness_trend(pairs),
        halving=_halving(stimuli, finding),
        warnings=[],
        notes=[*dict.fromkeys(notes), *left_out, *cautions.crowded_bins(stimuli, words)],
    )
    return replace(found, warnings=cautions.warnings(found, finding, blocks, pairs))


def _usable(stimuli: Sequence[Repeated], words: Words) -> tuple[list[Repeated], list[str]]:
    """The stimuli that can be analysed, and a note on the others."""
    kept = [stimulus for stimulus in stimuli if len(stimulus.trials) >= MIN_REPEATS]
    if not kept:
        most = max((len(stimulus.trials) for stimulus in stimuli), default=0)
        among = f" of any of the {len(stimuli)} different stimuli" if len(stimuli) > 1 else ""
        wrongly = " If their currents only seem to differ, give --stimulus same." if among else ""
        raise InputError(
            f"There are too few repeats: at most {most}{among}, where information needs "
            f"{MIN_REPEATS}, and {cautions.ENOUGH_REPEATS} or more to be steady. Give all trials "
            f"in which the same stimulus was played.{wrongly}"
        )
    shortest = min(kept, key=lambda stimulus: stimulus.duration_s)
    if shortest.bins(words.bin_s) < words.bins:
        raise InputError(
            f"--window: {1e3 * words.window_s:g} ms is longer than the stimulus, which lasts "
            f"{1e3 * shortest.duration_s:g} ms. Shorten it, or check the unit of the times."
        )
    if (bins := rates.count_bins(kept, words.bin_s)) > rates.MAX_BINS:
        raise InputError(
            f"The trials hold {bins:,} bins, and at most {rates.MAX_BINS:,} can be analysed. Check "
            "the unit of the times, widen --bin, or take a part with --duration."
        )
    rare = [stimulus.name for stimulus in stimuli if len(stimulus.trials) < MIN_REPEATS]
    note = f"Stimuli with fewer than {MIN_REPEATS} repeats were left out: {listed(rare)}."
    return kept, [note] if rare else []


def _rate(words: Words, finding: TestedEstimate) -> Rate:
    rate, low, high = (bits / words.window_s for bits in finding.interval)
    return replace(rates.as_rate(words, finding.estimate), rate=rate, low=low, high=high)


def _likeness(stimuli: Sequence[Repeated], bin_s: float) -> tuple[float, list[Floats]]:
    """The mean correlation between repeats, and for each stimulus a matrix of them."""
    means, pairs = [], []
    for stimulus in stimuli:
        rows = shapes(stimulus.binned(bin_s))
        means.append(mean_correlation(rows))
        compared = rows[stimulus.compared]
        pairs.append(compared @ compared.T)
    weights = [len(stimulus.trials) * stimulus.duration_s for stimulus in stimuli]
    return float(np.average(means, weights=weights)), pairs


def _halving(stimuli: Sequence[Repeated], finding: TestedEstimate) -> Halving | None:
    if finding.interval.low <= 0:
        return None
    errors = finding.estimate.errors
    needed, length_s = forecast(errors), sum(stimulus.duration_s for stimulus in stimuli)
    return Halving(
        more_repeats=math.ceil((needed.repeats - 1) * errors.repeats) if needed.repeats else None,
        more_stimulus_s=round((needed.stimuli - 1) * length_s, 9) if needed.stimuli else None,
        times_both=needed.both,
        narrowest=needed.narrowest,
    )
