"""Fits a twin to runs, recordings or spike times, and writes it as a rig file. Start with `fit`."""

from closedloop.analysis.fit.api import fit
from closedloop.analysis.fit.result import FittedTwin

__all__ = ["FittedTwin", "fit"]
