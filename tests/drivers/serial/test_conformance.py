import pytest

from closedloop.testing import HardwareConformance
from tests.drivers.serial.emulation import ZERO_CODE
from tests.drivers.serial.helpers import before_request, mock_rig, raising


class SerialConformance(HardwareConformance):
    tolerance_s = 50e-6

    @pytest.fixture
    def interrupt(self, monkeypatch):
        return lambda error: before_request(monkeypatch, raising(error))


class TestMock(SerialConformance):
    @pytest.fixture
    def rig(self):
        return mock_rig()

    @pytest.fixture
    def output_log(self, rig):
        return rig.output_log


class TestMockWithHoldingAndAnInvertingShifter(TestMock):
    @pytest.fixture
    def rig(self):
        return mock_rig(
            amplifier={"command_gain": "400 pA/V"},
            dac={"zero": "2.51 V", "full": "-2.47 V"},
            model={"kind": "regular-spiking"},
            cell={"min": "-200 pA", "max": "900 pA", "holding": "-21 pA"},
        )


class TestMockOnANoisyLine(TestMock):
    # A late reply makes the onset seem later than it was.
    tolerance_s = 0.002

    @pytest.fixture
    def rig(self):
        return mock_rig(mock={"drop": 1e-3, "flip": 1e-3, "repeat": 1e-3})


class TestMockWithLight(TestMock):
    @pytest.fixture
    def rig(self):
        # Up to here, the mock's LED gives no more than the line between two rows of its table.
        limits = {"max": "0.45 mW/mm^2", "max_mean": "0.4 mW/mm^2"}
        return mock_rig(model={"kind": "visual-neuron"}, light=limits)


@pytest.mark.slow
class TestMockWithVolts(TestMock):
    @pytest.fixture
    def rig(self):
        volts = {"min": "-0.5 V", "max": "2 V", "holding": "0.1 V"}
        return mock_rig(model={"kind": "regular-spiking"}, volts=volts)


@pytest.mark.slow
class TestEmulatedFirmware(SerialConformance):
    @pytest.fixture
    def rig(self, emulator):
        return emulator.rig()

    @pytest.fixture
    def output_log(self, emulator):
        return lambda: [(e.time_us / 1e6, e.value - ZERO_CODE) for e in emulator.events("dac")]
