"""Grids of panels, and the lines, points and bands on them."""

from typing import Any

import xarray as xr
from matplotlib import dates, pyplot, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

REPORTS_CREDIT = "Points: Dipartimento della Protezione Civile (CC BY 4.0)."
GREY = "#56616d"


def grid(
    title: str, rows: int, columns: int, size: tuple[float, float] = (3.4, 2.5), note: str = ""
) -> tuple[Figure, Any]:
    """`size` is that of one panel, in inches. The axes come as a two-dimensional array."""
    inches = (size[0] * columns, size[1] * rows + 0.9)
    figure, axes = pyplot.subplots(rows, columns, figsize=inches, squeeze=False)
    figure.suptitle(title, x=0.008, ha="left")
    if note:
        figure.supxlabel(note, x=0.008, ha="left", size=8, weight="normal", color=GREY)
    return figure, axes


def line(ax: Axes, values: xr.DataArray, **style: Any) -> None:
    """Draw values against their one dimension."""
    along = values[values.dims[0]]
    ax.plot(along.values, values.values, **style)
    ax.yaxis.set_major_formatter(ticker.FuncFormatter(_short))
    if along.dtype.kind == "M":
        ax.xaxis.set_major_locator(dates.MonthLocator())  # type: ignore[no-untyped-call]
        ax.xaxis.set_major_formatter(dates.DateFormatter("%b"))  # type: ignore[no-untyped-call]


def points(ax: Axes, values: xr.DataArray, **style: Any) -> None:
    line(ax, values, **{"ls": "", "marker": "o", "mew": 0, "color": GREY, "zorder": 3} | style)


def bands(ax: Axes, draws: xr.DataArray, color: str, label: str = "") -> None:
    """The median along `draw`, with 50% and 95% bands."""
    levels = draws.quantile([0.025, 0.25, 0.5, 0.75, 0.975], "draw")
    along = levels[levels.dims[1]].values
    for low, high in ((0, 4), (1, 3)):
        ax.fill_between(along, levels[low], levels[high], color=color, alpha=0.18, lw=0)
    line(ax, levels[2], color=color, label=label)


def legend(figure: Figure, ax: Axes, title: str | None = None) -> None:
    """One key for the whole figure, from the labels on `ax`."""
    handles, labels = ax.get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside right center", title=title, alignment="left")


def _short(value: float, _: int) -> str:
    return f"{value / 1e6:g} M" if abs(value) >= 1e6 else f"{value:,.6g}"
