"""The figures by name, in the report's order."""

from collections.abc import Callable

from closedloop.errors import InputError, suggest
from closedloop.reporting.figures.ensembles import ensemble, spectra
from closedloop.reporting.figures.fi_curve import fi_curve
from closedloop.reporting.figures.health import health
from closedloop.reporting.figures.information import gamma, information
from closedloop.reporting.figures.rasters import raster
from closedloop.reporting.figures.response import response
from closedloop.reporting.figures.sheet import Drawing, NothingToDraw, house_style, tidy_scales
from closedloop.reporting.figures.traces import traces
from closedloop.reporting.figures.twin import twin
from closedloop.reporting.history import History

FIGURES: dict[str, tuple[str, Callable[[History], Drawing]]] = {
    "information": ("Information", information),
    "response": ("Response", response),
    "fi": ("f-I curve", fi_curve),
    "gamma": ("Model quality", gamma),
    "ensemble": ("Ensemble", ensemble),
    "spectra": ("Spectra", spectra),
    "twin": ("The twin", twin),
    "traces": ("Example traces", traces),
    "raster": ("Raster", raster),
    "health": ("Cell health", health),
}


def drawing(history: History, name: str) -> Drawing:
    """In the kind's own way, if it has one. Raises NothingToDraw."""
    drawn = history.presenter.own_figures().get(name, FIGURES[name][1])(history)
    tidy_scales(drawn.figure)
    return drawn


def draw(history: History, name: str) -> Drawing:
    if name not in FIGURES:
        raise InputError(f'There is no figure "{name}". {suggest(name, list(FIGURES))}')
    try:
        with house_style():
            return drawing(history, name)
    except NothingToDraw as why:
        raise InputError(f'{history.journal.folder}: has no figure "{name}": {why}.') from None
