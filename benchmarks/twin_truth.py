"""The true information of an ensemble of noise, on a simulated cell and apart from any run."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from benchmarks import allen
from benchmarks.runs import Task
from closedloop.arrays import Floats, Ints
from closedloop.experiment.plan import Plan
from closedloop.method.ensembles import Ensemble
from closedloop.rehearsal.truth import play

STIMULUS_S, REPEATS = 30.0, 100


def true_rate(task: Task, stored: Mapping[str, Any], age_s: float = 0.0) -> float:
    """30 s of fresh stimulus played 100 times, extrapolated quadratically in 1/repeats."""
    plan = task.plan()
    return rate_of(plan, plan.protocol.kind.restore(stored), age_s=age_s)


def rate_of(
    plan: Plan,
    ensemble: Ensemble,
    *,
    stimulus_s: float = STIMULUS_S,
    repeats: int = REPEATS,
    seed: int = 0,
    age_s: float = 0.0,
) -> float:
    protocol = plan.protocol
    traces = math.ceil(stimulus_s / protocol.duration_s)
    samples = ensemble.draw(np.random.default_rng([seed, 77]), traces).samples
    if plan.rig.settings.to_table()["model"]["kind"] == "glif":
        words = _glif_words(plan, samples, repeats, seed, age_s)
    else:
        words = play(plan, samples, np.tile(np.arange(traces), repeats)).reshape(repeats, -1)
    parts = [1, 2, 4]
    bits = [np.mean([_plug_in(part) for part in np.array_split(words, n)]) for n in parts]
    return float(np.polyfit(parts, bits, 2)[-1]) / protocol.input_s


def _plug_in(words: Ints) -> float:
    """Total entropy less noise entropy. `words` has a row a repeat, and a column a window."""
    shares = np.bincount(words.ravel()) / words.size
    shares = shares[shares > 0]
    ordered = np.sort(words.T, axis=1)
    is_new = np.ones(ordered.shape, bool)
    is_new[:, 1:] = ordered[:, 1:] != ordered[:, :-1]
    within = np.diff(np.flatnonzero(is_new), append=words.size) / len(words)
    return float(within @ np.log2(within) / words.shape[1] - shares @ np.log2(shares))


def _glif_words(plan: Plan, samples: Floats, repeats: int, seed: int, age_s: float) -> Ints:
    """All traces and their rests as one long current, whose repeats run side by side."""
    protocol, code = plan.protocol, plan.protocol.code
    interval_s, bin_s, bins = protocol.sample_interval_s, code.bin_s, code.bins  # type: ignore[union-attr]
    per_bin = round(bin_s / interval_s)
    rest = per_bin * round(protocol.trials.rest_s / bin_s)
    current_pA = np.pad(plan.to_rig(samples), ((0, 0), (0, rest))).ravel()
    rig = plan.rig.settings.to_table()
    # A cell that adapts over seconds is scored once it has adapted to this ensemble.
    trains = allen.repeats(
        rig, current_pA, interval_s, repeats, seed=seed, age_s=age_s, warm_up_pA=current_pA
    )
    spiked = np.zeros((repeats, len(current_pA) // per_bin + 1), np.int64)
    for row, times_s in zip(spiked, trains, strict=True):
        row[(times_s / bin_s + 1e-9).astype(np.int64)] = 1
    by_trace = spiked[:, :-1].reshape(repeats, len(samples), -1)[
        :, :, : protocol.samples // per_bin
    ]
    words = sliding_window_view(by_trace, bins, axis=2) @ (1 << np.arange(bins))
    return words.reshape(repeats, -1)
