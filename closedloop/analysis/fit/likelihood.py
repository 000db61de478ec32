"""How much better a twin predicts unseen spikes than one that ignores the stimulus."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from closedloop.method.twin import fitting
from closedloop.method.twin.model import Episode, Twin


class Gain(NamedTuple):
    """On the trials of one stimulus."""

    bits: float
    spikes: int
    after_a_rest: bool
    """Whether one of them begins after a time without any stimulus."""


def gain_of(twin: Twin, deaf: Twin, unseen: Sequence[Episode]) -> Gain:
    """In each step, both twins know the cell's spikes so far."""
    nats = sum(
        fitting.log_likelihood(twin, episode) - fitting.log_likelihood(deaf, episode)
        for episode in unseen
    )
    spikes = sum(len(episode.spikes) for episode in unseen)
    return Gain(nats / math.log(2), spikes, any(np.ptp(each.before) == 0 for each in unseen))


def per_spike(gains: Sequence[Gain]) -> tuple[float, float, float]:
    """Bits a spike, and the ends of their 95% interval. It needs two gains or more.

    Neighbouring spikes are not independent, so the interval comes from how the stimuli differ: it
    is Student's, with the standard error of a ratio.
    """
    # The only onset in a recording was predicted by a twin that had never seen one. After silence
    # its errors can outweigh all the rest, and the twin that is written does not make them.
    running = [gain for gain in gains if not gain.after_a_rest]
    if len(running) == len(gains) - 1 >= 2 and any(gain.spikes for gain in running):
        gains = running
    bits, spikes = np.array([(gain.bits, gain.spikes) for gain in gains]).T
    ratio = bits.sum() / spikes.sum()
    error = np.std(bits - ratio * spikes, ddof=1) * math.sqrt(len(gains)) / spikes.sum()
    margin = stdtrit(len(gains) - 1, 0.975) * error
    return float(ratio), float(ratio - margin), float(ratio + margin)
