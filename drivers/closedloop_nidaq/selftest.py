"""The self-test of a card: finds the loopback cable, measures through it, and tries the rest."""

from closedloop.rig import Clock, Finding, Limits
from closedloop_nidaq.as_volts import as_volts
from closedloop_nidaq.card import Card
from closedloop_nidaq.command import abilities_of
from closedloop_nidaq.devices import simulated_device
from closedloop_nidaq.loopback import LoopbackFit, LoopbackSignals, fit
from closedloop_nidaq.player import CardPlayer
from closedloop_nidaq.sequences import SHARE, Sequences
from closedloop_nidaq.settings import NidaqSettings
from closedloop_nidaq.wiring import CardSettings

# Several times what NI specifies for these cards on the range of ±10 V. At 10 mV/mV, the last two
# are 1 mV and 0.5 mV at the membrane.
MAX_GAIN_ERROR = 0.01
MAX_OFFSET_V = 0.01
MAX_NOISE_V = 0.005

# A cell may still be attached, so the first sweep goes only this share of the way to its limits.
_PROBE_SHARE = 0.1
# Loose enough for a faulty card. An unbalanced electrode follows the output too, but on top of a
# resting voltage, which is some 0.6 V.
_CABLE_CORRELATION, _CABLE_GAIN_ERROR, _CABLE_OFFSET_V = 0.8, 0.5, 0.2
# With less, the probe would be lost in the input's own noise.
_LEAST_SPAN_V = 0.1

_GROUNDS = "Check the cable, the grounds and card.input_mode, then self-calibrate in NI MAX."


def check_card(
    settings: NidaqSettings, card: Card, player: CardPlayer, clock: Clock
) -> list[Finding]:
    if settings.card.input is None:
        remedy = 'The test needs an analog input. Add input = "Dev1/ai0" under [card] for it.'
        return [Finding("loopback", "no input", remedy)]
    quantity, settings = settings.quantity, as_volts(settings)
    limits = Limits.for_rig(settings, abilities_of(settings, card.converter))
    if settings.volts is not None and limits.high - limits.low < _LEAST_SPAN_V:
        remedy = (
            f"Disconnect {quantity.driven}, and test with a copy of the rig file in which "
            f"{quantity.limits_table}.max is higher."
        )
        return [Finding("loopback", "the limits leave too few volts to test with", remedy)]
    signals = LoopbackSignals(settings, limits)
    sequences = Sequences(settings, card, player, clock, signals, quantity)
    if card.devices["output"].simulated:
        return _try_calls_only(card, sequences)

    def measure(share: float, seed: int) -> LoopbackFit:
        player.hold_after(None)  # fresh tasks, so that this relies on none of the sequences
        return fit(sequences.record(signals.random_levels(share, seed)))

    cable = f"{settings.card.output} to {settings.card.input}"
    if not _is_cable(measure(_PROBE_SHARE, seed=0)):
        remedy = (
            f"The input does not follow the output. Disconnect {quantity.driven} and the recording "
            f"cable, run a cable from {cable}, and check card.input_mode."
        )
        return [Finding("loopback", "not found", remedy)]
    accuracy = _accuracy(measure(SHARE, seed=1), settings.card)
    player.hold_after(None)
    return [Finding("loopback", cable), *accuracy, *sequences.run()]


def _try_calls_only(card: Card, sequences: Sequences) -> list[Finding]:
    """A simulated device's samples mean nothing, but NI's driver checks each call as for a card."""
    sequences.run()
    errors = sequences.errors
    return [
        Finding("card", "simulated", str(simulated_device(card.devices["output"].name))),
        Finding("calls", "refused", errors[0]) if errors else Finding("calls", "all accepted"),
    ]


def _is_cable(probe: LoopbackFit) -> bool:
    return (
        probe.correlation > _CABLE_CORRELATION
        and abs(probe.gain - 1) < _CABLE_GAIN_ERROR
        and abs(probe.offset_V) < _CABLE_OFFSET_V
    )


def _accuracy(line: LoopbackFit, card: CardSettings) -> list[Finding]:
    samples = "sample" if line.lag == 1 else "samples"
    return [
        _finding(
            "gain",
            f"{line.gain:.4f}",
            abs(line.gain - 1) <= MAX_GAIN_ERROR,
            f"It should be within {MAX_GAIN_ERROR:.0%} of 1. {_GROUNDS}",
        ),
        _finding(
            "offset",
            f"{1e3 * line.offset_V:+.2f} mV",
            abs(line.offset_V) <= MAX_OFFSET_V,
            f"It should be within {1e3 * MAX_OFFSET_V:g} mV of zero. {_GROUNDS}",
        ),
        _finding(
            "lag",
            f"{line.lag} {samples} ({1e3 * line.lag / card.rate_hz:g} ms)",
            line.lag == card.lag,
            f"The rig file assumes {card.lag}. Set lag = {line.lag} under [card].",
        ),
        _finding(
            "noise",
            f"{1e3 * line.noise_V:.2f} mV RMS",
            line.noise_V <= MAX_NOISE_V,
            f"It should be under {1e3 * MAX_NOISE_V:g} mV. {_GROUNDS}",
        ),
    ]


def _finding(name: str, measured: str, good: bool, problem: str) -> Finding:
    return Finding(name, measured, None if good else problem)
