"""Plots the results of a sweep, with matplotlib.

A figure is a grid of plots, with a row for each measure and a column for each panel. Each point is
the median of its runs. If any of them did not finish, there is no point, and the first row has a
cross near the top instead.
"""

import statistics
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import matplotlib
import matplotlib.figure
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from nmrdp.experiments.results import Record
from nmrdp.experiments.spec import Figure
from nmrdp.writers.files import atomic_path

_MARKERS = "osD^v<>p"
_AXIS_LABELS = {
    "e_states": "e-states",
    "e_states_per_state": "e-states ÷ states",
    "nodes": "nodes of the value diagram",
}


def draw(figure: Figure, records: Sequence[Record], folder: Path) -> Path:
    """Writes the figure as a PNG file in the folder, and returns its path."""
    shown = [record for record in records if _is_shown(record, figure)]
    panels = _panels(figure, shown)
    series = _distinct(shown, figure.series)
    path = folder / f"{figure.name}.png"
    # Labels are the user's own text, in which `$` does not start a formula.
    with matplotlib.rc_context({"text.parse_math": False, "axes.formatter.use_mathtext": False}):
        width_inches = max(6.4, 3.4 * len(panels) + 1.9)
        height_inches = 2.9 * len(figure.y) + 0.7
        canvas = matplotlib.figure.Figure((width_inches, height_inches), layout="constrained")
        grid = canvas.subplots(len(figure.y), len(panels), squeeze=False, sharey="row")
        for measure, row_of_axes in zip(figure.y, grid, strict=True):
            for (title, own_records), axes in zip(panels, row_of_axes, strict=True):
                _plot(axes, figure, measure, own_records, series)
                axes.set_title(title, fontsize=10)
            values = [record[measure] for record in shown if record.get(measure)]
            _set_scale(row_of_axes[0], figure.log, values)
            row_of_axes[0].set_ylabel(_AXIS_LABELS.get(measure, measure.replace("_", " ")))
        _add_legend(canvas)
        canvas.suptitle(figure.title)
        with atomic_path(path) as draft:
            canvas.savefig(draft, dpi=90)
    return path


def _is_shown(record: Record, figure: Figure) -> bool:
    if record["status"] == "unfit":
        return False
    return all(record.get(column) in wanted for column, wanted in figure.where.items())


def _panels(figure: Figure, records: list[Record]) -> list[tuple[str, list[Record]]]:
    """Returns the title and the records of each column of plots. There is always at least one."""
    column = figure.panels or ""
    panels = [
        (f"{column} = {value}", _having(records, column, value))
        for value in _distinct(records, column)
    ]
    return panels or [("", records)]


def _distinct(records: Sequence[Record], column: str) -> list[Any]:
    """Returns the values of a column, in the order in which they first appear."""
    values = (record.get(column) for record in records)
    return list(dict.fromkeys(value for value in values if value is not None))


def _having(records: Sequence[Record], column: str, value: object) -> list[Record]:
    return [record for record in records if record.get(column) == value]


def _add_legend(canvas: matplotlib.figure.Figure) -> None:
    lines = {str(line.get_label()): line for axes in canvas.axes for line in axes.lines}
    # matplotlib calls a line that was given no label `_child0`, and so on.
    named = {label: line for label, line in lines.items() if not label.startswith("_child")}
    if named:
        canvas.legend(list(named.values()), list(named), loc="outside right center", fontsize=9)


def _plot(
    axes: Axes, figure: Figure, measure: str, records: Sequence[Record], series: list[Any]
) -> None:
    """Draws one plot, with a line for each series."""
    x_values = _distinct(records, figure.x)
    if all(isinstance(x, int | float) for x in x_values):
        x_values.sort()
    for index, name in enumerate(series):
        runs = _having(records, figure.series, name)
        medians, failed = _medians({x: _having(runs, figure.x, x) for x in x_values}, measure)
        colour = f"C{index % 10}"
        if medians:
            # Hollow markers of different shapes and sizes keep lines that coincide visible.
            axes.plot(
                list(medians),
                list(medians.values()),
                marker=_MARKERS[index % len(_MARKERS)],
                markersize=8 - index % 5,
                color=colour,
                label=str(name),
                fillstyle="none",
            )
        if failed and measure == figure.y[0]:
            heights = [0.97 - 0.035 * index] * len(failed)  # These are shares of the plot's height.
            axes.plot(failed, heights, "x", color=colour, transform=axes.get_xaxis_transform())
            axes.plot([], [], "kx", label="did not finish")  # This is only for the legend.
    if x_values and all(isinstance(x, int) for x in x_values):
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set_xlabel(figure.x)
    axes.margins(y=0.2)
    axes.grid(alpha=0.3)


def _medians(runs_at: dict[Any, list[Record]], measure: str) -> tuple[dict[Any, float], list[Any]]:
    """Returns the median at each x where all runs finished, and each x where one did not."""
    medians = {}
    failed = []
    for x, runs in runs_at.items():
        values = [run[measure] for run in runs if run.get(measure) is not None]
        if any(run["status"] != "ok" for run in runs):
            failed.append(x)
        elif values:
            medians[x] = float(statistics.median(values))
    return medians, failed


def _set_scale(axes: Axes, log: bool, values: Sequence[float]) -> None:
    """Makes the y axis logarithmic if that is wanted and would leave some ticks to label."""
    if not values or min(values) < 0:
        return
    if log and max(values) > 3 * min(values):
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_minor_formatter(_sparse_minor_labels(axes))
    else:
        axes.set_ylim(0, 1.2 * max(values))


def _sparse_minor_labels(axes: Axes) -> Callable[[float, float], str]:
    """Returns a formatter that labels the ticks at 2 and 5 on an axis of under two decades."""

    def label(value: float, _: float) -> str:
        low, high = axes.get_ylim()
        leading_digit = f"{value:e}"[0]
        return f"{value:g}" if high < 100 * low and leading_digit in "25" else ""

    return label
