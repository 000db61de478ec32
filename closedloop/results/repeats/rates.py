"""The information rate in other words than those asked for: shorter, longer, finer and coarser."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from closedloop.method.codes import MAX_WORD_BINS
from closedloop.method.direct import DirectEstimate
from closedloop.method.validation import bounded_estimate
from closedloop.results.repeats.findings import Rate
from closedloop.results.repeats.trains import Repeated, Words

# Over all trials. Each takes 8 bytes, in a few copies, so this many fit into about 2 GB.
MAX_BINS = 50_000_000

# Roughly even steps on a logarithmic axis, up to twice the length that was asked for.
_WORD_LENGTHS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48)
_LONGEST_TIMES = 2
# Two octaves on either side show whether finer bins still gain anything.
_BINS_TIMES = (4, 2, 1, 1 / 2, 1 / 4)


def as_rate(words: Words, found: DirectEstimate) -> Rate:
    bits = max(found.bits, 0.0)
    per_word = bits, max(found.low, 0.0), max(found.high, bits), found.plug_in
    rates = [each / words.window_s for each in (*per_word, found.total, found.noise)]
    return Rate(words.bin_s, words.window_s, *rates)


def by_word_length(stimuli: Sequence[Repeated], words: Words, asked: Rate) -> list[Rate]:
    lengths = {bins for bins in _WORD_LENGTHS if bins <= _LONGEST_TIMES * words.bins}
    others = (words._replace(bins=bins) for bins in sorted(lengths | {words.bins}))
    return _curve(stimuli, others, words, asked)


def by_bin_width(stimuli: Sequence[Repeated], words: Words, asked: Rate) -> list[Rate]:
    """The window stays as it is."""
    lengths = sorted({round(times * words.bins) for times in _BINS_TIMES} - {0}, reverse=True)
    others = (words if n == words.bins else Words(words.window_s / n, n) for n in lengths)
    return _curve(stimuli, others, words, asked)


def count_bins(stimuli: Sequence[Repeated], bin_s: float) -> int:
    return sum(len(stimulus.trials) * stimulus.bins(bin_s) for stimulus in stimuli)


def _curve(
    stimuli: Sequence[Repeated], others: Iterable[Words], words: Words, asked: Rate
) -> list[Rate]:
    """Words that the data cannot bound are left out."""
    rates = []
    for other in others:
        if other == words:
            rates.append(asked)
        elif _fits(stimuli, other) and (found := bounded_estimate([*map(other.read, stimuli)])):
            rate = as_rate(other, found)
            # Only the words that were asked for were held against chance. Their verdict stands.
            rates.append(rate if asked.low > 0 else replace(rate, low=0.0))
    return rates


def _fits(stimuli: Sequence[Repeated], words: Words) -> bool:
    shortest = min(stimulus.bins(words.bin_s) for stimulus in stimuli)
    small_enough = count_bins(stimuli, words.bin_s) <= MAX_BINS
    return small_enough and words.bins <= min(shortest, MAX_WORD_BINS)
