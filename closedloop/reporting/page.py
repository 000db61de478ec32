"""What every report is: one HTML file, with its figures inside it and no script."""

import base64
import io
import re
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

from closedloop.errors import InputError
from closedloop.journal.folders import require_writable, unwritable
from closedloop.reporting.figure_files import Saver, lacking_glyphs
from closedloop.reporting.figures.sheet import COLUMN_IN, Drawing, NothingToDraw, house_style
from closedloop.results.files import written_whole

_SIGNATURE = b'<meta name="generator" content="closedloop report">'


class Plate(NamedTuple):
    """A figure as it stands on the page."""

    name: str
    title: str
    caption: str
    svg_base64: str
    layout: str
    """One of "wide", "half", or "lone" for a narrow figure that has no partner."""


def write_page(path: Path, text: Callable[[], str]) -> Path:
    """`text` is asked only once the place is known to be good, as drawing takes seconds."""
    require_writable(path.parent)
    try:
        _require_replaceable(path)
    except OSError as error:
        raise unwritable(path, error.strerror) from error
    with written_whole(path) as draft:
        draft.write_text(text(), encoding="utf-8", errors="replace")
    return path


def render(template: str, **values: Any) -> str:
    environment = Environment(
        loader=PackageLoader("closedloop.reporting", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
    )
    environment.filters["symbols"] = _symbols
    return environment.get_template(template).render(**values)


def draw_plates(
    figures: Iterable[tuple[str, str, Callable[[], Drawing]]], save: Saver | None = None
) -> tuple[list[Plate], list[tuple[str, str]]]:
    """From each figure's name, title and drawer. Also the titles of those not drawn, and why."""
    plates, omitted = [], []
    with house_style():
        for name, title, draw in figures:
            try:
                figure, caption = draw()
                svg = io.BytesIO()
                with lacking_glyphs():  # an SVG holds text, for which the browser finds a font
                    figure.savefig(svg, format="svg", metadata={"Date": None})
            except NothingToDraw as why:
                omitted.append((title, str(why)))
            except InputError:
                raise
            except Exception as error:  # one figure's fault must not cost the others
                warnings.warn(f'The figure "{name}" failed: {error!r}', stacklevel=2)
                omitted.append((title, f"drawing it failed with {error!r}"))
            else:
                if save:
                    save(name, figure)
                encoded = base64.b64encode(svg.getvalue()).decode()
                layout = "wide" if figure.get_figwidth() > COLUMN_IN else "half"
                plates.append(Plate(name, title, caption, encoded, layout))
    return _paired(plates), omitted


def _require_replaceable(path: Path) -> None:
    if path.suffix.lower() not in (".html", ".htm") or path.is_dir():
        raise InputError(f"{path}: a report is an HTML file. Give --out a name that ends in .html.")
    if path.exists() and path.stat().st_size:
        with path.open("rb") as file:
            if _SIGNATURE not in file.read(1_000):
                raise InputError(
                    f"{path}: exists and is not a closedloop report, so it is not overwritten. "
                    "Move it, or choose another --out."
                )


def _paired(plates: list[Plate]) -> list[Plate]:
    """Narrow figures move up beside one another, so that the page has no holes."""
    ordered, waiting = list[Plate](), list(plates)
    while waiting:
        first = waiting.pop(0)
        if first.layout == "wide":
            ordered.append(first)
        elif partner := next((plate for plate in waiting if plate.layout == "half"), None):
            waiting.remove(partner)
            ordered += [first, partner]
        else:
            ordered.append(first._replace(layout="lone"))
    return ordered


def _symbols(text: str) -> Markup:
    """Escaped text, with the paper's subscripts set as such."""
    return Markup(re.sub(r"\bI_([DM])\b", r"<i>I</i><sub>\1</sub>", str(escape(text))))
