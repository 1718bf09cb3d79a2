"""Adding provinces or regioni up into larger groups."""

from __future__ import annotations

from collections.abc import Mapping

import pandas as pd
import xarray as xr

from metapop import MetapopError

from .provinces import province_table

_GROUPS = ("regione", "macro_area", "zone", "italy")


def regioni() -> pd.Series:
    """The names of the 20 regioni, indexed by ISTAT's code in order."""
    return province_table().groupby("regione_code")["regione"].first()


def province_groups(by: str | None) -> pd.Series:
    """Each province's label under the grouping `by`, indexed by id."""
    table = province_table()
    if by in (None, "province"):
        return table.index.to_series()
    if by not in _GROUPS:
        raise MetapopError(f"unknown grouping '{by}'. Choose from: province, {', '.join(_GROUPS)}.")
    return pd.Series("Italy", index=table.index) if by == "italy" else table[by]


def regione_groups(by: str | Mapping[str, str] | None) -> pd.Series:
    """Each regione's label under the grouping `by`, indexed by name."""
    names = pd.Index(regioni())
    if isinstance(by, Mapping):
        if strangers := [str(name) for name in by if name not in names]:
            raise MetapopError(
                f"unknown regione '{strangers[0]}'. Choose from: {', '.join(names)}."
            )
        if not by:
            raise MetapopError("the grouping is empty. Map at least one regione to a group.")
        return pd.Series({name: str(group) for name, group in by.items()})
    if by is not None and by not in _GROUPS:
        raise MetapopError(
            f"this source has no grouping '{by}', as it is reported by regione. "
            f"Choose from: {', '.join(_GROUPS)}."
        )
    labels = province_groups(by or "regione")
    return labels.groupby(province_table()["regione"]).first().loc[names]


def add_up(data: xr.Dataset, groups: pd.Series) -> xr.Dataset:
    """Sum `region` into groups, in order of first appearance. A gap in a part is one in the sum."""
    labels = list(groups.unique())
    sums = [
        data.sel(region=list(groups.index[groups == label])).sum("region", skipna=False)
        for label in labels
    ]
    summed = xr.concat(sums, "region").assign_coords(region=labels)
    return summed.transpose("time", "region").assign_attrs(data.attrs)
