"""`closedloop analyze`."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from closedloop.cli.options import (
    ChannelOption,
    JsonOption,
    RateOption,
    ThresholdOption,
    VoltageUnitOption,
)


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


def _for_repeats(name: str, metavar: str, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text, rich_help_panel="Repeated stimuli")


def analyze(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE", help="Recordings, tables, runs, or folders of them."),
    ],
    out: Annotated[
        Path | None, _option("PATH", "Store steps as a run here. With --bin: the report, F.html.")
    ] = None,
    unit: Annotated[
        str | None, _option("NAME", "Of the steps or spike times, if a table lacks it.")
    ] = None,
    duration: Annotated[
        str | None, _option("TIME", 'The time in which spikes count, like "500 ms".')
    ] = None,
    stimulus: Annotated[str | None, _option("COLUMN", "Its title, or number from 1.")] = None,
    response: Annotated[str | None, _option("COLUMN", "Its title, or number from 1.")] = None,
    decimal: Annotated[str | None, _option("MARK", "A table's decimal mark, if unclear.")] = None,
    step: Annotated[int | None, _option("N", "Use only each sweep's Nth step, from 1.")] = None,
    bin_width: Annotated[
        str | None, _for_repeats("--bin", "TIME", 'The precision of spike times, like "2 ms".')
    ] = None,
    window: Annotated[
        str | None, _for_repeats("--window", "TIME", 'The length of a word, like "20 ms".')
    ] = None,
    start: Annotated[
        str | None, _for_repeats("--start", "TIME", "Where in each trial to begin.")
    ] = None,
    repeats: Annotated[
        int | None,
        _for_repeats("--repeats", "N", "Of each stimulus, if a table omits silent ones."),
    ] = None,
    neuron: Annotated[
        str | None, _for_repeats("--neuron", "ID", "Which sorted unit, if there are several.")
    ] = None,
    only: Annotated[
        str | None, _for_repeats("--only", "REPEATS", "Use these of each stimulus, like 1-3,5-9.")
    ] = None,
    channel: ChannelOption = None,
    threshold: ThresholdOption = None,
    rate: RateOption = None,
    voltage_unit: VoltageUnitOption = None,
    as_json: JsonOption = False,
) -> None:
    """Analyse steps from any rig, or with --bin and --window the information in repeats."""
    from closedloop import analysis
    from closedloop.analysis.wording import in_words
    from closedloop.results.repeats import text

    found: analysis.Analysis | analysis.RepeatAnalysis = analysis.analyze(
        files,
        out=out,
        unit=unit,
        duration=duration,
        stimulus=stimulus,
        response=response,
        decimal=decimal,
        step=step,
        channel=channel,
        threshold=threshold,
        rate=rate,
        voltage_unit=voltage_unit,
        bin=bin_width,
        window=window,
        start=start,
        repeats=repeats,
        neuron=neuron,
        only=only,
    )
    if as_json:
        print(json.dumps(found.to_dict()))
    else:
        print(in_words(found) if isinstance(found, analysis.Analysis) else text.in_words(found))
