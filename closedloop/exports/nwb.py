"""A whole run as one NWB 2 file. Importing this needs pynwb."""

import json
import re
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from pynwb import NWBHDF5IO, NWBFile, TimeSeries
from pynwb.file import Subject
from pynwb.icephys import CurrentClampSeries, CurrentClampStimulusSeries

from closedloop.exports import nwb_extracellular, nwb_history, nwb_series, nwb_tables
from closedloop.exports.metadata import Metadata, SubjectSection
from closedloop.exports.nwb_marks import marks_table
from closedloop.exports.nwb_recordings import Placed, fill_references, recordings, rig_value
from closedloop.exports.sweeps import Sweeps, read_sweeps
from closedloop.journal import Course, JournalReader
from closedloop.journal.provenance import versions
from closedloop.protocol import Protocol
from closedloop.results.labels import MARK
from closedloop.results.summary import summarise

_END_TO_END = (
    "Sweeps lie end to end, without the time between them, so this series' own time axis is not "
    "the session's. The table {} gives each sweep's samples and start_time."
)
_IMPORTED = "Trials imported by closedloop. Their true times are unknown, so they lie end to end."


def write_nwb(
    journal: JournalReader, protocol: Protocol, metadata: Metadata, path: Path
) -> list[str]:
    """Gives what the file lacks, each as the rest of a sentence that starts with its name."""
    # Read in this order, a run that is still going has every trial that its history mentions.
    summary, history = summarise(journal), nwb_history.tables(journal, protocol)
    sweeps = read_sweeps(journal)
    metadata = _with_cell(metadata, summary["labels"]["cell"])
    file = _session(journal, protocol, metadata, summary, sweeps)
    electrode = _electrode(file, journal, metadata)
    voltages, stimuli = _add_series(file, journal, protocol, sweeps, electrode)
    intracellular = electrode is not None and bool(voltages or stimuli)
    if electrode is None and len(sweeps.rows):
        history = [*history, nwb_extracellular.sweeps_table(sweeps, voltages, stimuli)]
    if intracellular:
        file.intracellular_recordings = recordings(
            sweeps, electrode, (voltages or stimuli)[0].series
        )
    if len(sweeps.trials):
        file.trials = nwb_tables.trials(sweeps, protocol, journal.info.pA_per_unit)
    # Readers such as nwbinspector fail on a unit without spikes.
    if sweeps.spike_times_s is not None and sweeps.spike_times_s.size:
        rates_hz = [placed.layout.rate_hz for placed in voltages]
        file.units = nwb_tables.spikes(sweeps, 1 / min(rates_hz) if rates_hz else None)
    if marks := Course(journal).of_kind(MARK):
        file.add_time_intervals(marks_table(marks, sweeps, summary["cell_time_s"]))
    module = file.create_processing_module(
        "ecephys" if electrode is None else "icephys", "How the closed loop went."
    )
    for table in history:
        module.add(table)
    with _created(path) as hdf5, NWBHDF5IO(mode="w", file=hdf5) as io:
        io.write(file)
        if intracellular:
            fill_references(hdf5, len(sweeps.rows), voltages, stimuli)
    return _gaps(journal, metadata, summary)


def _with_cell(metadata: Metadata, label: str | None) -> Metadata:
    """The run's label names the cell, unless the metadata do."""
    cell = metadata.cell.model_copy(update={"id": metadata.cell.id or label})
    return metadata.model_copy(update={"cell": cell})


@contextmanager
def _created(path: Path) -> Iterator[Any]:
    try:
        # Chunks are written whole and once, so a cache of them would only take memory.
        with h5py.File(path, "w", rdcc_nbytes=0) as hdf5:
            yield hdf5
    except Exception as error:
        # HDF5 reports a full disk as one of several errors, with the system's code in its text.
        if code := re.search(r"errno = (\d+)", str(error)):
            raise OSError(int(code[1]), str(error)) from error
        raise


def _session(
    journal: JournalReader,
    protocol: Protocol,
    metadata: Metadata,
    summary: dict[str, Any],
    sweeps: Sweeps,
) -> Any:
    info, session = journal.info, metadata.session
    rigs = {stint.first_sweep: stint.rig for stint in sweeps.stints}
    described = (
        f"Search for the {protocol.stimulus.kind} stimuli that a cell transmits most information "
        f'about, with the closedloop driver "{info.rig["driver"]}".'
    )
    if journal.imported:
        described = _IMPORTED
    elif info.measures:
        described = (
            f"The {protocol.stimulus.kind} ensemble of an earlier run, played again with no "
            f'search, with the closedloop driver "{info.rig["driver"]}".'
        )
    if summary["simulated"]:
        described += f" {journal.description.source}."
    if condition := summary["labels"]["condition"]:
        described += f" Condition: {condition}."
    # No `keywords`: Neo cannot read a file that has them.
    return NWBFile(
        session_description=session.description or described,
        identifier=str(uuid.uuid4()),
        session_start_time=session.start or datetime.fromisoformat(info.started),
        session_id=session.id,
        experimenter=session.experimenter or None,
        lab=session.lab,
        institution=session.institution,
        experiment_description=described,
        protocol=json.dumps(info.protocol),
        data_collection=json.dumps({"rig_from_sweep": rigs, "versions": info.versions}),
        notes=json.dumps({key: value for key, value in summary.items() if key != "run"}),
        was_generated_by=[["closedloop", versions()["closedloop"]]],
        subject=_subject(metadata.subject),
    )


