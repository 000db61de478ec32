"""The file in which `closedloop calibrate` keeps a speaker's table."""

import json
from datetime import datetime
from pathlib import Path
from typing import Annotated, Literal

from pydantic import AfterValidator

from closedloop.calibration.measured_table import MeasuredTable, Rows
from closedloop.errors import InputError
from closedloop.settings import Frequency, Section, read_toml, validate
from closedloop.units import SOUND_LEVEL

# From an earphone behind an attenuator to a horn on a power amplifier, with 20 dB to spare.
_PLAUSIBLE_DB = (0.0, 170.0)


def _plausible(table: MeasuredTable) -> MeasuredTable:
    if table.inputs[0] <= 0:
        raise ValueError("has a frequency that is not above zero. Remove that row.")
    for frequency_hz, level in zip(table.inputs, table.outputs, strict=True):
        if not _PLAUSIBLE_DB[0] <= level <= _PLAUSIBLE_DB[1]:
            raise ValueError(
                f"no speaker gives {level:g} {SOUND_LEVEL} for 1 V, as the row for "
                f"{frequency_hz:g} Hz says. Correct it, or calibrate again."
            )
    return table


SpeakerTable = Annotated[MeasuredTable, Rows("Hz", SOUND_LEVEL), AfterValidator(_plausible)]
"""The level that a tone of 1 V RMS gives, by frequency."""


class TableFile(Section):
    """A calibration as it is stored."""

    format: Literal[1]
    rate_hz: Frequency | None = None
    simulated: bool = False
    """Measured on a mock, and so true of no real speaker."""
    table: SpeakerTable


def read_table_file(path: Path) -> TableFile:
    table = read_toml(path)
    if "table" not in table and table.get("format", 1) == 1:
        raise InputError(f"{path}: is no speaker's calibration, since it has no [table].")
    return validate(TableFile, table, str(path))


def table_file_text(table: MeasuredTable, rate_hz: float, how: str, *, simulated: bool) -> str:
    rows = zip(table.inputs, table.outputs, strict=True)
    lines = [
        f"# A speaker's calibration, measured on {datetime.now():%Y-%m-%d at %H:%M}",
        f"# {how}.",
        "format = 1",
        f'rate = "{rate_hz:.10g} Hz"  # of the output. The table holds at no other',
        f"simulated = {json.dumps(simulated)}  # if true, only a mock plays by this table",
        "",
        "[table]  # the level that a tone of 1 V RMS gives",
        *(f'"{hz:.10g} Hz" = "{level:.2f} {SOUND_LEVEL}"' for hz, level in rows),
    ]
    return "\n".join(lines) + "\n"
