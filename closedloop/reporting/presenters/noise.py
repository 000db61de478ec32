"""How noise is shown."""

import numpy as np

from closedloop.arrays import Floats
from closedloop.kinds.base import Stored, parts_of
from closedloop.method.spaces import Waveforms
from closedloop.reporting.curves import Curve
from closedloop.reporting.presenters.base import FINE_SAMPLES, Figures, Presenter, time_in_words
from closedloop.results.wording import short_number

# A panel shows this many windows, and a spectrum averages at least as many.
_WINDOWS = 16


class NoisePresenter(Presenter):
    """A trace is too long to show whole, and has a spectrum that adapts."""

    rastered = (1, "one trace")

    space: Waveforms

    def stimuli(self) -> str:
        length, interval = self.length_and_interval()
        return f"{length} traces of stationary noise in {interval} samples, within {self.bounds}"

    def final_ensemble(self, stored: Stored) -> str:
        pulses = self.protocol.kind.outline(stored, self.protocol.sample_interval_s).get("pulses")
        if not pulses:
            return "Its stimuli were Gaussian noise, clipped to the bounds"
        height, baseline, recovery = (
            f"{short_number(pulses[key], 0)} {self.unit}"
            for key in ("height", "baseline", "recovery_level")
        )
        after = f"{pulses['recovery_ms']:.3g} ms at {recovery}"
        return (
            f"Its stimuli were trains of pulses to {height}. Each pulse was followed by {after}, "
            f"and then by a random gap at {baseline}. The gaps were exponentially distributed, "
            f"with a mean of {pulses['gap_ms']:.3g} ms. After a gap of g times that mean, a pulse "
            f"lasted {pulses['width_ms']:.3g} ms × exp({pulses['lengthening']:.2f} (exp(−g) − "
            "exp(−1)))"
        )

    def word_span(self) -> str:
        window, slide = self.protocol.input_s, self.space.slide * self.protocol.sample_interval_s
        return f", in {time_in_words(window)} windows {time_in_words(slide)} apart"

    def spectrum(self, stored: Stored, samples: int = FINE_SAMPLES) -> Curve:
        """One-sided power density (unit²/Hz) as played, at each harmonic of the window.

        The stored spectrum is the Gaussian's before clipping, which can hold many times this power.
        """
        parts, shares = parts_of(stored)
        hz = np.fft.rfftfreq(self.space.window, self.protocol.sample_interval_s).astype(np.float64)
        return Curve(hz, shares @ np.array([self._density(part, samples) for part in parts]))

    def played(self, stored: Stored, samples: int) -> Floats:
        return self._sample(stored, samples)

    def shown_s(self) -> float:
        return min(self.protocol.duration_s, _WINDOWS * self.protocol.input_s)

    def sketch_title(self) -> str:
        return f"spectrum, 0 to {0.5 / self.protocol.sample_interval_s:g} Hz"

    def sketch(self, stored: Stored, width: int) -> Floats:
        hz, power = self.spectrum(stored, samples=2**13)
        return np.interp(np.linspace(0, hz[-1], width), hz, power)

    def own_figures(self) -> Figures:
        from closedloop.reporting.figures.response import window_response

        return {"response": window_response}

    def _density(self, stored: Stored, samples: int) -> Floats:
        window, interval_s = self.space.window, self.protocol.sample_interval_s
        trace = self.played(stored, max(samples, _WINDOWS * window))
        density = 2 * interval_s * np.abs(np.fft.rfft(trace)[1:]) ** 2 / len(trace)
        bands = np.rint(np.fft.rfftfreq(len(trace))[1:] * window).astype(int).clip(max=window // 2)
        return np.bincount(bands, density) / np.bincount(bands)
