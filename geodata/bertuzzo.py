"""The MATLAB files of Bertuzzo et al. (2020): populations, commuting, admissions and mobility."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import scipy.io
import xarray as xr

from metapop import MetapopError, RemoteFile

from . import files
from .groups import add_up, province_groups, regioni
from .provinces import flow_table, province_table, provinces_with

_MATLAB_1970 = 719529


def read_struct(file: RemoteFile, shapes: dict[str, tuple[int, ...]]) -> dict[str, Any]:
    """The fields of the file's one struct as dense arrays. In a shape, -1 is any length."""
    path = file.fetch()
    remedy = f"Replace it with the file at {file.url}"
    try:
        struct = scipy.io.loadmat(path, simplify_cells=True)[path.stem]
        fields = {name: struct[name] for name in shapes}
    except KeyError as error:
        raise MetapopError(f"{path}: there is no {error} in this file. {remedy}") from error
    except Exception as error:  # SciPy meets a damaged file with any of a dozen kinds of error.
        raise MetapopError(f"{path}: this is not a readable MATLAB file. {remedy}") from error
    for name, shape in shapes.items():
        value = fields[name]
        fields[name] = value = value.toarray() if hasattr(value, "toarray") else np.asarray(value)
        if value.ndim != len(shape) or any(
            wanted not in (-1, size) for wanted, size in zip(shape, value.shape, strict=True)
        ):
            raise MetapopError(f"{path}: '{name}' has the wrong shape, {value.shape}. {remedy}")
    return fields


def _population_data() -> dict[str, Any]:
    ids = province_table().index
    count = len(ids)
    shapes = {"prov_IDprov": (count,), "N": (count,), "p": (count,), "q": (count, count)}
    data = read_struct(files.POPULATION, shapes)
    if not np.array_equal(data["prov_IDprov"], ids.astype(int)):
        raise MetapopError(
            f"{files.POPULATION.find()}: its provinces are not the 107 in order of their codes. "
            f"Replace it with the file at {files.POPULATION.url}"
        )
    return data


def provinces_2019() -> pd.DataFrame:
    return provinces_with(pd.Series(_population_data()["N"], index=province_table().index))


def census_commuting() -> pd.DataFrame:
    data = _population_data()
    return flow_table((data["N"] * data["p"])[:, None] * data["q"])


def admissions(by: str | None = None) -> xr.Dataset:
    """The authors' reconstruction: their counts for regioni, else their 7-day means."""
    provinces, names = province_table().index, regioni()
    groups = province_groups(by)
    shapes = {"Date": (-1,), "prov_Hnew": (len(provinces), -1), "reg_Hnew": (len(names), -1)}
    data = read_struct(files.ADMISSIONS, shapes)
    days = _dates(data["Date"][1:])  # The first report has no day before it to count from.
    if by == "regione":
        return _dataset("admissions", data["reg_Hnew"], days, list(names))
    return add_up(_dataset("admissions", data["prov_Hnew"], days, list(provinces)), groups)


def mobility(by: str | None = None) -> xr.Dataset:
    """The share of travel left at six dates. A group's is its provinces' mean by population."""
    table = province_table()
    groups = province_groups(by)
    data = read_struct(files.MOBILITY, {"tmob": (-1,), "mob": (len(table), -1)})
    knots = _dataset("mobility", data["mob"], _dates(data["tmob"]), list(table.index))
    if by not in (None, "province"):
        weights = table["population"] / table["population"].groupby(groups).transform("sum")
        knots = add_up(knots * xr.DataArray(weights.to_numpy(), dims="region"), groups)
    return knots


def _dates(matlab_days: Any) -> pd.DatetimeIndex:
    return pd.to_datetime(matlab_days.astype(np.int64) - _MATLAB_1970, unit="D").as_unit("ns")


def _dataset(name: str, by_region: Any, days: pd.DatetimeIndex, labels: list[str]) -> xr.Dataset:
    values = (("time", "region"), by_region.T.astype(float))
    return xr.Dataset({name: values}, {"time": days, "region": labels})
