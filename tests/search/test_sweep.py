import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from closedloop import InputError, Scheduler
from closedloop.experiment.launch import prepare
from closedloop.method.fi_curve import fi_curve, rheobase


def test_every_iteration_is_the_whole_family_in_order():
    scheduler = Scheduler([30, -10, 10, 0], strategy="sweep")
    for _ in range(3):
        batch = scheduler.propose()
        assert list(batch) == [-10, 0, 10, 30]
        scheduler.update(batch, [0, 0, 4, 4])
    assert scheduler.weights == pytest.approx([0.25] * 4)
    assert scheduler.estimate.data == pytest.approx(1)


@pytest.mark.parametrize("rig", ["sim-regular-spiking", "nidaq-mock-regular-spiking"])
def test_patch_fi_is_planned_for_under_a_minute(rig):
    assert prepare("patch-fi", rig).plan.cell_time_s < 60


@pytest.mark.parametrize(
    ("protocol", "changes", "cause"),
    [
        ("patch-fi", {"stimulus.max_rms": "100 pA"}, "exceeds this cap"),
        ("patch-fi", {"start.mean": "100 pA"}, "plays every level"),
        ("patch-noise", {"search.strategy": "sweep"}, "does not search"),
    ],
)
def test_what_a_family_cannot_do_is_refused(protocol, changes, cause):
    with pytest.raises(InputError, match=cause):
        prepare(protocol, "sim-regular-spiking", overrides=changes)


@given(st.lists(st.tuples(st.integers(-3, 5), st.sampled_from([0, 0, 1, 3])), max_size=30))
def test_rheobase_and_rates_follow_their_definitions(trials):
    amplitudes, counts = np.reshape(trials, (-1, 2)).T
    groups = {a: [n for b, n in trials if b == a] for a, _ in sorted(trials)}
    firing = [a for a, ns in groups.items() if a >= 0 and ns.count(0) <= len(ns) / 2]

    def on_the_wrong_side(step):
        return sum((a >= step) != (n > 0) for a, n in trials if 0 <= a <= firing[-1])

    assert rheobase(amplitudes, counts) == min(firing, key=on_the_wrong_side, default=None)
    rates = {point.amplitude: point.rate_hz for point in fi_curve(amplitudes, counts, 0.5)}
    assert rates == pytest.approx({a: 2 * sum(ns) / len(ns) for a, ns in groups.items()})


@pytest.mark.parametrize(
    ("counts", "expected"),
    [
        ([1, 0, 0, 2, 5], 100),  # a stray spike
        ([0, 1, 0, 2, 5], 60),  # a failure just above the threshold
        ([0, 3, 0, 0, 0], 60),  # depolarisation block
    ],
)
def test_the_steps_above_a_rheobase_must_bear_it_out(counts, expected):
    assert rheobase(np.array([40.0, 60, 80, 100, 120]), np.array(counts)) == expected
