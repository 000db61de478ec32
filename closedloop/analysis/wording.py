"""An analysis in a physiologist's words."""

from closedloop.analysis.result import Analysis, Level, threshold_name
from closedloop.results.wording import moments_in_words
from closedloop.units import pretty

_MOST_ROWS = 100  # a longer curve would push the findings off the screen


def in_words(analysis: Analysis) -> str:
    unit = f" {pretty(analysis.unit)}" if analysis.unit else ""
    length = f" of {1e3 * analysis.duration_s:g} ms" if analysis.duration_s else ""
    capacity = f"{analysis.capacity_bits:.2f} bits a trial"
    if analysis.capacity_bits_per_s is not None:
        capacity += f", or {analysis.capacity_bits_per_s:.1f} bit/s"
    moments = moments_in_words(*analysis.ensemble.moments(), unit.strip())
    rows = [
        ("Trials", f"{len(analysis.trials):,}{length}"),
        (threshold_name(analysis.unit).capitalize(), _rheobase(analysis, unit)),
        ("Capacity", f"{capacity}, not corrected for bias"),
        ("By chance", f"{analysis.shuffled_capacity_bits:.2f} bits, with the responses shuffled"),
        ("Best ensemble", f"{moments}, with the weights above"),
    ]
    if analysis.next_stimuli:
        rows.append(("Try next", ", ".join(f"{value:g}" for value in analysis.next_stimuli) + unit))
    if analysis.run:
        rows.append(("Stored as", str(analysis.run)))
    title = f"step ({unit.strip()})" if unit else "step"
    curve = [f"{title:>14}  trials  spikes      sd  rate (Hz)  weight"]
    curve += [_curve_row(level) for level in analysis.fi_curve[:_MOST_ROWS]]
    if len(analysis.fi_curve) > _MOST_ROWS:
        curve.append(f"{'...':>14}  (--json gives all)")
    summary = "\n".join(f"  {name:<15}{text}" for name, text in rows)
    return "\n\n".join(["\n".join(curve), summary, *analysis.notes])


def _curve_row(level: Level) -> str:
    sd, rate = ("-" if v is None else f"{v:.1f}" for v in (level.sd_count, level.rate_hz))
    return (
        f"{level.amplitude:14g}{level.trials:8d}{level.mean_count:8.1f}{sd:>8}{rate:>11}"
        f"{level.weight:8.3f}"
    )


def _rheobase(analysis: Analysis, unit: str) -> str:
    if analysis.rheobase is None:
        return "not reached"
    below = [level.amplitude for level in analysis.fi_curve if level.amplitude < analysis.rheobase]
    bracket = f" (the next weaker step was {below[-1]:g})" if below and analysis.rheobase else ""
    return f"{analysis.rheobase:g}{unit}{bracket}"
