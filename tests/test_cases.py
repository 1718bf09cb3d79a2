"""Scenarios whose answers come from a separate SciPy model at a tolerance of 1e-11."""

import os

import pandas as pd
import pytest
import xarray as xr
from support import CASES, assert_accurate

import metapop

NAMES = sorted(path.name.removesuffix(".expected.csv") for path in CASES.glob("*.expected.csv"))


def assert_matches(result, answers):
    expected = pd.read_csv(answers, dtype={"region": str}, keep_default_na=False)
    labels = {
        key: xr.DataArray(expected[key].to_numpy(str))
        for key in ("region", "age")
        if key in expected
    }
    found = result.isel(time=xr.DataArray(expected["day"].to_numpy())).sel(labels)
    for name in expected.columns.drop(["day", *labels]):
        assert_accurate(found[name], expected[name])


@pytest.mark.parametrize("method", ["tsit5", "radau", "bdf"])
@pytest.mark.parametrize("name", NAMES)
def test_case_matches_its_answer(name, method):
    result = metapop.simulate({"extends": CASES / f"{name}.yaml", "solver": {"method": method}})
    assert_matches(result, CASES / f"{name}.expected.csv")


def test_provinces_match_their_answer(public_data):
    answers = public_data.parent / "cases" / "provinces.expected.csv"
    if not answers.exists() and not os.environ.get("CI"):
        pytest.skip("its answer is derived from the census, and is kept beside the public data")
    assert_matches(metapop.simulate(CASES / "provinces.yaml"), answers)
