"""NI's error codes, as messages with a remedy."""

from collections.abc import Iterator
from contextlib import contextmanager

from nidaqmx.error_codes import DAQmxWarnings
from nidaqmx.errors import DaqError, DaqNotFoundError, DaqNotSupportedError, Error

from closedloop.errors import RigError

# A trial is spoilt by these, but the card is sound and the next may succeed.
_INPUT_OVERRUNS = (-200279, -200361, -200010, -200019, -200714)
_COUNTER_OVERRUNS = (-200141, -201314)
_OUTPUT_UNDERFLOWS = (-200290, -200621, -200016, -200018)
_OVERRUNS = _INPUT_OVERRUNS + _COUNTER_OVERRUNS + _OUTPUT_UNDERFLOWS

EXPECTED_WARNINGS = (DAQmxWarnings.STOPPED_BEFORE_DONE,)
"""Every sweep that is broken off gives this."""
SPOILING_WARNINGS = (
    DAQmxWarnings.INPUT_TERMINATION_OVERLOADED,
    DAQmxWarnings.ADC_OVERLOADED,
    DAQmxWarnings.PLL_UNLOCKED,
    DAQmxWarnings.RATE_VIOLATES_SETTLING_TIME,
    DAQmxWarnings.RATE_VIOLATES_MAX_ADC_RATE,
    DAQmxWarnings.POTENTIAL_GLITCH_DURING_WRITE,
    DAQmxWarnings.SAMP_VAL_COERCED_TO_MAX,
    DAQmxWarnings.SAMP_VAL_COERCED_TO_MIN,
)
"""These say that what was played or read may be wrong. Any other is only passed on."""

_BUSY = "Close other programs, plug a USB card straight into the computer, or lower card.rate."
_OUR_FAULT = (
    "closedloop used the card in a way that this model does not allow; the card is not at fault. "
    "Switch off what the card drives, and reset the card in NI MAX. If it recurs, send us the file "
    "from `closedloop selftest --report FILE`."
)
_EXPLANATIONS = {
    (-200220,): "There is no NI device of that name. Use a name that `closedloop rigs` lists.",
    (-200170,): "The device has no such channel. Correct the rig file by the pinout in NI MAX.",
    (-88705, -88708, -88709, -201003, -200324, -50405): (
        "The card is unplugged or has no power. Switch off what it drives, reconnect it, and run "
        "`closedloop hold`."
    ),
    (-50103,): (
        "Another program has reserved the card. Close it (an NI MAX test panel, other acquisition "
        "software, or another closedloop run), and try again."
    ),
    (-89120, -89125, -89136, -89137): (
        "The card cannot route a clock or trigger. Use one card or chassis for input and output, "
        "and check card.trigger and spikes.terminal against Device Routes in NI MAX: on a "
        "USB-621x, PFI0 to PFI3 are inputs only. A USB-6001, 6002 or 6003 cannot clock its input "
        "from its output: use an M or X Series card, or a CompactDAQ."
    ),
    (-200414,): (
        "The input cannot run on the output's clock, as with a delta-sigma converter. Use an M or "
        "X Series card, or a CompactDAQ module such as the NI 9215."
    ),
    (-200077, -200081, -200332): (
        "The card does not support a setting. Check card.rate, card.input_range and "
        "card.input_mode against NI's details below."
    ),
    (-200561,): (
        "The stimulus needs more volts than the card gives. Check the gain or the calibration in "
        "the rig file, or narrow its limits."
    ),
    _INPUT_OVERRUNS: f"The computer fell behind the card, and input was lost. {_BUSY}",
    _COUNTER_OVERRUNS: f"The computer fell behind the card, and spikes were lost. {_BUSY}",
    _OUTPUT_UNDERFLOWS: f"The computer fell behind the card, and the output stalled. {_BUSY}",
    (-200284, -200560): (
        "The card's clock stopped during a trial. Check its cable and power, and run "
        "`closedloop selftest`."
    ),
    (-200288, -200292, -200452, -200479, -200547, -200983): _OUR_FAULT,
}


def is_overrun(error: BaseException | None) -> bool:
    return isinstance(error, DaqError) and error.error_code in _OVERRUNS


def details_of(error: BaseException | str) -> str:
    """NI's own words, on one line."""
    return " ".join(str(error).split())


def explain(error: BaseException) -> str:
    if isinstance(error, DaqNotFoundError):
        return (
            "NI's driver is not installed. Install NI-DAQmx from ni.com/downloads (or run "
            "`python -m nidaqmx installdriver`) and restart. To work without a card, use "
            "--rig nidaq-mock."
        )
    if isinstance(error, DaqNotSupportedError):
        return (
            "NI's driver, NI-DAQmx, runs only on Windows and Linux. Install it on such a "
            "computer, or use --rig nidaq-mock."
        )
    code = error.error_code if isinstance(error, DaqError) else None
    explanation = next(
        (text for codes, text in _EXPLANATIONS.items() if code in codes),
        "NI's driver reports an error that closedloop does not know. Run the card's self-test in "
        "NI MAX. If that passes, send us the file from `closedloop selftest --report FILE`.",
    )
    return f"{explanation} (NI-DAQmx: {details_of(error)})"


@contextmanager
def explained() -> Iterator[None]:
    try:
        yield
    except Error as error:
        raise RigError(explain(error)) from error
