"""The card's tasks: sweeps in which one hardware clock drives the output and every input."""

import math
from typing import Any

from nidaqmx.constants import AcquisitionType, RegenerationMode, Signal, TaskMode
from nidaqmx.error_codes import DAQmxErrors
from nidaqmx.errors import DaqError, Error
from nidaqmx.stream_readers import AnalogSingleChannelReader, CounterReader
from nidaqmx.stream_writers import AnalogSingleChannelWriter

from closedloop.arrays import Floats
from closedloop.errors import RigError
from closedloop_nidaq.acquisition import Acquisition
from closedloop_nidaq.calls import LibraryCalls
from closedloop_nidaq.command import Converter
from closedloop_nidaq.devices import DeviceFacts, ask_device, device_of, refuse_unsuitable
from closedloop_nidaq.holding import HoldingOutput
from closedloop_nidaq.levels import add_input
from closedloop_nidaq.settings import NidaqSettings
from closedloop_nidaq.signals import signals_deferred

GRACE_S = 0.5
"""How late samples may arrive. A stalled output holds its last value for that long."""
TRIGGER_PULSE_S = 0.001
"""Long enough for a camera, and over before the shortest sweep is."""

# Rates that divide every card's timebase of 20, 80 or 100 MHz.
_EVEN_RATES_HZ = (1e3, 2e3, 4e3, 5e3, 1e4, 2e4, 25e3, 4e4, 5e4, 1e5, 2e5)
# Any length will do to try the tasks out. This is 50 ms at the usual rate.
_TRYOUT_TICKS = 1000
# The pulse's low phase only has to exist: a counter needs two ticks of its slowest timebase.
_TRIGGER_LOW_S = 2e-5


