"""`closedloop sample`."""

import secrets
import sys
from pathlib import Path
from typing import Annotated

import typer

from closedloop.cli.options import ForceOption, RunArgument


def sample(
    run: RunArgument,
    count: Annotated[
        int, typer.Option(metavar="N", help="Step amplitudes, or samples of a waveform.")
    ],
    out: Annotated[
        Path, typer.Option(metavar="F.npy|F.csv|F.atf|F.wav", help="The file to write.")
    ],
    seed: Annotated[int | None, typer.Option(metavar="N", help="By default, a random one.")] = None,
    rate: Annotated[
        str | None,
        typer.Option("--rate", metavar="RATE", help='Of an .atf or .wav file, like "20 kHz".'),
    ] = None,
    force: ForceOption = False,
) -> None:
    """Draw stimuli from a run's recommended ensemble."""
    from closedloop.exports import export_sample
    from closedloop.exports.wav import scale_in_words
    from closedloop.journal import JournalReader

    seed = secrets.randbelow(2**31) if seed is None else seed
    path = export_sample(run, out, count, seed=seed, rate=rate, force=force)
    print(f"Wrote {path} (seed {seed})")
    journal = JournalReader(run, verify=False)
    if path.suffix.lower() == ".wav":
        print(scale_in_words(journal))
    if not journal.last_event("search ended", "finished"):
        iteration = journal.last_decision().iteration
        print(
            f"Note: the search has not ended. This is its ensemble after {iteration} iterations.",
            file=sys.stderr,
        )
