"""Admissions and mobility."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from metapop.geodata.admissions import _province_shares

from metapop import MetapopError


def weekly(array):
    return array.rolling(time=7, center=True, min_periods=1).mean()


@pytest.fixture(scope="module")
def provinces(networks):
    return networks["italy-provinces"].load().set_index("id")


@pytest.fixture(scope="module")
def ours(sources, public_data):
    return sources["italy-admissions-reconstructed"].load(None)["admissions"]


def by_regione(array, provinces):
    regione = xr.DataArray(provinces["regione"].to_numpy(), dims="region", name="regione")
    return array.groupby(regione).sum().rename(regione="region")


def test_published_admissions_are_dated_and_labelled(sources, provinces, public_data):
    load = sources["italy-admissions"].load
    fine, coarse = load(None)["admissions"], load("regione")["admissions"]
    assert list(fine.indexes["time"]) == list(pd.date_range("2020-02-25", "2020-05-01"))
    assert list(fine["region"]) == list(provinces.index)
    assert coarse.sel(region="Lombardia")[:3].values.tolist() == [26, 18, 45]
    np.testing.assert_allclose(
        by_regione(fine, provinces).sum("time") / coarse.sum("time"), 1, atol=0.05
    )
    assert float(load("zone")["admissions"].sum()) == pytest.approx(float(fine.sum()))


def test_our_reconstruction_agrees_with_the_published_one(sources, provinces, ours):
    load = sources["italy-admissions"].load
    regional, published = xr.align(
        by_regione(ours, provinces), weekly(load("regione")["admissions"])
    )
    assert regional.shape == (67, 20)
    assert xr.corr(regional, published) > 0.99
    assert 1 < regional.sum() / published.sum() < 1.12
    assert xr.corr(ours, load(None)["admissions"]) > 0.99


def test_our_reconstruction_follows_both_waves(ours):
    assert list(ours.indexes["time"]) == list(pd.date_range("2020-02-25", "2020-12-31"))
    assert (ours >= 0).all()
    italy = ours.sum("region")
    assert italy.sel(time="2020-07").mean() < 0.04 * italy.sel(time="2020-11").mean()


def test_shares_follow_recent_cases_then_all_cases_then_residents(provinces):
    totals = xr.DataArray(
        np.zeros((40, 107)), {"time": np.arange(40), "region": list(provinces.index)}
    )
    totals.loc[10:, "054"] = 30  # Perugia and Terni make up Umbria.
    totals.loc[20:, "055"] = 10
    shares = _province_shares(totals)
    residents = provinces["population"]
    at_first = residents["054"] / residents[["054", "055"]].sum()
    np.testing.assert_allclose(shares.loc[[0, 9, 21, 35], "054"], [at_first, 1, 0, 0.75])
    np.testing.assert_allclose(by_regione(shares, provinces), 1)


def test_mobility_is_averaged_not_summed(sources, public_data):
    load = sources["italy-mobility-2020"].load
    torino = load(None)["mobility"].sel(region="001")
    assert torino.sel(time=["2020-02-24", "2020-02-27", "2020-03-11"]).values.tolist() == [
        1,
        0.8,
        0.5,
    ]
    italy = load("italy")["mobility"].sel(region="Italy")
    np.testing.assert_allclose(italy[[0, -1]], [1, 0.5])
    assert 0.8 < italy.sel(time="2020-02-27") < 0.95


def test_an_unknown_grouping_lists_the_choices(sources, own_data):
    with pytest.raises(MetapopError, match="province, regione, macro_area, zone, italy"):
        sources["italy-admissions"].load("county")
