"""A channel from few trials, in which neighbouring levels share their evidence.

The model is worth at most 20 trials at each level, so with enough data the histogram
takes over, and a wrong model does no lasting harm.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from closedloop.arrays import Floats, Ints
from closedloop.method.count_model import fit_modes
from closedloop.method.count_modes import Mode, interpolated
from closedloop.method.response_curve import LEAST_SD, Curve, outlier_chance

# These three bound the work of an iteration. 128 levels can carry 7 bits, more than any count.
_MAX_LEVELS = 128
_MAX_OUTPUTS = 512
_FITTED_LEVELS = 64
# Levels are never pooled across so many of the widest gaps between them.
_WIDE_GAPS = 7
# What the model may be worth at each level, in trials. The first is the usual: a level's own
# histogram needs about that many to be as good as a curve through its neighbours.
_MODEL_TRIALS = np.array([20.0, 8.0, 4.0, 2.0, 1.0])
# A lower worth must make the left-out trials this much likelier: e³ is 20 to 1.
_CLEARLY_NATS = 3.0
# A level is offered if the response changes by more than this between the levels on either side.
# Under Gaussian noise, levels that are any closer add next to no information.
_SPACING_IN_SDS = 1.6
# Even a flat response is offered about so many levels, in case it is not as flat as it seems.
_LEAST_LEVELS = 8
# Responses this far apart are all but never confused.
_SDS_APART = 4.0
# Rounding to a whole count adds uniform noise of width 1.
_ROUNDING_SD = 12**-0.5
# How much of their slope the gaps on either side lend to a gap: those two away lend half.
_LENT_SLOPES = (0.5, 1, 1, 1, 0.5)
# What a neighbour's trial may count for, from next to nothing to as much as a level's own.
_SHARED_LABELS = np.array([0.001, 0.03, 0.1, 0.3, 1.0])
# Each level also gets half a trial of the labels that came anywhere, as in Jeffreys' prior.
_PRIOR_TRIALS = 0.5


class ModelledChannel(NamedTuple):
    """The levels among which to choose, and what is expected of each."""

    levels: Ints
    """About as close together as the response can tell apart."""
    rows: Floats
    """q(y|x) for each of them."""
    responses_in_gaps: Floats
    """For each gap between tried levels: how many distinct responses it might hold."""
    gaussian: bool = False
    """Whether one curve with Gaussian noise was model enough."""


class CountRows(NamedTuple):
    """q(y|x), with a column for each count or group of counts, from the lowest seen."""

    rows: Floats
    seen: Floats
    """How many trials fell in each entry of `rows`."""
    left_out: Floats
    """Where one did: the entry as it would be if its level's histogram lacked that trial."""
    gaussian: bool
    """Whether one curve with Gaussian noise was model enough."""


def count_channel(
    values: Floats, tried: Ints, outputs: Ints, counts: Floats, only_gaussian: bool = False
) -> ModelledChannel:
    """For outputs that are counts. `counts` has a row a tried level, and a column an output."""
    span = np.arange(tried[0], tried[-1] + 1)
    model = _Model(values[tried], outputs, counts, only_gaussian)
    modes = model.at(values[span])
    curves = [mode.curve.in_counts() for mode in modes]
    levels = _resolvable(span, np.max([_steps_in_sds(curve) for curve in curves], axis=0))
    blended = _blend(levels, model.at(values[levels]), tried, outputs, counts)
    spikes_given = [mode.share @ curve.mean for mode, curve in zip(modes, curves, strict=True)]
    main = curves[np.argmax(spikes_given)]
    at_tried = Curve(main.mean[tried - tried[0]], main.sd[tried - tried[0]])
    in_gaps = _responses_in_gaps(tried, at_tried)
    return ModelledChannel(levels, blended.rows, in_gaps, blended.gaussian)


def count_rows(
    values: Floats, tried: Ints, outputs: Ints, counts: Floats, only_gaussian: bool = False
) -> CountRows:
    """The same model, at every one of `values`."""
    modes = _Model(values[tried], outputs, counts, only_gaussian).at(values)
    return _blend(np.arange(len(values)), modes, tried, outputs, counts)


def label_channel(tried: Ints, counts: Floats) -> ModelledChannel:
    """For outputs with no order. Neighbours share as much as best predicts left-out trials."""
    neighbours = np.zeros_like(counts)
    neighbours[1:] += counts[:-1]
    neighbours[:-1] += counts[1:]
    overall = counts.sum(axis=0) / counts.sum()
    at, column = np.nonzero(counts)

    def rows_with(share: float) -> Floats:
        return counts + share * neighbours + _PRIOR_TRIALS * overall

    def left_out_score(share: float) -> float:
        rows = rows_with(share)
        return counts[at, column] @ np.log((rows[at, column] - 1) / (rows.sum(axis=1)[at] - 1))

    rows = rows_with(max(_SHARED_LABELS, key=left_out_score))
    # Labels have no slope to go by, so the whole range is taken to hold _FITTED_LEVELS responses.
    in_gaps = (np.diff(tried) - 1) * _FITTED_LEVELS / (np.ptp(tried) + 1)
    return ModelledChannel(tried, rows / rows.sum(axis=1, keepdims=True), in_gaps)


