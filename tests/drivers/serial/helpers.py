import time

import numpy as np

from closedloop.rig import Stimulus, load_rig
from closedloop_serial.link import Link
from closedloop_serial.messages import RequestKind


def mock_rig(seed=0, **settings):
    return load_rig({"driver": "serial-mock", **settings}, seed)


def step(current_pA=800.0, duration_s=0.1, rest_s=0.0):
    return Stimulus(np.array([current_pA]), duration_s, rest_s=rest_s)


def noise(samples, seed=0, interval_s=250e-6):
    """Even numbers of pA, which both the mock's DAC and the emulator's give exactly."""
    return Stimulus(2.0 * np.random.default_rng(seed).integers(-500, 1001, samples), interval_s)


def before_request(monkeypatch, action, kind=RequestKind.STATUS):
    """Call `action` once, as the driver is about to make its next request of that kind."""
    request, pending = Link.request, [action]

    def intercepted(link, asked, payload=b""):
        if asked == kind and pending:
            pending.pop()()
        return request(link, asked, payload)

    monkeypatch.setattr(Link, "request", intercepted)


def wait_for(condition):
    deadline_s = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline_s
        time.sleep(0.01)


def raising(error):
    def action():
        raise error

    return action
