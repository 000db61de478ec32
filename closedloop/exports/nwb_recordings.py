"""The NWB table that says where each sweep lies in the long series, and how the rig was set.

pynwb takes kilobytes of memory for each row that refers to a series. So it writes only the first
row of those columns, and `fill_references` then writes the rest with h5py.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from pynwb import icephys
from pynwb.base import TimeSeriesReference, TimeSeriesReferenceVectorData

from closedloop import units
from closedloop.exports.nwb_series import SeriesLayout
from closedloop.exports.nwb_tables import column, sweep_columns
from closedloop.exports.sweeps import Sweeps

_TABLE = "general/intracellular_ephys/intracellular_recordings"
_ROWS_AT_ONCE = 4096
# Column: the rig file's key, the unit, and the meaning.
_RIG_COLUMNS = {
    "holding_pA": ("cell.holding", "pA", "Holding current, to which the stimulus was added."),
    "junction_potential_mV": ("cell.junction_potential", "mV", "As stated; never subtracted."),
    "command_gain_pA_per_V": ("amplifier.command_gain", "pA/V", "The amplifier's command gain."),
    "voltage_gain": ("amplifier.voltage_gain", "V/V", "The amplifier's gain, already applied."),
}


class Placed(NamedTuple):
    """An NWB series, and where each sweep lies in it."""

    series: Any
    path: str
    layout: SeriesLayout


def rig_value(rig: Mapping[str, Any], key: str, unit: str) -> float | None:
    """None if the rig has no such setting. A lab's own driver may mean something else by it."""
    table, name = key.split(".")
    try:
        return units.parse(rig[table][name], unit).to(unit)
    except (KeyError, TypeError, ValueError):
        return None


def recordings(sweeps: Sweeps, electrode: Any, some_series: Any) -> Any:
    """A row a sweep, test pulses included. Its id is the sweep's number."""
    rows = sweeps.rows
    columns = sweep_columns(sweeps)
    for name, (key, unit, description) in _RIG_COLUMNS.items():
        values = np.array([rig_value(stint.rig, key, unit) for stint in sweeps.stints], float)
        if not np.isnan(values).all():
            columns.append(column(name, description, values[rows["stint"]]))

    def references(name: str) -> Any:
        data = [TimeSeriesReference(-1, -1, some_series)] * len(rows)
        return TimeSeriesReferenceVectorData(name=name, description=f"The {name}.", data=data)

    categories = {
        icephys.IntracellularElectrodesTable: column(
            "electrode", "The electrode.", [electrode] * len(rows)
        ),
        icephys.IntracellularStimuliTable: references("stimulus"),
        icephys.IntracellularResponsesTable: references("response"),
    }
    ids = rows["sweep"]
    tables = [kind(id=ids, columns=[only]) for kind, only in categories.items()]
    table = icephys.IntracellularRecordingsTable(
        id=ids, columns=columns, category_tables=tables, categories=[t.name for t in tables]
    )
    for only in categories.values():
        del only.data[1:]
    return table


def fill_references(hdf5: Any, rows: int, voltages: list[Placed], stimuli: list[Placed]) -> None:
    _lengthen(hdf5[_TABLE], "electrodes/electrode", rows)
    for name, placed in (("responses/response", voltages), ("stimuli/stimulus", stimuli)):
        # A sweep that is in no series keeps the first row's -1, which is NWB's "not recorded".
        dataset = _lengthen(hdf5[_TABLE], name, rows)
        for _, path, layout in placed:
            sweeps, edges = np.asarray(layout.sweeps), np.asarray(layout.edges)
            for start in range(0, len(sweeps), _ROWS_AT_ONCE):
                part = edges[start : start + _ROWS_AT_ONCE + 1]
                block = np.empty(len(part) - 1, dataset.dtype)
                block["idx_start"], block["count"] = part[:-1], np.diff(part)
                block["timeseries"] = hdf5[path].ref
                dataset[sweeps[start : start + _ROWS_AT_ONCE]] = block


def _lengthen(table: Any, name: str, rows: int) -> Any:
    """Replace a column of one row by `rows` copies of that row."""
    short = table[name]
    first, attributes = short[:1], dict(short.attrs)
    del table[name]
    dataset = table.create_dataset(name, (rows,), short.dtype)
    dataset.attrs.update(attributes)
    for start in range(0, rows, _ROWS_AT_ONCE):
        size = min(_ROWS_AT_ONCE, rows - start)
        dataset[start : start + size] = np.repeat(first, size)
    return dataset
