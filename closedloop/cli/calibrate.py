"""The command `calibrate`."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from closedloop.cli.options import JsonOption, RigOption
from closedloop.errors import InputError

if TYPE_CHECKING:
    from closedloop.calibration.measuring import Calibration

_OUT = "The table's file. By default, the one that the rig file names as speaker.calibration."
_TO = "The highest frequency. By default 40 kHz, or a quarter of the card's rate if that is less."
_LEVEL = 'Of the test tones, such as "80 dB SPL". By default 10 dB below sound.max.'

_USUAL_TOP_HZ = 40_000.0
_USUALLY_BELOW_THE_LIMIT_DB = 10.0
# The lower limit of hearing, where a test tone already lasts two seconds.
_LOWEST_HZ = 20.0


def calibrate(
    rig: RigOption,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help=_OUT)] = None,
    low: Annotated[
        str, typer.Option("--from", metavar="FREQUENCY", help="The lowest frequency.")
    ] = "1 kHz",
    high: Annotated[str | None, typer.Option("--to", metavar="FREQUENCY", help=_TO)] = None,
    level: Annotated[str | None, typer.Option("--level", metavar="LEVEL", help=_LEVEL)] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace an earlier table.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Measure a speaker's level by frequency, with a microphone in place of the animal."""
    from closedloop.calibration.measuring import measure_speaker
    from closedloop.calibration.table_file import table_file_text
    from closedloop.results.files import written_whole
    from closedloop.rig import load_rig

    loaded: Any = load_rig(rig)
    settings = loaded.settings
    if settings.sound is None or not hasattr(loaded, "listening"):
        raise InputError(
            f"{rig}: has no speaker to calibrate. That takes an NI rig whose file has the table "
            "[sound]. To try it, use --rig nidaq-mock-auditory."
        )
    listening = loaded.listening()
    low_hz, high_hz = _band_hz(low, high, loaded.abilities.speaker.rate_hz)
    test_level = _test_level(level, settings.sound.max)
    named = settings.speaker.calibration and Path(settings.speaker.calibration)
    stand_in = settings.describe().stand_in
    path = _free_path(out or named, force, simulated=stand_in is not None)

    band = f"{low_hz / 1e3:g} to {high_hz / 1e3:g} kHz"
    print(f"Playing tones from {band}, rising to {test_level:g} dB SPL.", file=sys.stderr)
    with loaded, listening as bench:
        found = measure_speaker(bench, low_hz, high_hz, test_level, settings.sound.max)

    how = (
        f"at {test_level:g} dB SPL, with a microphone of {1e3 * bench.microphone_V_per_Pa:g} mV/Pa"
    )
    text = table_file_text(found.table, bench.rate_hz, how, simulated=stand_in is not None)
    with written_whole(path) as draft:
        draft.write_text(text, encoding="utf-8")

    facts = _facts(found, bench.step_V, bench.peak_V, settings.sound.max)
    if as_json:
        print(json.dumps({"file": str(path), "simulated": stand_in is not None, **facts}))
        return
    print(_in_words(facts, band, stand_in))
    print(f"Wrote {path}.")
    if not named or named.resolve() != path.resolve():
        print(f"To use it, write under [speaker] in the rig file: calibration = '{path.resolve()}'")


def _band_hz(low: str, high: str | None, rate_hz: float) -> tuple[float, float]:
    from closedloop.quantities.carrier import SAMPLES_A_CYCLE
    from closedloop.units import option_value

    top_hz = rate_hz / SAMPLES_A_CYCLE
    low_hz = option_value("--from", low, "Hz")
    high_hz = min(_USUAL_TOP_HZ, top_hz) if high is None else option_value("--to", high, "Hz")
    if high_hz > top_hz:
        raise InputError(
            f"--to: a rate of {rate_hz / 1e3:g} kHz carries tones up to {top_hz / 1e3:g} kHz. "
            "Lower --to, or raise card.rate."
        )
    if not _LOWEST_HZ <= low_hz < high_hz:
        raise InputError(
            f"--from: {low_hz:g} Hz is not allowed. Give {_LOWEST_HZ:g} Hz or more, and less "
            f"than the highest frequency, {high_hz:g} Hz."
        )
    return low_hz, high_hz


def _test_level(given: str | None, limit: float) -> float:
    from closedloop.calibration.measuring import HEADROOM_DB
    from closedloop.units import option_value

    if given is None:
        return limit - _USUALLY_BELOW_THE_LIMIT_DB
    level = option_value("--level", given, "dB SPL")
    if not 0 <= level <= limit - HEADROOM_DB:
        raise InputError(
            f"--level: {level:g} dB SPL is not allowed. Give 0 to {limit - HEADROOM_DB:g} dB SPL, "
            f"which is {HEADROOM_DB:g} dB below sound.max."
        )
    return level


def _free_path(path: Path | None, force: bool, *, simulated: bool) -> Path:
    """Even --force replaces only a calibration, so that a slip cannot cost the rig file."""
    from closedloop.calibration.table_file import read_table_file
    from closedloop.exports.output import check_output

    if not path:
        raise InputError(
            'The table needs a file. Write calibration = "speaker.toml" under [speaker] in the '
            "rig file, or give --out speaker.toml."
        )
    check_output(path, (".toml",), force)
    if path.exists():
        try:
            earlier = read_table_file(path)
        except InputError:
            raise InputError(
                f"{path}: is no calibration that can be read, and only one is ever replaced. "
                "Choose another name, or delete the file yourself."
            ) from None
        if simulated and not earlier.simulated:
            raise InputError(
                f"{path}: is a real speaker's calibration, which a mock's must not replace. "
                "Choose another name with --out."
            )
    return path


def _facts(found: "Calibration", step_V: float, peak_V: float, limit: float) -> dict[str, Any]:
    from closedloop.calibration.speaker import playable_dB

    table = found.table
    faintest, loudest = playable_dB(table, step_V, peak_V)
    return {
        "frequencies_hz": table.inputs,
        "dB_SPL_at_1_V": [round(level, 2) for level in table.outputs],
        "roughness_dB": round(found.roughness_dB, 2),
        "loudest_tone_dB_SPL": round(found.loudest_dB, 1),
        "playable_dB_SPL": [round(faintest, 1), round(min(loudest, limit), 1)],
    }


def _in_words(facts: dict[str, Any], band: str, stand_in: str | None) -> str:
    from closedloop.calibration.measuring import GOOD_ENOUGH_DB

    levels, (faintest, loudest) = facts["dB_SPL_at_1_V"], facts["playable_dB_SPL"]
    lines = [
        f"Measured {len(levels)} frequencies from {band}.",
        f"A tone of 1 V RMS gives {min(levels):.1f} to {max(levels):.1f} dB SPL.",
        f"Between the rows, the table is good to {facts['roughness_dB']:.2f} dB.",
        f"At every frequency, tones can be played from {faintest:g} to {loudest:g} dB SPL.",
    ]
    if facts["roughness_dB"] > GOOD_ENOUGH_DB:
        lines.append("Notches that sharp come from echoes. Pad hard surfaces, and measure again.")
    return "\n".join([f"{stand_in}.", *lines] if stand_in else lines)
