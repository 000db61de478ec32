"""An extracellular signal in NWB's own types, and the table that says where each sweep lies."""

from typing import Any

import numpy as np
from hdmf.common import DynamicTable
from pynwb.ecephys import ElectricalSeries

from closedloop.exports import nwb_series
from closedloop.exports.metadata import Metadata
from closedloop.exports.nwb_recordings import Placed
from closedloop.exports.nwb_tables import column, sweep_columns
from closedloop.exports.sweeps import Sweeps
from closedloop.journal import JournalReader

SWEEPS_TABLE = "processing/ecephys/sweeps"


def add_electrode(file: Any, device: Any, metadata: Metadata) -> None:
    described = metadata.cell.electrode or "The extracellular or cell-attached electrode."
    location = metadata.cell.location or "unknown"
    group = file.create_electrode_group(
        name="electrode", description=described, location=location, device=device
    )
    file.add_electrode(group=group, location=location)


def electrical_series(
    file: Any, journal: JournalReader, layout: nwb_series.SeriesLayout, fields: dict[str, Any]
) -> Any:
    return ElectricalSeries(
        **fields,
        description="Extracellular voltage, before the band-pass filter that found the spikes.",
        electrodes=file.create_electrode_table_region([0], "The one electrode."),
        data=nwb_series.voltage_mV(journal, layout),
        conversion=1e-3,
    )


def sweeps_table(sweeps: Sweeps, voltages: list[Placed], stimuli: list[Placed]) -> Any:
    """A row a sweep, probes included. Its id is the sweep's number."""
    rows = sweeps.rows
    columns = sweep_columns(sweeps)
    for name, placed in (("voltage", voltages), ("stimulus", stimuli)):
        paths = np.full(len(rows), "", dtype=object)
        first, count = np.full(len(rows), -1), np.zeros(len(rows), np.int64)
        for _, path, layout in placed:
            own, edges = np.asarray(layout.sweeps), np.asarray(layout.edges)
            paths[own], first[own], count[own] = path, edges[:-1], np.diff(edges)
        columns += [
            column(f"{name}_series", f"The series that holds the sweep's {name}.", paths),
            column(f"{name}_first", "Its first sample there; -1 if it has none.", first),
            column(f"{name}_samples", "How many samples it has there.", count),
        ]
    described = "Where each sweep lies in the long series."
    return DynamicTable(name="sweeps", description=described, id=rows["sweep"], columns=columns)
