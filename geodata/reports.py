"""The Protezione Civile's daily reports as labelled datasets."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from metapop import MetapopError, MetapopWarning, read_columns

from . import files
from .corrections import describe_corrections
from .groups import add_up, province_groups, regione_groups, regioni
from .provinces import province_table

_VARIABLES = {
    "nuovi_positivi": "new_cases",
    "totale_casi": "total_cases",
    "deceduti": "deaths",
    "dimessi_guariti": "recovered",
    "totale_ospedalizzati": "hospitalised",
    "terapia_intensiva": "intensive_care",
    "isolamento_domiciliare": "home_isolation",
    "totale_positivi": "positive",
    "tamponi": "tests",
}
_FIRST_REPORT = np.datetime64("2020-02-24")
_NO_REPORT_AFTER = np.datetime64("2050-01-01")
# Two autonomous provinces report apart, under codes of their own or their regione's.
_TRENTINO_ALTO_ADIGE = 4
_AUTONOMOUS = {21: "Bolzano", 22: "Trento"}
_LAST_PROVINCE_CODE = 800


def by_regione(by: str | Mapping[str, str] | None = None) -> xr.Dataset:
    groups = regione_groups(by)
    path = files.REGIONAL_REPORTS.fetch()
    rows = _rows(path, ["codice_regione", *_VARIABLES], ["denominazione_regione"])
    codes = rows["codice_regione"]
    for code, name in _AUTONOMOUS.items():
        named = rows["denominazione_regione"].str.contains(name, case=False)
        codes = codes.mask((codes == _TRENTINO_ALTO_ADIGE) & named, code)
    reporters = {**regioni().drop(_TRENTINO_ALTO_ADIGE).to_dict(), **_AUTONOMOUS}
    rows["region"] = _labels(path, codes, reporters)
    regione_of = pd.Series({name: name for name in reporters.values()})
    regione_of[list(_AUTONOMOUS.values())] = regioni()[_TRENTINO_ALTO_ADIGE]
    regione_of = regione_of[regione_of.isin(groups.index)]

    data = _grid(path, rows, list(_VARIABLES.values()), list(regione_of.index))
    # The first report gives the total so far in place of that day's cases.
    data["new_cases"] = data["new_cases"].where(data["time"] != _FIRST_REPORT)
    notes = describe_corrections(
        data, cumulative=["total_cases", "deaths", "recovered", "tests"], daily=["new_cases"]
    )
    data = add_up(add_up(data, regione_of), groups)
    data["new_tests"] = _daily(data["tests"])
    data["new_tests_21d"] = centred_mean(data["new_tests"], 21)
    return data.assign_attrs(notes, credit=files.PROTEZIONE_CIVILE_CREDIT)


def by_province(by: str | None = None) -> xr.Dataset:
    """Cases by province. Larger groups also get the cases that no province was given."""
    groups = province_groups(by)
    table = province_table()
    path = files.PROVINCIAL_REPORTS.fetch()
    rows = _rows(path, ["codice_regione", "codice_provincia", "totale_casi"], [])
    is_spare = rows["codice_provincia"] > _LAST_PROVINCE_CODE
    placed, spare = rows[~is_spare].copy(), rows[is_spare].copy()
    placed["region"] = _labels(path, placed["codice_provincia"], {int(i): i for i in table.index})
    data = _grid(path, placed, ["total_cases"], list(table.index))

    _refuse_repeats(path, spare, ["codice_regione", "codice_provincia"])
    codes = spare["codice_regione"].replace(list(_AUTONOMOUS), _TRENTINO_ALTO_ADIGE)
    spare["region"] = _labels(path, codes, regioni().to_dict())
    sums = spare.groupby(["time", "region"])["total_cases"].sum().unstack(fill_value=0)
    # These rows come and go between reports, and an absent one holds nobody.
    sums = sums.reindex(index=data.indexes["time"], columns=list(regioni()), fill_value=0)
    unassigned = xr.DataArray(sums.to_numpy(float), [data["time"], ("region", list(regioni()))])

    merged = by not in (None, "province")
    notes = describe_corrections(
        data.assign_coords(region=list(table["name"])),
        cumulative=["total_cases"],
        unassigned=unassigned,
        unassigned_are_counted=merged,
    )
    if merged:
        data = add_up(data, groups) + add_up(
            unassigned.to_dataset(name="total_cases"), regione_groups(by)
        )
    data["new_cases"] = _daily(data["total_cases"])
    return data.assign_attrs(notes, credit=files.PROTEZIONE_CIVILE_CREDIT)


def centred_mean(daily: xr.DataArray, days: int) -> xr.DataArray:
    """The mean of the days with a value in a centred window, which is shorter at the ends."""
    return daily.rolling(time=days, center=True, min_periods=1).construct("window").mean("window")


def _daily(total: xr.DataArray) -> xr.DataArray:
    return total - total.shift(time=1)


def _rows(path: Path, counts: list[str], labels: list[str]) -> pd.DataFrame:
    rows = read_columns(path, dates=["data"], counts=counts, labels=labels)
    # A slip in the year would otherwise stretch the dataset over centuries of missing days.
    if (stray := ~rows["data"].between(_FIRST_REPORT, _NO_REPORT_AFTER)).any():
        line = stray.idxmax()
        raise MetapopError(
            f"{path}, line {line}, column 'data': there was no report on "
            f"{rows['data'][line].date()}; they began on {_FIRST_REPORT}. Correct the date."
        )
    rows["time"] = rows.pop("data").dt.normalize().dt.as_unit("ns")
    return rows.rename(columns=_VARIABLES)


def _labels(path: Path, codes: pd.Series, names: Mapping[int, str]) -> pd.Series:
    labels = codes.map(names)
    if labels.isna().any():
        line = labels.isna().idxmax()
        code = codes[line]
        problem = "the code is missing" if np.isnan(code) else f"{code:g} is not a known code"
        raise MetapopError(
            f"{path}, line {line}, column '{codes.name}': {problem}. "
            "Use the code that the same place has on other days."
        )
    return labels


def _refuse_repeats(path: Path, rows: pd.DataFrame, place: list[str]) -> None:
    keys = rows[["time", *place]]
    if (repeated := keys.duplicated()).any():
        line = repeated.idxmax()
        first = (keys == keys.loc[line]).all(axis=1).idxmax()
        raise MetapopError(
            f"{path}, line {line}: the same place and day as line {first}. Remove one of the two."
        )


def _grid(path: Path, rows: pd.DataFrame, variables: list[str], labels: list[str]) -> xr.Dataset:
    """The rows by consecutive day and place. What the file lacks is missing, with a warning."""
    _refuse_repeats(path, rows, ["region"])
    if rows.empty:
        raise MetapopError(
            f"{path}: there are no reports in this file. Replace it with a whole one."
        )
    days = pd.date_range(rows["time"].min(), rows["time"].max(), unit="ns")
    table = rows.set_index(["time", "region"])[variables]
    table = table.reindex(pd.MultiIndex.from_product([days, labels]))
    if (gaps := table.isna().any(axis=1)).any():
        day, label = gaps.idxmax()
        warnings.warn(
            f"{path} lacks figures in {gaps.sum():,} of its {len(gaps):,} reports, first for "
            f"{label} on {day:%Y-%m-%d}. They are left missing, as are sums that need them.",
            MetapopWarning,
            stacklevel=3,
        )
    shape = (len(days), len(labels))
    return xr.Dataset(
        {name: (("time", "region"), table[name].to_numpy(float).reshape(shape)) for name in table},
        {"time": days, "region": labels},
    )
