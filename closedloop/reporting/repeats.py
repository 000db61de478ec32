"""The report on repeated stimuli, and the same view of a run's validation block."""

from functools import partial
from pathlib import Path
from typing import NamedTuple

from closedloop.errors import InputError
from closedloop.journal import JournalReader
from closedloop.journal.provenance import versions
from closedloop.method.codes import WordCode
from closedloop.reporting.figure_files import Saver, figure_saver
from closedloop.reporting.figures.repeats import FIGURES
from closedloop.reporting.page import Plate, draw_plates, render, write_page
from closedloop.results.repeats import RepeatAnalysis, Words, analyse_repeats, text
from closedloop.results.repeats.validation_block import validation_block


class View(NamedTuple):
    """What repeats_view.html shows."""

    rows: list[tuple[str, str]]
    warnings: list[str]
    notes: list[str]
    plates: list[Plate]
    omitted: list[tuple[str, str]]


def write(found: RepeatAnalysis, path: Path, figures: str | None = None) -> Path:
    save = figure_saver(path, figures)
    names = [Path(source).name for source in found.sources]
    name = names[0] if len(names) == 1 else f"{len(names)} files"

    def page() -> str:
        values = {"view": _view(found, save), "methods": methods(found), "versions": versions()}
        return render("repeats.html", name=name, found=found, **values)

    return write_page(path, page)


def validation_view(journal: JournalReader, save: Saver | None = None) -> View | None:
    """None unless the run has a rate from repeats of traces, read in sliding words."""
    protocol, validated = journal.protocol, journal.last_event("validated")
    code = protocol.code
    if not (validated and validated.data and protocol.kind.stationary):
        return None
    if not isinstance(code, WordCode):
        return None
    words = Words(code.bin_s * code.coarsen, max(1, code.bins // code.coarsen))
    try:
        stimuli, notes = validation_block(journal)
        view = _view(analyse_repeats(stimuli, words, notes), save)
    except InputError as why:
        return View([], [], [f"The block cannot be shown. {why}"], [], [])
    # The run's own rate heads the page. One from another release's estimator must not rival it.
    return view._replace(rows=view.rows[1:])


def methods(found: RepeatAnalysis) -> str:
    rate = found.information
    return (
        f"Information was measured by the direct method (Strong et al., 1998) on "
        f"{text.played(found)}. Spike trains were read as binary words of {text.words(rate)} that "
        "slid by one bin. The total entropy was corrected for limited sampling by a jackknife over "
        "stretches of the stimulus, and the noise entropy by the series of Zhang (2012) with an "
        f"extrapolated tail. The rate was {rate.rate:.1f} bit/s (95% interval {rate.low:.1f} to "
        f"{rate.high:.1f}). The interval covers the sampling of stimuli and of trials, and the "
        "uncertainty of that tail. Reliability is the mean correlation between pairs of binned "
        f"trains, smoothed with a Gaussian of sd {1e3 * rate.bin_s:g} ms."
    )


def _view(found: RepeatAnalysis, save: Saver | None) -> View:
    plates, omitted = draw_plates(
        [(f"repeats-{key}", title, partial(draw, found)) for key, (title, draw) in FIGURES.items()],
        save,
    )
    return View(text.table(found), found.warnings, found.notes, plates, omitted)
