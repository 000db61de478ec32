"""Closed-loop electrophysiology: find the stimuli that a neuron transmits most information about.

docs/python.md lists what is public. Names load on first use, so that `closedloop --help` is quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from closedloop.errors import ClosedLoopError, InputError, RigError
from closedloop.windows import keep_ctrl_c_from_fortran

keep_ctrl_c_from_fortran()  # before anything of ours can import SciPy

if TYPE_CHECKING:
    from closedloop.analysis import analyze
    from closedloop.analysis.fit import fit
    from closedloop.api import label, load, measure, resume, run
    from closedloop.comparison import compare
    from closedloop.detection import detect_spikes
    from closedloop.exports import export, export_sample
    from closedloop.method.ensembles import Family
    from closedloop.recordings.extracellular import detect_extracellular
    from closedloop.rehearsal import rehearse
    from closedloop.reporting import figure, report
    from closedloop.results import Run
    from closedloop.search import Scheduler

__all__ = [
    "ClosedLoopError",
    "Family",
    "InputError",
    "RigError",
    "Run",
    "Scheduler",
    "analyze",
    "compare",
    "detect_extracellular",
    "detect_spikes",
    "export",
    "export_sample",
    "figure",
    "fit",
    "label",
    "load",
    "measure",
    "rehearse",
    "report",
    "resume",
    "run",
]

_HOMES = {
    "Family": "method.ensembles",
    "Run": "results",
    "Scheduler": "search",
    "analyze": "analysis",
    "compare": "comparison",
    "detect_extracellular": "recordings.extracellular",
    "detect_spikes": "detection",
    "export": "exports",
    "export_sample": "exports",
    "figure": "reporting",
    "fit": "analysis.fit",
    "label": "api",
    "load": "api",
    "measure": "api",
    "rehearse": "rehearsal",
    "report": "reporting",
    "resume": "api",
    "run": "api",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'closedloop' has no attribute {name!r}")
    return getattr(import_module(f"closedloop.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
