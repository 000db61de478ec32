"""How well twins predict real cortical cells. docs/benchmarks.md names the recordings.

Give the folder that holds `pozzorini2015` and `competition2007`, or set CLOSEDLOOP_RECORDINGS to
a folder beside it.
"""

import os
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from closedloop.analysis.fit.pieces import STEP_MS, Pieces, Played
from closedloop.analysis.fit.scoring import best_twin
from closedloop.arrays import Bools
from closedloop.detection import detect_spikes
from closedloop.method.twin.matching import md_star
from closedloop.method.twin.model import at_rest, on_steps
from closedloop.method.twin.simulation import Player, unpacked
from closedloop.recordings import read_sweeps

REACH = round(4.0 / STEP_MS)
FITTED_S = 10.0
STARTS_S = (0.0, 2.5, 5.0, 7.5, 10.0)


class Score(NamedTuple):
    """On the part that the twin has not seen. Counts are means over repeats, but for the last."""

    md_star: float
    cell_spikes: float
    twin_spikes: float
    most_twin_spikes: int


def read_pozzorini(folder: Path) -> list[Played]:
    """Nine repeats of 20 s."""
    sweeps = read_sweeps([folder / "pozzorini2015"], [])
    return [
        Played(sweep.current_pA, 1 / sweep.rate_hz, sweep.spike_times_s, 0.0)
        for sweep in sweeps
        if sweep.current_pA is not None
    ]


def read_competition(folder: Path) -> dict[str, list[Played]]:
    """Four repeats of 6.8 s for each of eight currents."""
    with np.load(folder / "competition2007" / "training.npz") as file:
        interval_s = float(file["dt_s"])
        names = [key.removeprefix("I_pA_") for key in file if key.startswith("I_pA_")]
        return {
            name: [
                Played(pA.astype(float), interval_s, detect_spikes(mV, 1 / interval_s), 0.0)
                for pA, mV in zip(file[f"I_pA_{name}"], file[f"V_mV_{name}"], strict=True)
            ]
            for name in names
        }


def from_ten_seconds(repeats: Sequence[Played], sweep: int, start_s: float) -> Score:
    """A twin from that part of one sweep, against the rest of all sweeps."""
    whole, end_s = repeats[sweep], start_s + FITTED_S
    samples = slice(round(start_s / whole.interval_s), round(end_s / whole.interval_s))
    times_s = whole.spike_times_s[(whole.spike_times_s >= start_s) & (whole.spike_times_s < end_s)]
    part = whole._replace(stimulus=whole.stimulus[samples], spike_times_s=times_s - start_s)
    cell, twin = _trains([part], repeats)
    seen = np.arange(round(1e3 * start_s / STEP_MS), round(1e3 * end_s / STEP_MS))
    return _score(np.delete(cell, seen, axis=1), np.delete(twin, seen, axis=1))


def leaving_out(currents: dict[str, list[Played]], name: str) -> Score:
    others = [sweep for other, sweeps in currents.items() if other != name for sweep in sweeps]
    return _score(*_trains(others, currents[name]))


def _trains(fitted: Iterable[Played], repeats: Sequence[Played]) -> tuple[Bools, Bools]:
    """The cell's repeats, and those of a twin, made as by `fit`, that runs freely."""
    pieces = Pieces()
    for played in fitted:
        pieces.add(played)
    current_pA = on_steps(repeats[0].stimulus, STEP_MS / (1e3 * repeats[0].interval_s))
    cell = np.zeros((len(repeats), len(current_pA)), bool)
    for row, played in zip(cell, repeats, strict=True):
        row[(1e3 * played.spike_times_s / STEP_MS + 1e-6).astype(int)] = True
    return cell, unpacked(Player(best_twin(pieces.episodes), at_rest()).play(current_pA[None])[0])


def _score(cell: Bools, twin: Bools) -> Score:
    counts = twin.sum(axis=1)
    return Score(md_star(cell, twin, REACH), cell.sum(axis=1).mean(), counts.mean(), counts.max())


def main() -> None:
    beside = Path(__file__).parents[2] / "shared" / "recordings"
    default = Path(os.environ.get("CLOSEDLOOP_RECORDINGS", beside)).parent / "repeats"
    folder = Path(sys.argv[1]) if sys.argv[1:] else default
    repeats = read_pozzorini(folder)
    print("Pozzorini 2015: 10 s of one sweep predict the other 10 s. Over the nine sweeps:")
    for start_s in STARTS_S:
        scores = np.array([from_ten_seconds(repeats, n, start_s) for n in range(len(repeats))])
        low, middle, high = np.percentile(scores, [0, 50, 100], axis=0)
        print(
            f"  from {start_s:4.1f} s: Md* {middle[0]:.2f} ({low[0]:.2f} to {high[0]:.2f}), "
            f"{low[2]:.0f} to {high[2]:.0f} spikes for the cell's {middle[1]:.0f}"
        )
    print("The 2007 competition: seven currents predict the eighth")
    currents = read_competition(folder)
    for name, sweeps in currents.items():
        score, pA = leaving_out(currents, name), sweeps[0].stimulus
        print(
            f"  {pA.mean():3.0f} ± {pA.std():3.0f} pA: Md* {score.md_star:.2f}, "
            f"{score.twin_spikes:.0f} spikes (at most {score.most_twin_spikes}) for the cell's "
            f"{score.cell_spikes:.0f}"
        )


if __name__ == "__main__":
    main()
