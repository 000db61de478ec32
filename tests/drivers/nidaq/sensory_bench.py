"""Mock rigs for sound and light, and the troubles that their tests share."""

import signal
from contextlib import suppress
from functools import partial

import numpy as np
from hypothesis import strategies as st

from closedloop.errors import LimitError, RigError
from closedloop.quantities import LIGHT, SOUND
from closedloop.rig import Carrier, Stimulus
from closedloop_nidaq.mock import DaqFailure
from tests.drivers.nidaq.bench import mock_rig

STEP_V = 20 / 2**16
TTL = {"counter": "Dev1/ctr0", "terminal": "/Dev1/PFI0"}
NO_CELL = {"wiring": "loopback"}
FAULTS = ["unplug", "overrun", "underflow", "stall", "reserved", "clip", "interrupt"]

troubles = st.fixed_dictionaries(
    {
        "faults": st.lists(
            st.fixed_dictionaries(
                {
                    "kind": st.sampled_from(FAULTS),
                    "sweep": st.integers(1, 3),
                    "after": st.integers(0, 25).map("{} ms".format),
                }
            ),
            max_size=2,
        ),
        "call": st.integers(0, 150),
        "mishap": st.sampled_from([None, "Ctrl-C", "failure"]),
    }
)


def sound_rig(limit=100, **tables):
    return mock_rig("auditory-receptor", **{"sound": {"max": f"{limit} dB SPL"}, **tables})


def light_rig(**tables):
    return mock_rig("visual-neuron", **tables)


def pascals(level):
    return 20e-6 * 10 ** (np.asarray(level, float) / 20)


def sound(levels, carrier="5 kHz", duration_s=0.02, ramp_s=0.002):
    envelope = np.atleast_1d(pascals(levels))
    keys = {"quantity": SOUND, "carrier": Carrier.parse(carrier), "ramp_s": ramp_s}
    return Stimulus(envelope, duration_s / len(envelope), **keys)


def light(rig, irradiances, interval_s=0.005):
    added = np.array(irradiances, float) - rig.settings.light.background
    return Stimulus(added, interval_s, quantity=LIGHT)


def volts(rig):
    return rig.card.output_log()[:, 1]


def go_through(trouble, rig, *actions):
    """The output after each action, however it ended, and after closing. It must be at rest then.

    Left out are the times at which the card could not be reached.
    """
    resting_V = []

    def note_output():
        if rig.card.plugged_in and not rig.card.reserved_elsewhere:
            resting_V.append(volts(rig)[-1])

    for fault in trouble["faults"]:
        rig.card.inject(**fault)
    calls = iter(range(10**9))

    def fail_once(name):
        mishap = trouble["mishap"] if next(calls) == trouble["call"] else None
        if mishap == "Ctrl-C":  # a true signal, which the driver puts off while it returns to rest
            signal.raise_signal(signal.SIGINT)
        if mishap == "failure" and name != "ClearTask":  # which frees a task whatever it reports
            raise DaqFailure(-50150)

    with suppress(RigError, KeyboardInterrupt), rig:
        rig.card.before_call = fail_once
        try:
            for action in actions:
                with suppress(LimitError):
                    action()
                note_output()
        finally:
            rig.card.before_call = lambda name: None
            note_output()
    note_output()
    return np.array(resting_V)


def play_through(trouble, rig, *stimuli):
    """As `go_through`, with a trial as each action. The driver may refuse any of them."""
    return go_through(trouble, rig, *(partial(next, rig.play([each])) for each in stimuli))
