"""When each intervention was in force, and over how many people."""

from dataclasses import dataclass
from itertools import groupby

import numpy as np
import xarray as xr

from metapop.output import metadata
from metapop.output.quantity import quantity


@dataclass(frozen=True)
class Spell:
    first_day: float
    last_day: float  # The midnight at which it is found to have ended, or the last one.
    share: float  # Of the people, as a mean over batch members, rounded up to a tenth.


def spells(result: xr.Dataset) -> dict[str, list[Spell]]:
    """For each intervention that was ever in force, its spells of constant reach."""
    days = result["day"].values
    found = {}
    for name in metadata.variables(result, "in_force"):
        reach = quantity(result, name, None).mean(metadata.batch_dims(result)).fillna(0)
        shares = np.ceil(np.round(reach.values, 9) * 10) / 10
        runs = [list(run) for _, run in groupby(range(len(days)), shares.__getitem__)]
        on = [
            Spell(
                float(days[r[0]]), float(days[min(r[-1] + 1, len(days) - 1)]), float(shares[r[0]])
            )
            for r in runs
            if shares[r[0]] > 0
        ]
        if on:
            found[str(result[name].attrs.get("intervention", name))] = on
    return found
