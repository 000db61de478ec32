"""A fitted twin in words, for the terminal and for the top of its rig file."""

import textwrap

from closedloop.analysis.fit.result import FittedTwin

_WIDTH = 98


def in_words(found: FittedTwin) -> str:
    lines = [f"Wrote {found.rig}", "", *findings(found)]
    lines += wrapped(*(f"Note: {note}" for note in found.notes))
    return "\n".join([*lines, "", f'To try it: closedloop run PROTOCOL --rig "{found.rig}"'])


def findings(found: FittedTwin) -> list[str]:
    """The lines that say what the twin has seen, and how far it can be trusted."""
    seen, score = found.stimuli, found.held_out
    lines = [
        f"Fitted to     {score.cell_spikes:,} spikes in {found.stimulus_time_s:.3g} s",
        f"Stimuli       {seen.min:g} to {seen.max:g} {seen.unit}, with a mean of {seen.mean:g} and "
        f"an sd of {seen.sd:g}",
    ]
    if not found.quantity.injects_current:
        lines.append(f"Latency       {found.latency_ms:g} ms")
    lines += [
        "",
        "On stimuli that were left out of the fit:",
        f"Likelihood    {score.bits_per_spike:+.2f} bits a spike over a model without the stimulus "
        f"(95% interval {score.bits_per_spike_low:.2f} to {score.bits_per_spike_high:.2f})",
        f"Spikes        {score.twin_spikes:,} predicted, and the cell fired {score.cell_spikes:,}",
        f"Coincidence   {score.coincidence:.2f} within {score.precision_ms:g} ms, where chance is "
        "0 and a copy is 1",
    ]
    if score.cell_coincidence is not None:
        lines += [
            f"              {score.cell_coincidence:.2f} between the cell's own repeats",
            f"Md*           {score.md_star:.2f}, where 1 is as like the cell as those repeats are",
        ]
    warnings = (f"Warning: {warning}" for warning in found.warnings)
    return [*lines, *wrapped(*warnings, found.caution)]


def wrapped(*paragraphs: str) -> list[str]:
    """Each paragraph after an empty line. Paths stay in one piece."""
    wrapper = textwrap.TextWrapper(_WIDTH, break_long_words=False, break_on_hyphens=False)
    return [line for paragraph in paragraphs for line in ["", *wrapper.wrap(paragraph)]]
