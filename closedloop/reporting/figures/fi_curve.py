"""The firing rate against the step, with the rheobase."""

import numpy as np

from closedloop.reporting.figures.sheet import BLUE, GREY, VERMILION, Drawing, NothingToDraw, Sheet
from closedloop.reporting.history import History
from closedloop.reporting.presenters.base import time_in_words
from closedloop.results.firing import firing_names
from closedloop.results.wording import counted


def fi_curve(history: History) -> Drawing:
    curve, rheobase = history.summary["fi_curve"], history.summary["rheobase"]
    if curve is None:
        raise NothingToDraw("only steps have one")
    if not curve:
        raise NothingToDraw("it has no usable step")
    duration_s = history.protocol.duration_s
    amplitudes, rates_hz, sd_counts = (
        np.array([point[key] for point in curve], dtype=float)
        for key in ("amplitude", "rate_hz", "sd_count")
    )
    sheet = Sheet()
    axes = sheet.panel(history.presenter.axis, "Firing rate (Hz)")
    sd_hz = sd_counts / duration_s
    axes.vlines(amplitudes, np.maximum(rates_hz - sd_hz, 0), rates_hz + sd_hz, GREY, linewidth=0.7)
    axes.plot(amplitudes, rates_hz, "o-", color=BLUE, linewidth=0.8, clip_on=False)
    axes.set_ylim(0, max(axes.get_ylim()[1], 1))
    caption = (
        f"The mean firing rate over each {time_in_words(duration_s)} step, from "
        f"{counted(sum(point['trials'] for point in curve), 'usable trial')}. Bars are ± one sd, "
        "where a step was repeated."
    )
    if rheobase is not None:
        axes.axvline(rheobase, color=VERMILION, linewidth=0.7, linestyle="--")
        name = firing_names(history.protocol.unit)[0]
        axes.set_title(f"{name}: {rheobase:g} {history.unit}", color=VERMILION)
        caption += (
            " The dashed line is the weakest step that gave spikes in half its trials or more, "
            "stray spikes aside."
        )
    return Drawing(sheet.figure, caption)
