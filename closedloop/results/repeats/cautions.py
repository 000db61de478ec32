"""What puts an information rate in doubt, each with its remedy."""

from collections.abc import Iterator, Sequence

import numpy as np

from closedloop.arrays import Floats, Ints
from closedloop.errors import listed
from closedloop.method.dependence import time_dependence
from closedloop.method.validation import SIGNIFICANT, TestedEstimate, compares_stimuli
from closedloop.results.repeats.findings import RepeatAnalysis
from closedloop.results.repeats.trains import Repeated, Words

# Below this, the error of the estimate grows quickly, and a few odd trials can rule it.
ENOUGH_REPEATS = 10

# Where the rarest words leave more of the rate open than this, repeats are what it lacks.
_MOST_OPEN_SHARE = 0.5
# A correction for the stimulus's length that passes this share of the rate is an extrapolation.
_MOST_CORRECTION_SHARE = 0.1
# A long or reliable recording shows even smaller drifts, but they hardly move the rate.
_LEAST_COUNT_DRIFT, _LEAST_LIKENESS_DRIFT = 0.03, 0.1
# With fewer spikes a trial, or less likeness, two trials can be unrelated by mere chance.
_JUDGED_SPIKES, _JUDGED_LIKENESS = 10, 0.4
# A pair with under this share of the usual likeness shows no common stimulus.
_UNRELATED_SHARE = 0.25
# A bin holds one bit. Up to this share of spikes lost to that hardly shows in the rate.
_MOST_SHARED_BINS = 0.05


def warnings(
    found: RepeatAnalysis, finding: TestedEstimate, blocks: Sequence[Ints], pairs: Sequence[Floats]
) -> list[str]:
    """`pairs` holds, for each stimulus, the correlations between its repeats."""
    if not found.firing_rate_hz:
        return [
            "No trial has a spike. Check the unit of the times and --start, or for a recording "
            "see what closedloop detect finds."
        ]
    return [
        *_chance(finding, blocks),
        *_unlike_trials(found.stimuli, pairs),
        *_drift(found),
        *_too_little(found, finding),
    ]


def crowded_bins(stimuli: Sequence[Repeated], words: Words) -> list[str]:
    spikes = filled = 0
    for stimulus in stimuli:
        counts = stimulus.binned(words.bin_s)
        spikes, filled = spikes + int(counts.sum()), filled + int(np.count_nonzero(counts))
    if spikes - filled <= _MOST_SHARED_BINS * spikes:
        return []
    return [
        f"{1 - filled / spikes:.0%} of the spikes fall into a bin that already holds one, and a "
        "bin tells only whether it has any. A narrower --bin would count them."
    ]


def _chance(finding: TestedEstimate, blocks: Sequence[Ints]) -> Iterator[str]:
    if finding.chance <= SIGNIFICANT:
        return
    if compares_stimuli(blocks) and time_dependence(blocks) <= SIGNIFICANT:
        yield (
            "The spikes are locked to the trial's start, but alike for all stimuli, so they tell "
            "nothing about which was played. If these are all one stimulus, give them one name."
        )
    else:
        yield (
            f"The repeats agree no more than chance allows (p = {finding.chance:.2f}). Check that "
            "they had the same stimulus, and that times count from its onset."
        )


def _unlike_trials(stimuli: Sequence[Repeated], pairs: Sequence[Floats]) -> Iterator[str]:
    mixed, odd = [], []
    for stimulus, matrix in zip(stimuli, pairs, strict=True):
        closest = (matrix - 2 * np.eye(len(matrix))).max(axis=1)
        usual = np.median(closest)
        if np.median(stimulus.counts) < _JUDGED_SPIKES or usual < _JUDGED_LIKENESS:
            continue
        alone = closest < _UNRELATED_SHARE * usual
        places = np.array(stimulus.compared)[alone]
        odd += [f"{stimulus.trials[place]} (repeat {place + 1})" for place in places]
        rest = matrix[~alone][:, ~alone]
        if np.percentile(rest, 25) < _UNRELATED_SHARE * usual:
            mixed.append(stimulus.name)
    if odd:
        yield (
            f"These trials are unlike every other repeat, which lowers the rate: {listed(odd)}. "
            "If they failed or had another stimulus, leave them out with --only."
        )
    if mixed:
        yield (
            f"The repeats of {listed(mixed)} fall into groups with unrelated responses, which "
            "lowers the rate. If several stimuli were played, tell them apart: by a column "
            '"stimulus", by their current, or by a file for each and --stimulus file.'
        )


def _drift(found: RepeatAnalysis) -> Iterator[str]:
    count, likeness, signs = found.count_trend, found.likeness_trend, []
    if count.chance <= SIGNIFICANT and count.change >= _LEAST_COUNT_DRIFT:
        digits = 0 if min(count.first, count.last) >= _JUDGED_SPIKES else 1
        signs.append(
            f"its count goes from {count.first:.{digits}f} to {count.last:.{digits}f} spikes a "
            "trial between the first repeat and the last"
        )
    if likeness.chance <= SIGNIFICANT and likeness.change >= _LEAST_LIKENESS_DRIFT:
        signs.append(
            f"neighbouring repeats correlate by {likeness.first:.2f}, but the first and the last "
            f"by {max(likeness.last, 0):.2f}"
        )
    if signs:
        yield (
            f"The response drifts: {'; '.join(signs)}. Drift counts as noise, so the cell may "
            "carry more at any one time. Compare early and late repeats with --only."
        )


def _too_little(found: RepeatAnalysis, finding: TestedEstimate) -> Iterator[str]:
    errors, bits = finding.estimate.errors, finding.interval.bits
    repeats = round(errors.repeats)
    if repeats < ENOUGH_REPEATS:
        yield (
            f"There are too few repeats: {repeats}, where a steady rate takes {ENOUGH_REPEATS} or "
            "more. Go by the interval, and record more if you can."
        )
    elif finding.chance <= SIGNIFICANT and errors.below + errors.above > _MOST_OPEN_SHARE * bits:
        yield (
            f"There are too few repeats for so variable a response: {repeats} leave many of its "
            "words unseen. Record more, or shorten the window."
        )
    if finding.chance <= SIGNIFICANT and errors.correction > _MOST_CORRECTION_SHARE * bits:
        added = errors.correction / found.information.window_s
        yield (
            f"The stimulus is too short to show all the words that the cell can give, so "
            f"{added:.3g} bit/s of the rate are extrapolated. Play more stimulus, or shorten the "
            "window."
        )
