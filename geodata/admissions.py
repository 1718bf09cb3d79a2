"""Hospital admissions by province, reconstructed from the Protezione Civile's reports."""

from __future__ import annotations

import xarray as xr

from metapop import reconstruct_admissions

from . import files, reports
from .groups import add_up, province_groups
from .provinces import province_table

_SMOOTHING_DAYS = 7


def reconstructed(by: str | None = None) -> xr.Dataset:
    groups = province_groups(by)
    regional = reports.by_regione()
    daily = reconstruct_admissions(regional["hospitalised"], regional["deaths"])[1:]
    smooth = reports.centred_mean(daily, _SMOOTHING_DAYS)
    shares = _province_shares(reports.by_province()["total_cases"])
    # The two files may end on different days; arithmetic keeps the days that both have.
    admissions = _for_each_province(smooth) * shares
    credit = f"Reconstructed from the reports of the {files.PROTEZIONE_CIVILE_CREDIT}"
    return add_up(xr.Dataset({"admissions": admissions}, attrs={"credit": credit}), groups)


def _province_shares(total_cases: xr.DataArray) -> xr.DataArray:
    """Each province's share of its regione's new cases in the surrounding week.

    In a week without any, the share is that of the cases so far; before the first, of residents.
    """
    table = province_table()
    new_cases = total_cases - total_cases.shift(time=1)
    # Clipped after averaging, so that a correction first cancels the count that it corrects.
    recent = reports.centred_mean(new_cases, _SMOOTHING_DAYS).clip(min=0)
    residents = xr.ones_like(total_cases) * table["population"].to_numpy()
    shares = xr.full_like(total_cases, float("nan"))
    for weight in (recent, total_cases, residents):
        whole = _for_each_province(add_up(weight.to_dataset(name="sum"), table["regione"])["sum"])
        shares = shares.fillna(weight / whole.where(whole > 0))
    return shares


def _for_each_province(by_regione: xr.DataArray) -> xr.DataArray:
    regione = province_table()["regione"]
    return by_regione.sel(region=list(regione)).assign_coords(region=list(regione.index))
