"""A twin as the commented file of a simulated rig."""

from importlib.metadata import version
from pathlib import Path

from closedloop.analysis.fit.result import FittedTwin
from closedloop.analysis.fit.wording import findings, wrapped
from closedloop.method.twin.model import DEAD_MS, GROUPS, TIME_CONSTANTS_MS, Twin

# More would make the heading longer than the file.
_SOURCES_NAMED = 4
_GROUPS_IN_WORDS = {
    "stimulus": "the stimulus, through low-pass filters. Weights are per {unit}",
    "restarted": "the same, but emptied by each spike",
    "last_spike": "set to one by each spike",
    "adaptation": "raised by one by each spike. No weight may be positive",
}


def rig_text(found: FittedTwin, twin: Twin, area_um2: float | None) -> str:
    names = ", ".join(Path(source).name for source in found.sources[:_SOURCES_NAMED])
    if (more := len(found.sources) - _SOURCES_NAMED) > 0:
        names += f" and {more} more"
    title = f"A twin of the cell in {names}. Written by closedloop {version('closedloop')}."
    notes = wrapped(*(f"Note: {note}" for note in found.notes))
    heading = [*wrapped(title)[1:], "", *findings(found), *notes]
    seen, quantity = found.stimuli, found.quantity
    limits = quantity.limits_around(seen.min, seen.max, seen.holding)
    if area_um2 and quantity.injects_current:
        limits["area"] = f"{area_um2:.9g} um^2"
    limited_to = "what the twin has seen"
    if quantity.has_carrier:
        limited_to += " plus room for a carrier's peaks"
    lines = [
        *(_comment(line) for line in heading),
        "",
        "format = 1",
        'driver = "sim"',
        "",
        _explained(f"[{quantity.limits_table}]", f"{limited_to}, not what is safe"),
        *(f'{key} = "{value}"' for key, value in limits.items()),
        "",
        _explained("[model]", "its voltage is only drawn, and tells nothing about the cell"),
        'kind = "twin"',
        f'time_step = "{twin.step_ms:g} ms"',
        _explained(f'dead_time = "{DEAD_MS:g} ms"', "after a spike, it cannot fire"),
        _explained(f'blind_time = "{twin.blind_ms:g} ms"', "and the restarted terms stay empty"),
        _explained(
            f'latency = "{twin.latency_ms:g} ms"', "the stimulus reaches it this much later"
        ),
        _explained("input_gain = 1.0", "change these three for a cell that is more sensitive,"),
        _explained("noise_factor = 1.0", "less reliable,"),
        _explained("adaptation_factor = 1.0", "or adapts more"),
        "",
        "# In each step, the log odds of a spike are the constant plus each term times its weight.",
        "[model.terms]",
        "format = 1",
        f"constant = {twin.constant:.8g}",
    ]
    for name, places in GROUPS.items():
        lines.append(_explained(f"{name} = [", _GROUPS_IN_WORDS[name].format(unit=seen.unit)))
        for tau_ms, weight in zip(TIME_CONSTANTS_MS[name], twin.weights[places], strict=True):
            lines.append(f'    {{ tau = "{tau_ms:g} ms", weight = {weight:.8g} }},')
        lines.append("]")
    return "\n".join([*lines, ""])


def _explained(line: str, remark: str) -> str:
    return f"{line:<27}# {remark}"


def _comment(text: str) -> str:
    """A file's name may hold anything, and must stay within the comment."""
    return ("# " + "".join(letter if letter.isprintable() else "?" for letter in text)).rstrip()
