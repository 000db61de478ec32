"""Cells of a few lines, written apart from the twin's code, and a search that plays to them."""

import numpy as np
from scipy.signal import lfilter

from closedloop import Scheduler
from closedloop.kinds import NoiseKind
from closedloop.method.codes import WordCode
from closedloop.method.spaces import Waveforms
from closedloop.search.strategy import SpikeTrain, Timing

SAMPLE_MS = 0.5
CODE = WordCode(bin_s=4.0, bins=8, windows=243)  # in ms


def space_of(scale=1.0, cap=3.0):
    """One second, in rheobases times `scale`."""
    return Waveforms(-scale, 6 * scale, window=64, slide=8, windows=243, max_rms=cap * scale)


def leaky(current, rng):
    """Integrates for 12 ms, fires at 1, and is dead for 3 ms."""
    drive = (current + 0.4 * rng.standard_normal(len(current))) * SAMPLE_MS / 12
    voltage, awake, spikes = 0.0, 0, []
    for step, push in enumerate(drive.tolist()):
        if step >= awake:
            voltage += push - voltage * SAMPLE_MS / 12
            if voltage > 1:
                voltage, awake = 0.0, step + 6
                spikes.append(step)
    return (np.array(spikes) + 0.5) * SAMPLE_MS


def rectifying(current, rng):
    """Fires at any quick change, up or down, which no linear filter can describe."""
    change = lfilter([1, 0, 0, -1], [1], current)
    return leaky(np.roll(9 * np.abs(change), 20), rng)


def deaf(current, rng, rate_hz=30):
    return np.flatnonzero(rng.random(len(current)) < rate_hz * SAMPLE_MS / 1e3) * SAMPLE_MS


def search(cell, trials, space=None, scale=1.0, seed=0, answers_late=False, until=None, **options):
    """The scheduler afterwards, and each trace in rheobases. `until` is asked of each estimate."""
    timing = Timing(SAMPLE_MS, rest_ms=200, coarsen=1, answers_late=answers_late)
    kind = NoiseKind(space or space_of(scale))
    scheduler = Scheduler(kind, strategy="twin", ordered=False, timing=timing, seed=seed, **options)
    rng, played = np.random.default_rng([seed, 5]), []
    while len(played) < trials and not scheduler.stop_reason:
        batch = scheduler.propose()
        (trace,) = batch
        times_ms = cell(trace / scale, rng)
        train = SpikeTrain(1200.0 * len(played), times_ms)
        scheduler.update(batch, [CODE.encode(len(times_ms), times_ms)], [train])
        played.append(trace / scale)
        if until and until(scheduler.estimate):
            break
    return scheduler, np.array(played)


def true_bits(cell, ensemble, scale=1.0):
    """Bits a word by the plug-in formula, from 4 s played 16 times."""
    rng = np.random.default_rng(99)
    traces = ensemble.draw(rng, 4).samples / scale
    words = np.array([[CODE.encode(0, cell(x, rng)) for x in traces] for _ in range(16)])
    noise = np.mean([entropy(window) for window in words.reshape(16, -1).T])
    return entropy(words) - noise


def entropy(words):
    shares = np.unique(words, return_counts=True)[1] / np.size(words)
    return -shares @ np.log2(shares)
