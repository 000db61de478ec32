"""Tells a file's format, and what to do with one that cannot be read."""

from pathlib import Path
from typing import NamedTuple

from closedloop.errors import InputError, import_extra


class Format(NamedTuple):
    """A kind of file. Its first bytes are trusted before its name."""

    name: str
    suffixes: tuple[str, ...] = ()
    signatures: tuple[bytes, ...] = ()
    way_out: str | None = None
    """How to get the data into a format that is read. None if this one is."""


_AS_TEXT = "as text, with a column of time and a column for each signal"
_CONVERT = "Convert it to NWB 2 with NeuroConv, or export it " + _AS_TEXT
_HDF5_SIGNATURE = b"\x89HDF"

FORMATS = (
    Format("ABF", (".abf",), (b"ABF ", b"ABF2")),
    Format("AxoGraph", (".axgx", ".axgd"), (b"axgx", b"AxGr")),
    Format("HEKA", (), (b"DAT2",)),
    Format("Igor", (".ibw", ".bwav")),
    Format("NWB", (".nwb",)),
    Format("Spike2", (".smr",)),
    Format("WAV", (".wav",)),
    Format("WaveSurfer"),
    Format("WinEDR", (".edr",)),
    Format("WinWCP", (".wcp",)),
    Format("text", (".txt", ".csv", ".tsv", ".atf", ".asc")),
    Format("NWB 1", way_out="Get the NWB 2 version of the data, or save its sweeps " + _AS_TEXT),
    Format("HDF5", (".h5", ".hdf5"), way_out="Save its sweeps as NWB 2, or " + _AS_TEXT),
    Format(
        "unbundled HEKA",
        (".pul", ".pgf"),
        (b"DAT1\0", b"DATA\0"),
        "Export the series from PatchMaster or FitMaster as Igor binary waves or as ASCII",
    ),
    Format("64-bit Spike2", (".smrx",), way_out="In Spike2, export it as a 32-bit .smr file"),
    Format("CED Signal", (".cfs",), (b"CEDFILE",), "In Signal, export the frames " + _AS_TEXT),
    Format("pCLAMP 5", (), (b"CLPX", b"FTCX"), "Open it in Clampfit, and save it as ABF"),
    Format(
        "Igor or SutterPatch experiment",
        (".pxp", ".uxp"),
        way_out="In Igor, save the sweeps as binary waves (.ibw)",
    ),
    Format(
        "MATLAB",
        (".mat",),
        (b"MATLAB 5.0 MAT", b"MATLAB 7.3 MAT"),
        "Save the sweeps with writematrix, " + _AS_TEXT,
    ),
    Format("Ephus", (".xsg",), way_out="Load it in MATLAB, and save the sweeps " + _AS_TEXT),
    Format("NumPy", (".npy", ".npz"), (b"\x93NUMPY",), "Save it with numpy.savetxt, " + _AS_TEXT),
    Format("pickle", (".pkl", ".pickle"), way_out="Save the sweeps " + _AS_TEXT),
    Format("spreadsheet", (".xlsx", ".xlsm", ".xls", ".ods"), way_out="Save the sheet as CSV"),
    Format("ACQ4", (".ma",), way_out="Load it with MetaArray, and save the sweeps " + _AS_TEXT),
    Format("NIX", (".nix",), way_out="Load it with nixio, and save the sweeps " + _AS_TEXT),
    Format("LabChart", (".adicht",), way_out="In LabChart, export it " + _AS_TEXT),
    Format("LabVIEW TDMS", (".tdms",), (b"TDSm",), "Export it " + _AS_TEXT),
    Format("AcqKnowledge", (".acq",), way_out="In AcqKnowledge, save it " + _AS_TEXT),
    Format("European Data Format", (".edf",), way_out=_CONVERT),
    Format("Intan", (".rhd", ".rhs", ".clp"), way_out="Export it " + _AS_TEXT),
    Format("Neuralynx", (".ncs",), way_out=_CONVERT),
    Format("Plexon", (".plx", ".pl2"), way_out=_CONVERT),
    Format("Blackrock", (".ns5", ".ns6", ".nev"), way_out=_CONVERT),
    Format("Open Ephys", (".continuous", ".oebin"), way_out=_CONVERT),
    Format("compressed", (".zip", ".gz", ".7z"), way_out="Unpack it first"),
)
_BY_NAME = {kind.name: kind for kind in FORMATS}
# What may stand before ".gz" in the name of a text file, which is read without unpacking it first.
_PACKED_TEXT = (*_BY_NAME["text"].suffixes, ".dat")
_BY_SUFFIX = {suffix: kind for kind in FORMATS for suffix in kind.suffixes}


def file_format(path: Path) -> str:
    """The name of one of `FORMATS`. What is not known is taken for "text"."""
    try:
        with path.open("rb") as file:
            head = file.read(16)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from error
    if not head:
        raise InputError(f"{path}: is empty. Check that it was saved or copied whole.")
    by_name = _BY_SUFFIX.get(path.suffix.lower(), _BY_NAME["text"])
    if path.suffix.lower() == ".gz" and Path(path.stem).suffix.lower() in _PACKED_TEXT:
        return "text"
    if head.startswith(_HDF5_SIGNATURE):
        return _hdf5_format(path, by_name)
    signed = next((kind for kind in FORMATS if head.startswith(kind.signatures)), by_name)
    # Ephus saves MATLAB files under a suffix of its own.
    return by_name.name if signed.way_out and by_name.way_out else signed.name


def require_readable(name: str) -> None:
    if way_out := _BY_NAME[name].way_out:
        raise InputError(f"is in the {name} format, which closedloop does not read. {way_out}.")


def may_hold_data(path: Path) -> bool:
    """Whether a file in a folder is worth opening. HEKA's suffix is anyone's."""
    return path.suffix.lower() in {*_BY_SUFFIX, ".dat"}


def _hdf5_format(path: Path, by_name: Format) -> str:
    h5py = import_extra("h5py", "files", "Reading NWB and WaveSurfer files")
    try:
        with h5py.File(path, "r") as file:
            names, attributes = set(file), set(file.attrs)
    except OSError:
        return "NWB"  # whose reader will name the damage
    if "nwb_version" in attributes:
        return "NWB"
    if names & {"nwb_version", "neurodata_version"}:
        return "NWB 1"
    if "header" in names and any(name.startswith(("sweep_", "trial_")) for name in names):
        return "WaveSurfer"
    return by_name.name if by_name.way_out else "HDF5"
