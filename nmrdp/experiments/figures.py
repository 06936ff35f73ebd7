"""Plots of a sweep's results."""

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
_LABELS = {
    "e_states": "e-states",
    "e_states_per_state": "e-states ÷ states",
    "nodes": "nodes of the value diagram",
}


def draw(figure: Figure, records: Sequence[Record], folder: Path) -> Path:
    """A point is the median of its runs, or a cross near the top if any did not finish."""
    rows = [
        record
        for record in records
        if record["status"] != "unfit" and all(record.get(k) in v for k, v in figure.where.items())
    ]
    panels = _distinct(rows, figure.panels or "") or [None]
    with matplotlib.rc_context({"text.parse_math": False, "axes.formatter.use_mathtext": False}):
        size = max(6.4, 3.4 * len(panels) + 1.9), 2.9 * len(figure.y) + 0.7
        canvas = matplotlib.figure.Figure(figsize=size, layout="constrained")
        grid = canvas.subplots(len(figure.y), len(panels), squeeze=False, sharey="row")
        for measure, row_of_axes in zip(figure.y, grid, strict=True):
            for panel, axes in zip(panels, row_of_axes, strict=True):
                own = [
                    row for row in rows if panel is None or row.get(figure.panels or "") == panel
                ]
                _plot(axes, figure, measure, own, _distinct(rows, figure.series))
                axes.set_title("" if panel is None else f"{figure.panels} = {panel}", fontsize=10)
            _scale(row_of_axes[0], figure.log, [row[measure] for row in rows if row.get(measure)])
            row_of_axes[0].set_ylabel(_LABELS.get(measure, measure.replace("_", " ")))
        _add_legend(canvas)
        canvas.suptitle(figure.title)
        with atomic_path(folder / f"{figure.name}.png") as draft:
            canvas.savefig(draft, dpi=90)
    return folder / f"{figure.name}.png"


def _add_legend(canvas: matplotlib.figure.Figure) -> None:
    lines = {str(line.get_label()): line for axes in canvas.axes for line in axes.lines}
    named = {label: line for label, line in lines.items() if not label.startswith("_child")}
    if named:
        canvas.legend(list(named.values()), list(named), loc="outside right center", fontsize=9)


def _distinct(rows: Sequence[Record], column: str) -> list[Any]:
    return list(dict.fromkeys(row[column] for row in rows if row.get(column) is not None))


def _plot(
    axes: Axes, figure: Figure, measure: str, rows: Sequence[Record], series: list[Any]
) -> None:
    xs = _distinct(rows, figure.x)
    xs = sorted(xs) if all(isinstance(x, int | float) for x in xs) else xs
    for index, name in enumerate(series):
        points = {}
        failed = []
        colour = f"C{index % 10}"
        for x in xs:
            runs = [
                row for row in rows if row.get(figure.series) == name and row.get(figure.x) == x
            ]
            if any(run["status"] != "ok" for run in runs):
                failed.append(x)
            elif values := [run[measure] for run in runs if run.get(measure) is not None]:
                points[x] = float(statistics.median(values))
        if points:
            # equal lines stay visible
            marker = _MARKERS[index % len(_MARKERS)]
            size = 8 - index % 5
            axes.plot(
                list(points),
                list(points.values()),
                marker=marker,
                markersize=size,
                color=colour,
                label=str(name),
                fillstyle="none",
            )
        if failed and measure == figure.y[0]:
            heights = [0.97 - 0.035 * index] * len(failed)
            axes.plot(failed, heights, "x", color=colour, transform=axes.get_xaxis_transform())
            axes.plot([], [], "kx", label="did not finish")
    if xs and all(isinstance(x, int) for x in xs):
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set_xlabel(figure.x)
    axes.margins(y=0.2)
    axes.grid(alpha=0.3)


def _scale(axes: Axes, log: bool, values: Sequence[float]) -> None:
    """Logarithmic only where that leaves some ticks to label."""
    if not values or min(values) < 0:
        return
    if log and max(values) > 3 * min(values):
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_minor_formatter(_sparse_minor_labels(axes))
    else:
        axes.set_ylim(0, 1.2 * max(values))


def _sparse_minor_labels(axes: Axes) -> Callable[[float, float], str]:
    """Labels 2 and 5 between the powers of ten, where the axis spans too few of those."""

    def label(value: float, _: float) -> str:
        low, high = axes.get_ylim()
        return f"{value:g}" if high < 100 * low and f"{value:e}"[0] in "25" else ""

    return label
