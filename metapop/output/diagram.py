"""A model's flow diagram."""

from collections.abc import Hashable
from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch, FancyBboxPatch, Patch

from metapop.errors import MetapopError
from metapop.output import metadata, style
from metapop.output.diagram_layout import Route, arrange

_BOXES = {
    "not infected": ("#e8f0f7", "#4d7ea8"),
    "infected": ("#fdf0d5", "#c98a12"),
    "infectious": ("#f9d5bf", "#c4500a"),
}
_ARROWS = {
    "transition": (style.MUTED, "-"),
    "infection": ("#c4500a", "-"),
    "added by an intervention": ("#0072b2", (0, (3, 2))),
}
# Sizes on paper, in inches.
_ROW, _BOX_HEIGHT, _LETTER = 0.62, 0.38, 0.088


def plot_model(result: xr.Dataset, *, title: str | None = None, ax: Axes | None = None) -> Axes:
    """Draw the compartments and flows of a result's model, with those added by interventions."""
    return draw_model(result, title, ax, shown=True)


def draw_model(result: xr.Dataset, title: str | None, ax: Axes | None, shown: bool) -> Axes:
    metadata.require_result(result)
    model = metadata.record(result, "model")
    if not model:
        raise MetapopError("this result does not record its model. Run the scenario again.")
    compartments, flows = model["compartments"], model["flows"]
    # Births and deaths come from and go to points of their own, which are not drawn.
    links: list[tuple[Hashable, Hashable]] = [
        (flow["from"] or ("in", i), flow["to"] or ("out", i)) for i, flow in enumerate(flows)
    ]
    places, routes = arrange(list(dict.fromkeys([*compartments, *sum(links, ())])), links)
    labels = [style.shortened(flow["name"], 24) for flow in flows]
    box = max(0.5, _LETTER * max(map(len, compartments)) + 0.2)
    gap = max(0.75, 0.75 * _LETTER * max(map(len, labels), default=0) + 0.3)
    stretch = np.array([(box + gap) / 2, -_ROW])
    extent = np.array([*places.values(), *(p for route in routes for p in route.points)]) * stretch
    low, high = (
        extent.min(axis=0) - (box / 2 + 0.1, 0.35),
        extent.max(axis=0) + (box / 2 + 0.1, 0.35),
    )
    size = high - low
    ax = ax or style.new_figure(max(size[0], 5) + 0.1, size[1] + 0.75, shown).add_subplot()
    zoom = min(1.0, style.width_of(ax) / (0.775 * size[0]))

    key: dict[str, Artist] = {}
    for name in compartments:
        kind = next((k for k in ("infectious", "infected") if name in model[k]), "not infected")
        fill, edge = _BOXES[kind]
        x, y = places[name] * stretch
        corner, rounded = (x - box / 2, y - _BOX_HEIGHT / 2), "round,pad=0,rounding_size=0.07"
        ax.add_patch(FancyBboxPatch(corner, box, _BOX_HEIGHT, rounded, fc=fill, ec=edge, gid=name))
        _write(ax, (x, y), name, size=10 * zoom, weight="bold", color=style.INK, va="center")
        key[kind] = Patch(facecolor=fill, edgecolor=edge)
    for flow, label, route in zip(flows, labels, routes, strict=True):
        kind = "infection" if flow["infectious"] else "transition"
        kind = "added by an intervention" if flow["added_by"] else kind
        color, dashes = _ARROWS[kind]
        path = _curve(route, stretch, box, gap, flow)
        look: dict[str, Any] = {"color": color, "linewidth": 1.1, "linestyle": dashes}
        ax.plot(*path[:-1].T, gid=flow["name"], **look)
        _arrow_head(ax, path, color, zoom)
        _write(ax, route.label * stretch + (0, 0.045), label, size=7.5 * zoom, color=color)
        if kind != "transition":
            key[kind] = Line2D([], [], **look)
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal", anchor="W")
    ax.set_axis_off()
    entries = [(key[kind], kind) for kind in (*_BOXES, *_ARROWS) if kind in key]
    spacing = {"ncols": 5, "columnspacing": 1.2, "handlelength": 1.5, "fontsize": 7.5 * zoom}
    style.legend(ax, entries, loc="upper left", bbox_to_anchor=(0, 0), borderaxespad=0, **spacing)
    style.heading(ax, f"Model: {model['name']}" if title is None else title)
    return ax


def _write(ax: Axes, at: Any, text: str, **look: Any) -> None:
    ax.text(at[0], at[1], style.plain(text), ha="center", zorder=4, **look)


def _curve(route: Route, stretch: Any, box: float, gap: float, flow: dict[str, Any]) -> Any:
    """Level under each label and through each column of boxes, and eased in between."""
    points = np.array(route.points) * stretch
    stops = []
    for index, point in enumerate(points):
        if index in (0, len(points) - 1):
            toward = points[1 if index == 0 else -2] - point
            edge = box / 2 if flow["from" if index == 0 else "to"] else box / 2 - 0.1
            lift = np.clip(0.25 * toward[1], -0.13, 0.13)
            stops.append(point + np.array([np.sign(toward[0]) * edge, lift]))
        else:
            way = np.sign(point[0] - points[index - 1][0])
            half = box / 2 if route.points[index][0] % 2 == 0 else gap / 2 - 0.3
            stops += [point - (way * half, 0), point + np.array([way * half, 0])]
    s = np.linspace(0, 1, 24)[:, None]
    eased = np.hstack([s, s * s * (3 - 2 * s)])
    # The last stretch stays level, for the arrow's head.
    neck = stops[-1] - (0.08 * np.sign(stops[-1][0] - stops[-2][0]), 0)
    pieces = [a + eased * (b - a) for a, b in pairwise([*stops[:-1], neck])]
    return np.concatenate([*pieces, stops[-1:]])


def _arrow_head(ax: Axes, line: Any, color: str, zoom: float) -> None:
    look = {"mutation_scale": 11 * zoom, "shrinkA": 0, "shrinkB": 0, "linewidth": 0}
    ax.add_patch(FancyArrowPatch(line[-2], line[-1], arrowstyle="-|>", color=color, **look))