def _subject(given: SubjectSection) -> Any:
    fields = given.to_table()
    if not fields:
        return None
    fields["subject_id"] = fields.pop("id", None)
    if given.weight_g:
        fields["weight"] = f"{np.format_float_positional(given.weight_g, trim='-')} g"
    return Subject(**fields)


def _electrode(file: Any, journal: JournalReader, metadata: Metadata) -> Any:
    """None for an extracellular one, which goes into the electrodes table instead."""
    rig, cell = Course(journal).rig, metadata.cell
    amplifier = "".join(f"; {key} {value}" for key, value in rig.get("amplifier", {}).items())
    device = file.create_device(
        name="rig", description=f'closedloop driver "{rig["driver"]}"{amplifier}'
    )
    if "extracellular" in rig:
        nwb_extracellular.add_electrode(file, device, metadata)
        return None
    return file.create_icephys_electrode(
        name="electrode",
        device=device,
        description=cell.electrode or "The recording electrode.",
        cell_id=cell.id,
        location=cell.location,
        slice=cell.slice,
        seal=cell.seal,
    )


def _add_series(
    file: Any, journal: JournalReader, protocol: Protocol, sweeps: Sweeps, electrode: Any
) -> tuple[list[Placed], list[Placed]]:
    def common(name: str, number: int, layout: nwb_series.SeriesLayout) -> dict[str, Any]:
        return {
            "name": name if number == 1 else f"{name}_{number}",
            "rate": layout.rate_hz,
            "starting_time": 0.0,
            "comments": _END_TO_END.format(table),
        }

    table = nwb_extracellular.SWEEPS_TABLE if electrode is None else "intracellular_recordings"
    patched = {"electrode": electrode, "stimulus_description": protocol.stimulus.kind}
    voltage_layouts, stimulus_layouts = nwb_series.lay_out(journal, protocol, sweeps.rows)
    voltages, stimuli = [], []
    for number, layout in enumerate(voltage_layouts, 1):
        fields = common("voltage", number, layout)
        if electrode is None:
            series = nwb_extracellular.electrical_series(file, journal, layout, fields)
        else:
            series = CurrentClampSeries(
                **fields,
                **patched,
                description="Membrane voltage, not corrected for the junction potential.",
                data=nwb_series.voltage_mV(journal, layout),
                conversion=1e-3,
                gain=_throughout(sweeps, "amplifier.voltage_gain", "V/V"),
                bias_current=_throughout(sweeps, "cell.holding", "A"),
            )
        file.add_acquisition(series)
        voltages.append(Placed(series, f"acquisition/{series.name}", layout))
    quantity = protocol.quantity
    # Only light is stored with what lies under it.
    backgrounds = [quantity.resting_value(quantity.holding_in(s.rig), 1) for s in sweeps.stints]
    resting = np.nan_to_num(backgrounds)[sweeps.rows["stint"]].tolist()
    for number, layout in enumerate(stimulus_layouts, 1):
        unit, conversion = quantity.si_unit
        fields = common(quantity.name, number, layout) | {
            "description": quantity.series.format(carrier=protocol.carrier_in_words),
            "data": nwb_series.played(journal, layout, resting),
            "conversion": conversion,
        }
        if quantity.injects_current:
            series = CurrentClampStimulusSeries(**fields, **patched)
        else:
            series = TimeSeries(unit=unit, **fields)
        file.add_stimulus(series)
        stimuli.append(Placed(series, f"stimulus/presentation/{series.name}", layout))
    return voltages, stimuli


def _throughout(sweeps: Sweeps, key: str, unit: str) -> float | None:
    """A rig's setting, unless a resume changed it. The recordings table has it for each sweep."""
    values = {rig_value(stint.rig, key, unit) for stint in sweeps.stints}
    return values.pop() if len(values) == 1 else None


def _gaps(journal: JournalReader, metadata: Metadata, summary: dict[str, Any]) -> list[str]:
    gaps = []
    if metadata.missing:
        gaps.append(
            f"lacks {', '.join(metadata.missing)}, which archives ask for. Give them in a TOML "
            "file, with --metadata."
        )
    if journal.imported and metadata.session.start is None:
        gaps.append(
            "is dated by the import, as imported trials carry no date. Give the recording's "
            "session.start with --metadata."
        )
    if journal.info.pA_per_unit is None:
        gaps.append(
            "has no current series, as the cell's area is unknown. The trials table has the "
            "amplitudes."
        )
    if summary["status"] != "finished":
        gaps.append(f"holds the trials so far of a run whose status is: {summary['status']}.")
    return gaps
