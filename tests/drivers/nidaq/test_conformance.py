import numpy as np
import pytest

from closedloop.testing import HardwareConformance
from tests.drivers.nidaq.bench import PATCH, mock_rig, output_pA
from tests.drivers.nidaq.sensory_bench import TTL, light_rig, pascals, sound_rig

FALLING = {"2 kHz": "96 dB SPL", "5 kHz": "92 dB SPL", "8 kHz": "89 dB SPL"}
LED = {0: 0, 0.2: 0, 1: 0.4, 2: 1.2}


class OnTheMockCard(HardwareConformance):
    tolerance_s = 1e-6

    @pytest.fixture
    def output_log(self, rig):
        return lambda: list(zip(*output_pA(rig), strict=True))

    @pytest.fixture
    def interrupt(self, rig):
        def arrange(error):
            def raise_in_a_read(name):
                if name.startswith("Read") and next(reads) == 1:
                    raise error

            reads = iter(range(10**6))
            rig.card.before_call = raise_in_a_read

        return arrange


class TestWangBuzsaki(OnTheMockCard):
    @pytest.fixture
    def rig(self):
        return mock_rig("wang-buzsaki", cell={"min": "-1.2 nA", "max": "2.8 nA"})


class TestRegularSpikingWithHoldingAndOffsets(OnTheMockCard):
    @pytest.fixture
    def rig(self):
        return mock_rig(
            "regular-spiking",
            cell={"min": "-200 pA", "max": "900 pA", "holding": "-20 pA"},
            amplifier={
                "preset": "multiclamp-700b",
                "command_offset": "0.1 V",
                "voltage_offset": "-0.2 V",
            },
            mock={"bridge_error": "20 Mohm"},
        )


class TestCounterAloneOnACompactDaq(OnTheMockCard):
    @pytest.fixture
    def rig(self):
        return mock_rig(
            "wang-buzsaki",
            cell={"min": "-1.2 nA", "max": "2.8 nA"},
            card={"output": "cDAQ1Mod1/ao0", "trigger": "/cDAQ1/PFI1"},
            spikes={"counter": "cDAQ1Mod2/ctr0", "terminal": "/cDAQ1Mod2/PFI0"},
            mock={"card": "cDAQ"},
        )


class TestPassiveCell(OnTheMockCard):
    fires = False

    @pytest.fixture
    def rig(self):
        return mock_rig("passive", cell=PATCH)


class TestSound(OnTheMockCard):
    @pytest.fixture
    def rig(self):
        return sound_rig(90, card={"rate": "40 kHz"}, speaker={"table": FALLING})

    @pytest.fixture
    def output_log(self, rig):
        return lambda: rig.card.output_log() * [1, pascals(92)]


class TestLightOnADarkBackground(OnTheMockCard):
    @pytest.fixture
    def rig(self):
        limits = {"max": "0.9 mW/mm^2", "max_mean": "0.5 mW/mm^2", "background": "0 mW/mm^2"}
        table = {f"{given} V": f"{found} mW/mm^2" for given, found in LED.items()}
        return light_rig(light=limits, led={"table": table}, spikes=TTL)

    @pytest.fixture
    def output_log(self, rig):
        rows = list(LED), list(LED.values())
        return lambda: [(time_s, np.interp(v, *rows)) for time_s, v in rig.card.output_log()]


@pytest.mark.slow
class TestVolts(OnTheMockCard):
    @pytest.fixture
    def rig(self):
        return mock_rig(
            "regular-spiking", volts={"min": "-0.5 V", "max": "2 V", "holding": "0.1 V"}
        )

    @pytest.fixture
    def output_log(self, rig):
        return rig.card.output_log
