"""The experimenter's marks, such as "drug on", on an axis of cell time."""

from matplotlib.axes import Axes

from closedloop.reporting.figures.sheet import INK
from closedloop.reporting.history import History

# Marks that are closer than this share of the axis get one number, as two would collide.
_CLOSEST_NUMBERS = 0.05


def draw_marks(axes: Axes, history: History, unit_s: float) -> None:
    """By number, as their texts would not fit a small panel. Set the axis's range first."""
    times = [mark["cell_time_s"] / unit_s for mark in history.summary["marks"]]
    right = max([axes.get_xlim()[1], *(1.01 * time for time in times)])
    axes.set_xlim(right=right)
    numbered_at = -right
    for number, time in enumerate(times, 1):
        axes.axvline(time, color=INK, linewidth=0.7, linestyle=":")
        if time - numbered_at >= _CLOSEST_NUMBERS * right:
            above = axes.get_xaxis_transform()
            axes.text(time, 1.02, str(number), size=7, ha="center", transform=above)
            numbered_at = time


def marks_caption(history: History) -> str:
    """A sentence with a space before it, or nothing."""
    listed = [f"{n}, {mark['text']}" for n, mark in enumerate(history.summary["marks"], 1)]
    return f" Dotted lines are marks: {'; '.join(listed)}." if listed else ""
