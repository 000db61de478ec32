"""An analysis of repeats in a physiologist's words."""

from collections.abc import Sequence

from closedloop.method.forecast import MOST_TIMES
from closedloop.results.repeats.findings import Rate, RepeatAnalysis
from closedloop.results.wording import counted, duration_in_words, short_number


def in_words(found: RepeatAnalysis) -> str:
    rows = table(found)
    if found.report:
        rows.append(("Report", str(found.report)))
    blocks = [
        "\n".join(f"  {name:<15}{text}" for name, text in rows),
        _curve(
            "window (ms)", [rate.window_s for rate in found.by_word_length], found.by_word_length
        ),
        _curve("bin (ms)", [rate.bin_s for rate in found.by_bin_width], found.by_bin_width),
        *(f"Warning: {warning}" for warning in found.warnings),
        *found.notes,
    ]
    if not found.report:
        blocks.append("For the raster and the curves as figures, add --out report.html.")
    return "\n\n".join(blocks)


def table(found: RepeatAnalysis) -> list[tuple[str, str]]:
    """The summary's lines, headline first."""
    rate = found.information
    verdict = "; it cannot be told from none" if rate.low <= 0 else ""
    interval = f"95% interval {rate.low:.1f} to {rate.high:.1f}"
    rows = [("Information", f"{rate.rate:.1f} bit/s ({interval}){verdict}")]
    if found.bits_per_spike is not None:
        firing = short_number(found.firing_rate_hz)
        rows.append(("A spike", f"{found.bits_per_spike:.2f} bits, at {firing} spikes/s"))
    entropies = f"total {rate.total_entropy:.1f}, noise {rate.noise_entropy:.1f} bit/s"
    rows += [
        ("Words", words(rate)),
        ("Trials", played(found)),
        ("Entropy", f"{entropies}; uncorrected, the rate would read {rate.plug_in:.1f}"),
    ]
    if found.fano_factor is not None:
        fano = f"Fano factor of a trial's count {found.fano_factor:.2f}"
        rows.append(("Reliability", f"repeats correlate by {found.reliability:.2f}; {fano}"))
    if found.halving:
        rows.append(("To be surer", halving(found)))
    return rows


def words(rate: Rate) -> str:
    bins = counted(round(rate.window_s / rate.bin_s), "bin")
    return f"{bins} of {1e3 * rate.bin_s:g} ms, in a window of {1e3 * rate.window_s:g} ms"


def played(found: RepeatAnalysis) -> str:
    repeats = sorted({len(stimulus.trials) for stimulus in found.stimuli})
    often = f"{repeats[0]:,} to {repeats[-1]:,}" if len(repeats) > 1 else f"{repeats[0]:,}"
    length = duration_in_words(sum(stimulus.duration_s for stimulus in found.stimuli))
    if len(found.stimuli) == 1:
        return f"{often} repeats of one stimulus of {length}"
    return f"{often} repeats each of {len(found.stimuli):,} stimuli, of {length} together"


def halving(found: RepeatAnalysis) -> str:
    needed = found.halving
    assert needed is not None
    if needed.more_repeats:
        each = " of each stimulus" if len(found.stimuli) > 1 else ""
        return f"about {needed.more_repeats:,} more repeats{each} would halve the interval"
    limit = (
        f"more repeats alone cannot halve the interval: {MOST_TIMES} times as many would leave "
        f"{needed.narrowest:.0%} of it"
    )
    if needed.more_stimulus_s:
        more = duration_in_words(needed.more_stimulus_s)
        return f"{limit}. About {more} of new stimulus, repeated as often, would halve it"
    if needed.times_both:
        times = f"{needed.times_both:g} times"
        return f"{limit}. About {times} the stimulus, with {times} the repeats, would halve it"
    return limit


def _curve(title: str, times_s: Sequence[float], rates: Sequence[Rate]) -> str:
    lines = [f"{title:>13}    bit/s     95% interval"]
    lines += [
        f"{1e3 * time_s:13.4g}{rate.rate:9.1f}{f'{rate.low:.1f} to {rate.high:.1f}':>17}"
        for time_s, rate in zip(times_s, rates, strict=True)
    ]
    return "\n".join(lines)
