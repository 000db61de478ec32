"""The progress bar, and a line for each iteration in which the ensemble can be seen to adapt.

The experiment only leaves notes here. A thread draws them, so that a terminal which blocks (as
Windows' does while text is selected) never holds up a trial.
"""

import math
import threading
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import Self

from rich import progress as bars
from rich.console import Console

from closedloop.experiment.plan import Plan
from closedloop.experiment.progress import Progress, phase_in_words
from closedloop.journal import Decision
from closedloop.reporting.presenters import presenter_of
from closedloop.results.wording import duration_in_words, mean_and_sd

_WIDTH = 41


class ProgressBar:
    """`on_start` is called once the run is on the disk, from the thread that draws."""

    def __init__(self, plan: Plan, on_start: Callable[[], None]) -> None:
        self._plan, self._on_start = plan, on_start
        self._console = Console(stderr=True, highlight=False, markup=False, emoji=False)
        self._latest: Progress | None = None
        self._lines: deque[Decision | str] = deque()
        self._done = threading.Event()
        self._thread = threading.Thread(target=self._draw, daemon=True)
        self._next_iteration = 0
        space = plan.protocol.space
        self._digits = 7 if space.high - space.low > 1 else 9  # room for -0.00123 and -1.23e-10

    @property
    def started(self) -> bool:
        return self._latest is not None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._done.set()
        if self.started:
            self._thread.join()

    def show(self, progress: Progress) -> None:
        first, self._latest = not self.started, progress
        decision = progress.decision
        # Every iteration at first, then ever fewer, so that a long run stays on one screen.
        if decision and decision.iteration >= self._next_iteration:
            self._next_iteration = decision.iteration + 1 + decision.iteration // 4
            self._lines.append(decision)
        if progress.message:
            self._lines.append(progress.message)
        if first:
            self._thread.start()

    def _draw(self) -> None:
        self._on_start()
        plan = self._plan
        total = plan.search_trials + math.prod(plan.validation_shape)
        columns = (
            bars.TextColumn("{task.description}"),
            bars.BarColumn(20),
            bars.TextColumn("{task.fields[times]}"),
        )
        bar = bars.Progress(
            *columns,
            console=self._console,
            auto_refresh=False,
            transient=True,
            redirect_stdout=False,
            disable=not self._console.is_terminal,
        )
        with suppress(OSError), bar:
            self._print(self._heading())
            task, last = bar.add_task("", total=total, times=""), False
            while not last:
                last = self._done.wait(0.1)
                while self._lines:
                    line = self._lines.popleft()
                    self._print(line if isinstance(line, str) else self._describe(line))
                if now := self._latest:
                    times = (
                        f"trial {now.trials:,}, stimulus {duration_in_words(now.stimulus_time_s)}, "
                        f"cell time {duration_in_words(now.cell_time_s)}"
                    )
                    phase = phase_in_words(now.phase, plan.protocol.quantity).capitalize()
                    bar.update(
                        task, completed=now.trials, description=phase, times=times, refresh=True
                    )
            self._print("")

    def _print(self, line: str) -> None:
        self._console.print(line, soft_wrap=True)

    def _heading(self) -> str:
        shown = presenter_of(self._plan.protocol).sketch_title()
        if estimate := self._plan.protocol.strategy.estimate:
            shown += f" (bit/s: {estimate})"
        return f"{self._columns('iter.', 'trials', 'mean', 'sd', 'bit/s')}  {shown}"

    def _columns(self, *cells: object) -> str:
        widths = 5, 6, self._digits, self._digits, 6
        return " ".join(f"{cell:>{width}}" for cell, width in zip(cells, widths, strict=True))

    def _describe(self, decision: Decision) -> str:
        ensemble = decision.ensemble
        heights = presenter_of(self._plan.protocol).sketch(ensemble, _WIDTH)
        glyphs = " ▁▂▃▄▅▆▇█" if self._console.encoding.startswith("utf") else " .:-=+*#@"
        sketch = "".join(
            glyphs[round(8 * height)] for height in heights / max(heights.max(), 1e-300)
        )
        moments = mean_and_sd(ensemble["mean"], ensemble["sd"])
        rate = "" if decision.data is None else f"{decision.data:.1f}"
        return f"{self._columns(decision.iteration, decision.trials, *moments, rate)} |{sketch}|"
