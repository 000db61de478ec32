"""Draws the README's figure, docs/overview.png, from runs of each strategy."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benchmarks.runs import Task, in_parallel, reference_truth
from benchmarks.twin import SEEDS, medians, shipped_cell

COLOURS = {"twin": "#009E73", "fast": "#0072B2", "machens2002": "#D55E00", "fixed": "#777777"}
LABELS = {"machens2002": "machens2002 (the paper's loop)", "fixed": "fixed (no search)"}
STEP_SEEDS = range(20)
# Just after the end of a batch: that of `fast` takes 16 s, and that of `machens2002` 40 s.
WAVEFORM_TIMES_S = {
    "twin": [0, 5, 11, 21, 41, 81, 161, 241, 401],
    "fast": [0, 17, 33, 49, 81, 129, 193, 289, 401],
    "machens2002": [0, 41, 81, 121, 201, 281, 401],
    "fixed": [0, 401],
}


def style(strategy: str) -> dict[str, Any]:
    return {"color": COLOURS[strategy], "label": LABELS.get(strategy, strategy), "linewidth": 2}


def draw_steps(axes: Axes) -> None:
    truth = reference_truth()
    for strategy in ("fast", "machens2002", "fixed"):
        changes = {"search": {"strategy": strategy}, "stop": {"trials": 300}}
        runs = in_parallel(Task("machens2002-steps", changes=changes).decisions, STEP_SEEDS)
        rates = np.median([[truth.rate(d.ensemble) for d in run] for run in runs], axis=0)
        axes.plot([d.stimulus_time_s for d in runs[0]], rates, **style(strategy))
    axes.axhline(truth.capacity(), color="black", linestyle=":", linewidth=1, label="capacity")
    axes.set_title(f"Steps, the paper's model neuron ({len(STEP_SEEDS)} runs)")


def draw_waveforms(axes: Axes) -> None:
    cell = shipped_cell("sim-pyramidal")
    for strategy, times_s in WAVEFORM_TIMES_S.items():
        axes.plot(times_s, medians(cell, strategy, times_s), **style(strategy))
    axes.set_title(f"Waveforms, a model pyramidal cell ({len(SEEDS)} runs)")


def main() -> None:
    figure = Figure(figsize=(9, 3.4), layout="constrained")
    steps, waveforms = figure.subplots(1, 2)
    draw_steps(steps)
    draw_waveforms(waveforms)
    for axes in (steps, waveforms):
        axes.set(xlabel="Stimulus time (s)", ylabel="Median true information (bit/s)")
        axes.set(xlim=(0, None), ylim=(0, None))
        axes.spines[["top", "right"]].set_visible(False)
    lines = [*waveforms.lines, steps.lines[-1]]
    figure.legend(handles=lines, frameon=False, loc="outside lower center", ncols=len(lines))
    figure.savefig(Path(__file__).parents[1] / "docs" / "overview.png", dpi=130)


if __name__ == "__main__":
    main()