class _Model:
    """The modes of the count, fitted at the tried inputs and interpolated between them."""

    def __init__(
        self, tried_x: Floats, outputs: Ints, counts: Floats, only_gaussian: bool = False
    ) -> None:
        if len(tried_x) > _FITTED_LEVELS:
            # Neighbours are pooled, so that a long run on a fine grid does not slow down.
            starts = np.append(0, 1 + _cuts(np.diff(tried_x)))
            trials = counts.sum(axis=1)
            tried_x = np.add.reduceat(tried_x * trials, starts) / np.add.reduceat(trials, starts)
            counts = np.add.reduceat(counts, starts)
        self._x, self._modes = tried_x, fit_modes(tried_x, outputs, counts, only_gaussian)

    def at(self, x: Floats) -> list[Mode]:
        return [
            Mode(np.interp(x, self._x, share), interpolated(curve, self._x, x))
            for share, curve in self._modes
        ]


def _cuts(gaps: Floats) -> Ints:
    """Where to cut so that groups hold equally many levels, with none across a very wide gap."""
    even = np.linspace(0, len(gaps), _FITTED_LEVELS - _WIDE_GAPS - 1, endpoint=False)
    return np.union1d(even.astype(np.int64), [*np.argsort(gaps)[-_WIDE_GAPS:], len(gaps) - 1])


def _blend(
    levels: Ints, modes: list[Mode], tried: Ints, outputs: Ints, counts: Floats
) -> CountRows:
    """What the modes expect at each level, plus whatever trials it has of its own."""
    counts_a_column = math.ceil((np.ptp(outputs) + 1) / _MAX_OUTPUTS)
    columns = (outputs - outputs.min()) // counts_a_column
    # Two columns more than were seen, of which the last takes all that lies beyond.
    edges = outputs.min() - 0.5 + counts_a_column * np.arange(1, columns.max() + 3)
    model = np.zeros((len(levels), len(edges) + 1))
    for share, curve in modes:
        below = curve.chance_below(edges[:, None])
        model += (share * np.diff(below, axis=0, prepend=0, append=1)).T
    seen, own = np.zeros_like(model), np.isin(tried, levels)
    np.add.at(seen, (np.searchsorted(levels, tried[own])[:, None], columns), counts[own])
    worth = _model_worth(model, seen)
    rows, totals = seen + worth * model, seen.sum(axis=1, keepdims=True) + worth
    left_out = np.where(seen > 0, rows - 1, 0) / np.maximum(totals - 1, worth)
    gaussian = len(modes) == 1 and modes[0].curve.power == 1
    return CountRows(rows / totals, seen, left_out + outlier_chance(outputs), gaussian)


def _model_worth(model: Floats, seen: Floats) -> float:
    """Less than usual only if the trials clearly predict each other better than the model does."""
    at, column = np.nonzero(seen)
    times, worth = seen[at, column], _MODEL_TRIALS[:, None]
    chance = (times - 1 + worth * model[at, column]) / (seen.sum(axis=1)[at] - 1 + worth)
    scores = np.log(chance + 1e-9) @ times
    scores[0] += _CLEARLY_NATS
    return float(_MODEL_TRIALS[np.argmax(scores)])


def _steps_in_sds(curve: Curve) -> Floats:
    """How far the count moves from each level to the next, in sds of its noise."""
    noise = np.hypot(curve.sd, _ROUNDING_SD)
    return 2 * np.abs(np.diff(curve.mean)) / (noise[1:] + noise[:-1])


def _resolvable(span: Ints, steps_in_sds: Floats) -> Ints:
    """Halve the grid's intervals while the response changes enough across them.

    Halving picks the same levels from one iteration to the next, so their trials add up.
    """
    arc = np.append(0, np.cumsum(steps_in_sds + _LEAST_LEVELS * _SPACING_IN_SDS / len(span)))
    # A level halves the interval that reaches as far to each side as the largest power of two that
    # divides its number: 12 halves 8 to 16. That power is the number's lowest set bit.
    reach, here = np.where(span > 0, span & -span, len(span)), np.arange(len(span))
    change = arc[np.minimum(here + reach, len(span) - 1)] - arc[np.maximum(here - reach, 0)]
    change[[0, -1]] = np.inf
    return span[change > max(_SPACING_IN_SDS, 2 * arc[-1] / _MAX_LEVELS)]


def _responses_in_gaps(tried: Ints, curve: Curve) -> Floats:
    """How many responses each gap could hold, were the curve as steep there as in the gaps nearby.

    Two ends with similar counts can hide a peak: a cell fires fastest just before it blocks.
    """
    gaps, extent = np.diff(tried), np.ptp(curve.mean)
    if not len(gaps):
        return np.zeros(0)
    nearby = sliding_window_view(np.pad(np.abs(np.diff(curve.mean)) / gaps, 2), len(_LENT_SLOPES))
    slopes = np.minimum((nearby * _LENT_SLOPES).max(axis=1), extent / gaps)
    # Half the overall slope is added, so that a wide gap in a flat stretch is tried in the end.
    change = (gaps - 1) * (slopes + 0.5 * (extent + 1) / (np.ptp(tried) + 1))
    noise = np.hypot(curve.sd, _ROUNDING_SD)
    noisy = noise[curve.sd > LEAST_SD]
    return change / (np.median(noisy) if len(noisy) else noise[0]) / _SDS_APART
