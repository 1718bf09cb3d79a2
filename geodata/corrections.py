"""Finding the corrections in a series of reports, and putting them into words."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import xarray as xr


def describe_corrections(
    reports: xr.Dataset,
    *,
    cumulative: Sequence[str],
    daily: Sequence[str] = (),
    unassigned: xr.DataArray | None = None,
    unassigned_are_counted: bool = False,
) -> dict[str, str]:
    """Attributes for a dataset: `corrections` in brief, and `correction_log` with a line for each.

    They are text, so that the dataset can still be saved as netCDF.
    """
    counts, log = [], []
    for name in cumulative:
        if found := _below_zero(reports[name].diff("time"), f"{name} fell by"):
            counts.append(f"{name} falls {_times(len(found))}")
            log += found
    for name in daily:
        if found := _below_zero(reports[name], f"{name} was below 0 by"):
            counts.append(f"{name} is negative {_times(len(found))}")
            log += found
    sentences = [f"Left as published: {', '.join(counts)}."] if counts else []
    if unassigned is not None and unassigned.any():
        totals = unassigned.sum("region")
        sentences.append(
            f"Cases assigned to no province (at most {int(totals.max()):,}, and "
            f"{int(totals[-1]):,} on the last day) are "
            + ("counted in their regione's group." if unassigned_are_counted else "left out.")
        )
    return {"corrections": " ".join(sentences), "correction_log": "\n".join(sorted(log))}


def _below_zero(series: xr.DataArray, what: str) -> list[str]:
    values = series.transpose("time", "region").to_numpy()
    days, places = series.indexes["time"], series.indexes["region"]
    return [
        f"{days[day]:%Y-%m-%d} {places[place]}: {what} {-values[day, place]:.0f}"
        for day, place in np.argwhere(values < 0)
    ]


def _times(count: int) -> str:
    return "once" if count == 1 else f"{count} times"
