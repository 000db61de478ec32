"""How the ensemble changed: its distribution, and for waveforms its spectrum."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, PowerNorm
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from closedloop.journal import Decision
from closedloop.reporting.curves import Curve, power_label
from closedloop.reporting.figures.sheet import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    SKY,
    VERMILION,
    Drawing,
    NothingToDraw,
    Sheet,
    plain,
    power_of_ten,
    ticks,
)
from closedloop.reporting.history import History
from closedloop.reporting.presenters.base import FINE_SAMPLES

# An image has a column for each of so many iterations, each from a quick draw of its ensemble.
_MAX_COLUMNS, _COLUMN_SAMPLES = 101, 2**14
# Power that is further below the peak does nothing to the cell.
_DECADES = 4
# An earlier ensemble with a peak this many times higher would flatten the one that matters.
_TOWERING = 4


def ensemble(history: History) -> Drawing:
    weights = history.decisions[-1].ensemble.get("weights")
    if weights and np.allclose(weights, weights[0]) and not _evolved(history):
        raise NothingToDraw("all steps were equally frequent")
    return _with_evolution(history, _histograms)


def snippet_ensemble(history: History) -> Drawing:
    return _with_evolution(history, _ellipses)


def _with_evolution(history: History, first_panel: Callable[[Sheet, History], str]) -> Drawing:
    evolved = _evolved(history)
    sheet = Sheet(2 if evolved else 1)
    caption = first_panel(sheet, history)
    if evolved:
        _evolution(sheet, history)
        caption = (
            f"(a) {caption} (b) The distribution of the {history.presenter.noun} after each "
            "iteration, with its mean (solid) ± sd (dashed)."
        )
        sheet.legend_of(sheet.figure.axes[0])
    return Drawing(sheet.figure, caption)


def _evolved(history: History) -> bool:
    """Not so in a sweep, a fixed ensemble, a measurement or an import, which have only one."""
    first, *later = history.decisions
    return not history.imported and any(d.ensemble != first.ensemble for d in later)


def _histograms(sheet: Sheet, history: History) -> str:
    presenter, edges = history.presenter, history.presenter.edges()
    axes = sheet.panel(history.presenter.axis, "Probability")
    *earlier, (last, last_style) = _milestones(history)
    for decision, style in earlier[:2]:
        axes.stairs(presenter.distribution(decision.ensemble, edges), edges, baseline=None, **style)
    final = presenter.distribution(last.ensemble, edges)
    filled: dict[str, Any] = {"facecolor": (SKY, 0.45), "edgecolor": BLUE, "linewidth": 0.9}
    axes.stairs(final, edges, fill=True, label=last_style["label"], zorder=0, **filled)
    margin = 0.02 * (edges[-1] - edges[0])  # clipping piles stimuli up at the very bounds
    axes.set_xlim(edges[0] - margin, edges[-1] + margin)
    top = 1.05 * max(axes.dataLim.ymax, final.max())
    if top > _TOWERING * final.max():
        axes.set_yscale("function", functions=(_signed_root, _signed_square))
        axes.set_yticks([tick for tick in (0, 0.01, 0.05, 0.1, 0.2, 0.5, 1) if tick <= top])
        axes.yaxis.set_major_formatter(FuncFormatter(plain))
        axes.set_ylabel("Probability (square-root scale)")
    axes.set_ylim(0, top)
    caption = f"The distribution of {presenter.distributed}."
    return f"{caption} The filled one is the final ensemble." if earlier else caption


def _signed_root(values: Any) -> Any:
    """matplotlib also transforms places just outside the panel, which are negative."""
    return np.sign(values) * np.sqrt(np.abs(values))


def _signed_square(values: Any) -> Any:
    return values * np.abs(values)


def spectra(history: History) -> Drawing:
    def spectrum(decision: Decision, samples: int = FINE_SAMPLES) -> Curve:
        if (found := history.presenter.spectrum(decision.ensemble, samples)) is None:
            raise NothingToDraw("only noise has a spectrum that adapts")
        return found

    decisions = history.decisions
    label = power_label(history.presenter.difference_unit)
    sheet = Sheet(2 if _evolved(history) else 1)
    axes = sheet.panel("Frequency (Hz)", label)
    top = 0.0
    for decision, style in _milestones(history):
        hz, power = spectrum(decision)
        axes.plot(hz, np.maximum(power, 1e-30), **style)
        top = max(top, power.max(), 1e-20)
    axes.set(yscale="log", xlim=(0, hz[-1]), ylim=(2 * top / 10**_DECADES, 2 * top))
    axes.yaxis.set(major_formatter=FuncFormatter(_decade), minor_locator=NullLocator())
    caption = f"The power spectrum of the {history.presenter.noun} as played, after clipping."
    if _evolved(history):
        columns = _columns(decisions)
        powers = np.array([spectrum(d, _COLUMN_SAMPLES).y for d in columns])
        axes = sheet.panel("Iteration", "Frequency (Hz)", key=True)
        norm = LogNorm(top / 10 ** (_DECADES - 1), top, clip=True)
        extent = (*_span(decisions), -hz[1] / 2, hz[-1] + hz[1] / 2)
        image = axes.imshow(np.maximum(powers.T, 1e-30), norm=norm, extent=extent)
        axes.set_ylim(0, hz[-1])
        axes.xaxis.set_major_locator(ticks(5, whole=True))
        sheet.key(axes, image, label, ticks=LogLocator(), format=FuncFormatter(_decade))
        sheet.figure.axes[-1].minorticks_off()
        sheet.legend_of(sheet.figure.axes[0])
        caption = f"(a) {caption} (b) The same after each iteration."
    return Drawing(sheet.figure, caption)


def _evolution(sheet: Sheet, history: History) -> None:
    decisions, presenter, edges = history.decisions, history.presenter, history.presenter.edges()
    shares = [
        presenter.distribution(d.ensemble, edges, _COLUMN_SAMPLES) for d in _columns(decisions)
    ]
    axes = sheet.panel("Iteration", history.presenter.axis, key=True)
    top = min(np.max(shares), 3 * shares[-1].max())
    extent = (*_span(decisions), edges[0], edges[-1])
    image = axes.imshow(
        np.transpose(shares), cmap="Blues", norm=PowerNorm(0.7, 0, top), extent=extent
    )
    iterations = [d.iteration for d in decisions]
    mean, sd = np.transpose([(d.ensemble["mean"], d.ensemble["sd"]) for d in decisions])
    axes.plot(iterations, mean, color=VERMILION)
    for side in (mean - sd, mean + sd):
        axes.plot(iterations, side, color=VERMILION, linewidth=0.7, linestyle="--")
    axes.set_ylim(edges[0], edges[-1])
    axes.xaxis.set_major_locator(ticks(5, whole=True))
    sheet.key(axes, image, "Probability", extend="max" if top < np.max(shares) else "neither")


def _ellipses(sheet: Sheet, history: History) -> str:
    sd_label = f"Snippet sd ({history.presenter.difference_unit})"
    axes: Axes = sheet.panel(f"Snippet mean ({history.unit})", sd_label)
    angles = np.linspace(0, 2 * np.pi, 80)
    for decision, style in _milestones(history):
        for part in decision.ensemble.get("components", [decision.ensemble]):
            ring = np.linalg.cholesky(part["covariance"]) @ [np.cos(angles), np.sin(angles)]
            x, y = part["center"]
            axes.plot(x + ring[0], y + ring[1], **style)
            axes.plot(x, y, "+", color=style["color"], markersize=4)
            style = style | {"label": None}
    axes.set_ylim(bottom=min(0, axes.dataLim.ymin))
    return (
        "The Gaussian from which each snippet's mean and sd were drawn, before clipping. Each "
        "ellipse lies one sd from its centre."
    )


def _milestones(history: History) -> Iterator[tuple[Decision, dict[str, Any]]]:
    """The start, an early and a middling iteration and the last, each with its line's style."""
    decisions = history.decisions
    last = len(decisions) - 1 if _evolved(history) else 0
    early = {0: (GREY, ":"), max(1, last // 6): (ORANGE, "--"), max(2, last // 2): (INK, "-.")}
    for place, (colour, dashes) in early.items():
        if place < last:
            name = f"Iteration {decisions[place].iteration}" if place else "Start"
            style = {"color": colour, "linestyle": dashes, "linewidth": 0.9, "label": name}
            yield decisions[place], style
    yield decisions[-1], {"color": BLUE, "label": f"Iteration {decisions[-1].iteration}"}


def _columns(decisions: list[Decision]) -> list[Decision]:
    """The decisions nearest to evenly spaced iterations, one for each column of an image."""
    iterations = [d.iteration for d in decisions]
    wanted = np.linspace(0, iterations[-1], min(iterations[-1] + 1, _MAX_COLUMNS))
    return [decisions[round(i)] for i in np.interp(wanted, iterations, range(len(decisions)))]


def _span(decisions: list[Decision]) -> tuple[float, float]:
    last = decisions[-1].iteration
    half = 0.5 * last / min(last, _MAX_COLUMNS - 1)
    return -half, last + half


def _decade(value: float, _: object = None) -> str:
    exponent = round(np.log10(value))
    return plain(value) if -3 <= exponent <= 3 else power_of_ten(exponent)
