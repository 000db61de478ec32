import pytest

from closedloop.rig import load_rig
from closedloop.testing import RigConformance

VOLTS_RIG = {"driver": "sim", "model": {"kind": "glif"}, "volts": {"min": "-0.5 V", "max": "2 V"}}


class TestWangBuzsaki(RigConformance):
    @pytest.fixture(params=[False, True], ids=["spikes", "voltage"])
    def rig(self, request):
        cell = {"min": "-1.2 nA", "max": "2.8 nA"}
        return load_rig({"driver": "sim", "cell": cell, "record_voltage": request.param})


class TestRegularSpiking(RigConformance):
    @pytest.fixture
    def rig(self):
        return load_rig({"driver": "sim", "model": {"kind": "regular-spiking"}})


class TestPassive(RigConformance):
    fires = False

    @pytest.fixture
    def rig(self):
        return load_rig({"driver": "sim", "model": {"kind": "passive"}})


class TestOtherQuantities(RigConformance):
    @pytest.fixture(
        params=["sim-auditory", "sim-visual", VOLTS_RIG], ids=["sound", "light", "volts"]
    )
    def rig(self, request):
        return load_rig(request.param)
