"""`closedloop detect`."""

import json
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from closedloop.cli.options import (
    ChannelOption,
    ForceOption,
    JsonOption,
    RateOption,
    VoltageUnitOption,
)
from closedloop.errors import InputError

_THRESHOLD = 'A fixed threshold, like "-10 mV". With --extracellular, like "6 sd" or "80 uV".'
_EXTRACELLULAR = "The recording is extracellular or cell-attached: find its largest clear unit."
_BAND = 'With --extracellular: the filter. By default "300 Hz to 3 kHz".'
_POLARITY = "With --extracellular: negative or positive."
_CEILING = 'With --extracellular: leave out larger peaks, like "30 sd".'
_OUT = "Save the spike times as a table, which analyze and fit can read."
# So many fit on a line. --json and --out have them all.
_TIMES_SHOWN = 6


def detect(
    recording: Annotated[
        Path,
        typer.Argument(metavar="RECORDING", help="ABF, HEKA, Igor, NWB, WAV, text and more."),
    ],
    channel: ChannelOption = None,
    threshold: Annotated[str | None, typer.Option(metavar="LEVEL", help=_THRESHOLD)] = None,
    rate: RateOption = None,
    voltage_unit: VoltageUnitOption = None,
    as_json: JsonOption = False,
    extracellular: Annotated[bool, typer.Option("--extracellular", help=_EXTRACELLULAR)] = False,
    band: Annotated[str | None, typer.Option(metavar="RANGE", help=_BAND)] = None,
    polarity: Annotated[str | None, typer.Option(metavar="SIGN", help=_POLARITY)] = None,
    ceiling: Annotated[str | None, typer.Option(metavar="SIZE", help=_CEILING)] = None,
    out: Annotated[Path | None, typer.Option(metavar="F.csv", help=_OUT)] = None,
    force: ForceOption = False,
) -> None:
    """Find the spikes in a current-clamp or an extracellular recording."""
    from closedloop.exports.output import check_output
    from closedloop.exports.spike_times import SweepSpikes, write_spike_times
    from closedloop.recordings import open_recording
    from closedloop.recordings.extracellular import detect_extracellular
    from closedloop.units import option_value

    if out:
        check_output(out, (".csv",), force)
        if out.resolve() == recording.resolve():
            raise InputError(f"{out}: is the recording itself. Choose another name for --out.")
    window = {"band": band, "polarity": polarity, "ceiling": ceiling}
    result: dict[str, Any]
    if extracellular:
        unit = detect_extracellular(
            recording,
            rate,
            channel=channel,
            threshold=threshold,
            voltage_unit=voltage_unit,
            **window,
        )
        sweeps = unit.sweep_numbers, unit.spike_times_s, unit.durations_s, unit.flagged
        found = list(map(SweepSpikes, *sweeps))
        name, notes = unit.channel_name, unit.notes
        result = {"channel": unit.channel, "threshold_mV": None, "extracellular": unit.criterion}
    else:
        if stray := [option for option, value in window.items() if value is not None]:
            raise InputError(f"--{stray[0]} is for extracellular spikes. Add --extracellular.")
        threshold_mV = option_value("--threshold", threshold, "mV")
        rate_hz = option_value("--rate", rate, "Hz")
        options = channel, voltage_unit, rate_hz, threshold_mV
        with open_recording(recording, *options, lenient=True) as opened:
            found = [
                SweepSpikes(s.number or 0, s.spike_times_s, len(s.samples) / s.rate_hz, s.flagged)
                for s in opened.sweeps
            ]
        name, notes = opened.channel_name, opened.notes
        result = {"channel": opened.channel, "threshold_mV": threshold_mV}
    result = {
        "recording": str(recording),
        **result,
        "sweeps": [
            {"count": len(s.times_s), "peak_times_s": s.times_s.round(9).tolist()} for s in found
        ],
        "sweep_numbers": [sweep.number for sweep in found],
        "notes": notes,
    }
    if out:
        write_spike_times(found, out)
    for note in notes:
        print(f"Note: {note}", file=sys.stderr)
    if as_json:
        print(json.dumps(result))
    else:
        _print_table(result, name)
        if out:
            print(f"Saved {out}, with each sweep as a trial.")


def _print_table(result: dict[str, Any], name: str) -> None:
    print(f"{result['recording']}, channel {result['channel']}" + (f' ("{name}")' if name else ""))
    if criterion := result.get("extracellular"):
        print(_in_words(criterion))
    print("sweep  spikes  peak times (s)")
    for number, sweep in zip(result["sweep_numbers"], result["sweeps"], strict=True):
        shown = [f"{time_s:.4f}" for time_s in sweep["peak_times_s"][:_TIMES_SHOWN]]
        if sweep["count"] > _TIMES_SHOWN:
            shown.append("...")
        print(f"{number:5d}  {sweep['count']:6d}  {' '.join(shown)}")
    print(f"{'total':>5}  {sum(sweep['count'] for sweep in result['sweeps']):6d}")


def _in_words(criterion: dict[str, Any]) -> str:
    noise, (low_hz, high_hz) = criterion["noise"], criterion["band_hz"]
    window = f"over {criterion['threshold'] / noise:.1f}"
    if criterion["ceiling"]:
        window += f" and under {criterion['ceiling'] / noise:.1f}"
    sd = f"{noise:.3g} {criterion['unit']}".strip()
    return (
        f"{criterion['polarity'].capitalize()} peaks {window} times the noise's sd ({sd}), "
        f"from {low_hz:g} to {high_hz:g} Hz"
    )