class Card:
    """One card or chassis. It raises nidaqmx's own errors. After any of them, call `hold`."""

    def __init__(self, settings: NidaqSettings) -> None:
        self.calls = LibraryCalls()
        self.devices: dict[str, DeviceFacts] = {}
        """By their use: "output", "input" or "counter". Opening fills it."""
        self.input_range_V = settings.card.input_range_V
        self._settings = settings
        self._holding = HoldingOutput(settings, self.calls)
        self._tasks: list[Any] = []  # the output's first, then those that wait for it
        self._clocked: list[Any] = []  # the inputs among them
        self._ticks = 0

    @property
    def knows_converter(self) -> bool:
        return self._holding.converter is not None

    @property
    def converter(self) -> Converter:
        return self._holding.converter or Converter()

    def hold(self, excess_gain: float = 1.0) -> None:
        """Stop whatever plays, put the output at holding, and leave no task behind."""
        with signals_deferred():
            tasks, self._tasks = self._tasks, []
            try:
                # Only the output's task stands in the way, and the others can wait.
                self.calls.close(tasks[:1])
                self._holding.write(excess_gain)
            except Error:
                self._holding.write(excess_gain)  # a passing fault must not leave a stimulus on
            finally:
                self.calls.close(tasks[1:])

    def ask_devices(self, *uses: str) -> None:
        card, spikes = self._settings.card, self._settings.spikes
        channels = {"output": card.output, "input": card.input, "counter": spikes.counter}
        for use in uses:
            if channel := channels[use]:
                self.devices[use] = ask_device(device_of(channel), self.calls)

    def try_out(self) -> None:
        """Have wrong wiring and settings show now, and not at the first trial."""
        self.ask_devices("output", "input", "counter")
        refuse_unsuitable(self._settings.card, self.devices["output"], self.devices.get("input"))
        if not self.knows_converter:
            self._holding.ask_converter()
        self.calls.take_doubts()  # they were about an earlier opening
        self._configure(_TRYOUT_TICKS)
        self._commit()
        self._release()
        if doubts := self.calls.take_doubts():
            raise RigError(
                "NI's driver warns that the samples would be wrong with these settings. Lower "
                f"card.rate, or do as it says. (NI-DAQmx: {' '.join(doubts.values())})"
            )

    def arm(self, volts: Floats) -> None:
        """Hand NI's driver the whole sweep, and have the inputs wait for the output's clock.

        The driver streams it to the card without help from Python. So a sweep of any length runs
        on to its end, at holding, even if this process freezes.
        """
        self.calls.take_doubts()  # they were about the last sweep
        self._configure(len(volts))
        with self.calls("write the sweep"):
            self._writer.write_many_sample(volts)
        self._commit()
        with self.calls("start the inputs"):
            for task in self._tasks[1:]:
                task.start()

    def start(self) -> None:
        with self.calls("start the output"):
            self._tasks[0].start()

    def read(self, acquisition: Acquisition, ticks: int) -> None:
        """Wait for the next ticks of the sweep, and add them to the acquisition."""
        piece = slice(acquisition.ticks, acquisition.ticks + ticks)
        timeout_s = GRACE_S + ticks / self._settings.card.rate_hz
        try:
            if acquisition.input_V is not None:
                with self.calls("read the voltage"):
                    self._voltage.read_many_sample(acquisition.input_V[piece], ticks, timeout_s)
            if acquisition.edges is not None:
                with self.calls("read the counter"):
                    self._edges.read_many_sample_uint32(acquisition.edges[piece], ticks, timeout_s)
        except DaqError as error:
            if error.error_code == DAQmxErrors.SAMPLES_NOT_YET_AVAILABLE:
                # An underflow stops the clock. The input only times out; the output knows why.
                with self.calls("stop the stalled output"):
                    self._tasks[0].stop()
            raise
        acquisition.ticks += ticks

    def stop(self) -> None:
        with self.calls("wait for the output's end"):
            self._tasks[0].wait_until_done(GRACE_S)
        with self.calls("stop the tasks"):
            for task in self._tasks:
                task.stop()
        self._release()

    def _commit(self) -> None:
        """Program the hardware ahead, so that the sweep starts when it is told to."""
        with self.calls("commit the tasks"):
            for task in self._tasks:
                task.control(TaskMode.TASK_COMMIT)

    def _release(self) -> None:
        """NI does not promise that stopping empties a committed output's buffer.

        So every task is unreserved after each sweep, as in ACQ4 and ScanImage.
        """
        with self.calls("unreserve the tasks"):
            for task in self._tasks:
                task.control(TaskMode.TASK_UNRESERVE)
        self._reserve_output()  # or another program could drive the cell between two trials

    def _reserve_output(self) -> None:
        with self.calls("reserve the output"):
            self._tasks[0].control(TaskMode.TASK_RESERVE)

    def _configure(self, ticks: int) -> None:
        if not self._tasks:
            self._create_tasks()
        if ticks == self._ticks:
            return
        self._ticks = 0
        rate_hz, output = self._settings.card.rate_hz, self._tasks[0]
        finite = {"sample_mode": AcquisitionType.FINITE, "samps_per_chan": ticks}
        with self.calls("time the output"):
            output.control(TaskMode.TASK_UNRESERVE)
            output.timing.cfg_samp_clk_timing(rate_hz, **finite)
            output.out_stream.output_buf_size = ticks
        self._reserve_output()
        with self.calls("ask the output's rate"):
            actual_hz = output.timing.samp_clk_rate
        _check_rate(rate_hz, actual_hz)
        with self.calls("time the inputs"):
            for task in self._clocked:
                task.timing.cfg_samp_clk_timing(rate_hz, self._terminal("SampleClock"), **finite)
        self._ticks = ticks

    def _terminal(self, signal: str) -> str:
        """Spelt out as in NI's own examples, since not every card answers when asked for it."""
        return f"/{self.devices['output'].timing_device}/ao/{signal}"

    def _create_tasks(self) -> None:
        card, spikes, calls = self._settings.card, self._settings.spikes, self.calls
        self._ticks, self._clocked = 0, []
        output = calls.add_task(self._tasks)
        self._holding.add_channel(output, self.converter)
        with calls("forbid regeneration"):
            output.out_stream.regen_mode = RegenerationMode.DONT_ALLOW_REGENERATION
        self._writer = AnalogSingleChannelWriter(output.out_stream, auto_start=False)
        if card.input:
            self._clocked.append(task := calls.add_task(self._tasks))
            with calls("add the input"):
                self.input_range_V = add_input(task, card.input, card, card.input_range_V).ai_max
            self._voltage = AnalogSingleChannelReader(task.in_stream)
        if spikes.counter:
            self._clocked.append(task := calls.add_task(self._tasks))
            with calls("add the counter"):
                channel = task.ci_channels.add_ci_count_edges_chan(spikes.counter)
                channel.ci_count_edges_term = spikes.terminal
            self._edges = CounterReader(task.in_stream)
        if card.trigger_counter:
            task = calls.add_task(self._tasks)
            with calls("add the trigger's pulse"):
                channel = task.co_channels.add_co_pulse_chan_time(
                    card.trigger_counter, low_time=_TRIGGER_LOW_S, high_time=TRIGGER_PULSE_S
                )
                channel.co_pulse_term = card.trigger
                task.triggers.start_trigger.cfg_dig_edge_start_trig(self._terminal("StartTrigger"))
        elif card.trigger:
            with calls("export the trigger"):
                output.export_signals.export_signal(Signal.START_TRIGGER, card.trigger)


def _check_rate(asked_hz: float, actual_hz: float) -> None:
    if not math.isclose(asked_hz, actual_hz, rel_tol=1e-6):
        nearest_hz = min(_EVEN_RATES_HZ, key=lambda rate_hz: abs(rate_hz - asked_hz))
        raise RigError(
            f"The card runs at {actual_hz:.2f} Hz when asked for {asked_hz:g} Hz, which would "
            "distort the timing of every stimulus. Set card.rate to a rate that divides the "
            f"card's timebase, such as {nearest_hz / 1e3:g} kHz."
        )
