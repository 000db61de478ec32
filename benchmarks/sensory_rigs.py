"""The NI mock's level after `calibrate`, and its rates beside those of the simulated rig.

Give `levels` or protocol names to run only those. The level is that of the mock speaker's
pressure for the volts that left the card, so it owes nothing to the microphone or the table.
"""

import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

import closedloop
from closedloop.arrays import Floats
from closedloop.calibration.measuring import measure_speaker
from closedloop.calibration.table_file import table_file_text
from closedloop.quantities import SOUND
from closedloop.quantities.sound import level_dB, pressure_Pa
from closedloop.rig import Carrier, Stimulus, load_rig
from closedloop_sim.stimulators import Loudspeaker

RIGS = {"sound-steps": "auditory", "machens2005": "auditory", "light-noise": "visual"}
# So that the table that the mock comes with would be wrong.
SPEAKER_GAIN_DB = -4.0


class Tap:
    """A load for the mock card that keeps what the output played."""

    def __init__(self) -> None:
        self.pieces: list[Floats] = []

    def rest(self, duration_s: float, output_V: float) -> None:
        pass

    def drive(self, output_V: Floats, first_tick: int, tick_s: float) -> tuple[Floats, Floats]:
        self.pieces.append(output_V)
        return np.full(len(output_V), -0.65), np.empty(0)


def level_errors_dB(rig: Any, carriers: list[Carrier], level: float) -> Floats:
    """Over the middle 40 ms of a sound of 60 ms, on a mock rig that is not open."""
    rate_hz, errors = rig.settings.card.rate_hz, []
    envelope_Pa = np.array([pressure_Pa(level)])
    with rig:
        for carrier in carriers:
            rig.card.load = tap = Tap()
            sound = Stimulus(envelope_Pa, 0.06, quantity=SOUND, carrier=carrier, ramp_s=0.002)
            list(rig.play([sound]))
            speaker = Loudspeaker(rate_hz, rig.settings.mock.speaker_gain or 0.0)
            heard_Pa = speaker.pressure_Pa(np.concatenate(tap.pieces))
            middle_Pa = heard_Pa[round(0.011 * rate_hz) : round(0.051 * rate_hz)]
            errors.append(level_dB(middle_Pa.std()) - level)
    return np.array(errors)


def print_levels(folder: Path) -> None:
    table = {
        "driver": "nidaq-mock",
        "model": {"kind": "auditory-receptor"},
        "sound": {"max": "100 dB SPL"},
        "speaker": {"calibration": str(folder / "speaker.toml")},
        "spikes": {"threshold": "0 mV"},
        "mock": {"speaker_gain": f"{SPEAKER_GAIN_DB} dB"},
    }
    rig: Any = load_rig(table)
    with rig, rig.listening() as bench:
        found = measure_speaker(bench, 1e3, 40e3, level=90.0, limit=100.0)
    text = table_file_text(found.table, bench.rate_hz, "on the mock", simulated=True)
    (folder / "speaker.toml").write_text(text, encoding="utf-8")
    print(f"{len(found.table.inputs)} rows, in {rig.clock.now_s():.0f} s of the card's time")

    frequencies_hz = 1e3 * 40 ** np.random.default_rng(0).uniform(0, 1, 300)
    tones = [Carrier.tone(hz) for hz in (1e3, 40e3, *frequencies_hz)]
    for level in (35.0, 60.0, 95.0):
        errors = np.abs(level_errors_dB(load_rig(table), tones, level))
        print(f"{len(tones)} tones at {level:g} dB SPL: off by {errors.max():.2f} dB at most")
    noises = [Carrier(1e3, 40e3, seed) for seed in range(10)]
    errors = np.abs(level_errors_dB(load_rig(table), noises, 70.0))
    print(f"{len(noises)} noises at 70 dB SPL: off by {errors.max():.2f} dB at most")


def print_rates(protocol: str, folder: Path) -> None:
    for rig in (f"sim-{RIGS[protocol]}", f"nidaq-mock-{RIGS[protocol]}"):
        run = closedloop.run(protocol, rig, out=folder / protocol / rig, seed=1, report=False)
        found = run.summary["information"]["validated"]
        interval = f"{found['low']:.1f} to {found['high']:.1f}"
        print(f"{protocol} on {rig}: {found['rate']:.1f} bit/s ({interval})", flush=True)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        for name in sys.argv[1:] or ("levels", *RIGS):
            if name == "levels":
                print_levels(Path(folder))
            else:
                print_rates(name, Path(folder))


if __name__ == "__main__":
    main()
