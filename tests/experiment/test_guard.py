import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import closedloop
from closedloop.errors import LimitError
from closedloop.experiment.guard import guard
from closedloop.experiment.launch import prepare
from closedloop.rig import Limits, Segment, Stimulus, load_rig
from closedloop.search import Batch, Scheduler
from closedloop_sim import SimulatedRig

CELL = {"min": "-100 pA", "max": "400 pA", "holding": "-50 pA", "max_rms": "300 pA"}


@pytest.mark.parametrize(
    ("samples", "prelude", "words"),
    [
        ([0, np.nan], (), "not finite"),
        ([np.inf], (), "not finite"),
        ([0], [(np.nan, 0.1)], "not finite"),
        ([], (), "empty"),
        ([351], [(0, -0.05)], "negative duration"),
        ([-50.001], (), "reaches -100.001"),
        ([0, 0, 0, 451], (), "reaches 401"),
        ([0], [(-51, 0.01)], "reaches -101"),
        ([351], [(0, 10)], "301 pA RMS"),
        ([0], [(450, 10)], "RMS"),
    ],
)
def test_the_total_current_is_refused_and_not_clipped(samples, prelude, words):
    stimulus = Stimulus(np.array(samples, float), 0.1, tuple(Segment(*each) for each in prelude))
    with pytest.raises(LimitError, match=words):
        guard(stimulus, load_rig({"driver": "sim", "cell": CELL}))


@given(
    st.lists(st.integers(-80, 470), min_size=1, max_size=6),
    st.lists(st.tuples(st.integers(-80, 470), st.integers(0, 9)), max_size=3),
)
def test_limits_agree_with_the_sweep_written_out_in_whole_numbers(samples, prelude):
    played = [current - 50 for current in samples]
    sweep = [current - 50 for current, ticks in prelude for _ in range(ticks)] + played
    levels = played + [current - 50 for current, _ in prelude]
    safe = all(-100 <= level <= 400 for level in levels) and all(
        sum(level**2 for level in part) <= 300**2 * len(part) for part in (played, sweep)
    )
    segments = tuple(Segment(current, 0.001 * ticks) for current, ticks in prelude)
    limits = Limits(min_pA=-100, max_pA=400, max_rms_pA=300, holding_pA=-50)
    try:
        limits.check(Stimulus(np.array(samples, float), 0.001, segments))
    except LimitError:
        assert not safe
    else:
        assert safe


@given(st.integers(-999, 999), st.integers(1, 9999))
def test_a_protocol_that_ends_exactly_on_the_limits_is_allowed(holding, reach):
    low, high = min(holding - reach, 0), max(holding + reach, 0)
    cell = {
        key: f"{tenths / 10} pA" for key, tenths in zip(CELL, (low, high, holding), strict=False)
    }
    bounds = {"min": f"{(low - holding) / 1e4} nA", "max": f"{(high - holding) / 1e4} nA"}
    protocol = {"stimulus": {"kind": "step", "duration": "1 s", **bounds}}
    plan = prepare(protocol, {"driver": "sim", "cell": cell}).plan
    ends_pA = plan.to_rig(plan.protocol.space.values[[0, -1]])
    guard(Stimulus(ends_pA, 1.0), plan.rig)
    assert ends_pA + holding / 10 == pytest.approx([low / 10, high / 10], abs=1e-6)


def test_a_scheduler_gone_wrong_reaches_no_rig(monkeypatch, tmp_path):
    monkeypatch.setattr(Scheduler, "propose", lambda _: Batch.of([1, 2, 1e6]))
    monkeypatch.setattr(SimulatedRig, "play", lambda *_: pytest.fail("it was played"))
    with pytest.raises(LimitError):
        closedloop.run("steps", out=tmp_path / "a")
    summary = closedloop.load(tmp_path / "a").summary
    assert (summary["status"], summary["trials"]) == ("failed", 0)
    assert "the guard refused" in summary["reason"]
