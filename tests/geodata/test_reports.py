import csv

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from metapop.geodata import protezione_civile

from metapop import MetapopError, MetapopWarning

pytestmark = pytest.mark.filterwarnings("ignore:.*not the version")

REGIONAL = "dpc-covid19-ita-regioni.csv"
PROVINCIAL = "dpc-covid19-ita-province.csv"
REPORTERS = {code: f"Regione {code}" for code in range(1, 21) if code != 4} | {
    21: "P.A. Bolzano",
    22: "P.A. Trento",
}


def regional_rows(days=30, start="2020-02-24"):
    """Each place reports as many cases a day as its code, and 10 more tests than the day before."""
    return pd.DataFrame(
        {
            "data": f"{date:%Y-%m-%d}T{18 - day % 2}:00:00",
            "codice_regione": f"{code:02d}",
            "denominazione_regione": name,
            "lat": 45.46679409,
            "terapia_intensiva": 1,
            "totale_ospedalizzati": 3,
            "isolamento_domiciliare": 4,
            "totale_positivi": 7,
            "nuovi_positivi": code,
            "dimessi_guariti": 2 * day,
            "deceduti": day,
            "totale_casi": code * (day + 1),
            "tamponi": 5 * day * (day + 1),
            "note": "",
        }
        for day, date in enumerate(pd.date_range(start, periods=days))
        for code, name in REPORTERS.items()
    )


def test_variables_and_groups(own_data):
    regional_rows().to_csv(own_data / REGIONAL, index=False)
    data = protezione_civile()
    assert dict(data.sizes) == {"time": 30, "region": 20}
    lombardia = data.sel(region="Lombardia", time="2020-02-29")
    assert {name: float(value) for name, value in lombardia.items()} == {
        "new_cases": 3,
        "total_cases": 18,
        "deaths": 5,
        "recovered": 10,
        "hospitalised": 3,
        "intensive_care": 1,
        "home_isolation": 4,
        "positive": 7,
        "tests": 150,
        "new_tests": 50,
        "new_tests_21d": 80,  # Days 1 to 15.
    }
    assert data["new_tests_21d"].sel(region="Lazio")[[0, 15, 29]].values.tolist() == [55, 150, 240]
    assert data["new_cases"].sel(region="Trentino-Alto Adige")[1] == 21 + 22
    assert data.attrs["corrections"] == ""

    def daily(by):
        return protezione_civile(by)["new_cases"][1].to_series().to_dict()

    assert daily("macro_area") == {"North": 75, "Centre": 42, "South": 132}
    assert daily("zone") == {"A": 28, "B": 221}
    assert daily("italy") == {"Italy": 249}
    assert daily({"Sicilia": "islands", "Lazio": "capital", "Sardegna": "islands"}) == {
        "islands": 39,
        "capital": 12,
    }


def test_only_the_very_first_report_has_no_daily_count(own_data):
    regional_rows(3).to_csv(own_data / REGIONAL, index=False)
    np.testing.assert_equal(
        protezione_civile("italy")["new_cases"][:, 0].values, [np.nan, 249, 249]
    )
    regional_rows(3, "2020-03-15").to_csv(own_data / REGIONAL, index=False)
    assert protezione_civile("italy")["new_cases"][0, 0] == 249


def test_corrections_are_kept_and_reported(own_data, tmp_path):
    rows = regional_rows(4)
    rows.loc[2 * 21 + 2, ["deceduti", "nuovi_positivi"]] = 0, -8
    rows.to_csv(own_data / REGIONAL, index=False)
    data = protezione_civile()
    assert data["deaths"].sel(region="Lombardia").values.tolist() == [0, 1, 0, 3]
    assert (
        data.attrs["corrections"]
        == "Left as published: deaths falls once, new_cases is negative once."
    )
    assert data.attrs["correction_log"].splitlines() == [
        "2020-02-26 Lombardia: deaths fell by 1",
        "2020-02-26 Lombardia: new_cases was below 0 by 8",
    ]
    assert protezione_civile({"Lazio": "capital"}).attrs["corrections"] == ""
    data.to_netcdf(tmp_path / "saved.nc", engine="h5netcdf")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "saved.nc"), data)


def test_a_missing_report_is_never_counted_as_zero(own_data):
    regional_rows(3).drop(21 + 20).to_csv(own_data / REGIONAL, index=False)
    with pytest.warns(MetapopWarning, match="first for Trento on 2020-02-25"):
        data = protezione_civile("macro_area")
    np.testing.assert_equal(data["hospitalised"][1].values, [np.nan, 12, 24])


def test_other_versions_and_spreadsheets_give_the_same_data(own_data):
    rows = regional_rows(16)
    rows.to_csv(own_data / REGIONAL, index=False)
    expected = protezione_civile()
    rows["codice_regione"] = rows["codice_regione"].astype(int).replace([21, 22], 4)
    rows["data"] = pd.to_datetime(rows["data"]).dt.strftime("%d/%m/%Y %H:%M")
    rows["note"] = "si è verificato; un\ndisallineamento"
    rows.insert(1, "codice_nuts_1", "ITC")
    rows[::-1].rename(columns=str.upper).to_csv(
        own_data / REGIONAL,
        index=False,
        sep=";",
        decimal=",",
        encoding="cp1252",
        lineterminator="\r\n",
    )
    xr.testing.assert_identical(protezione_civile(), expected)


@pytest.mark.parametrize("mark", ".,")
def test_a_separator_in_a_count_marks_thousands(own_data, mark):
    rows = regional_rows(20).drop(columns="lat")
    rows["tamponi"] = [f"{count:,}".replace(",", mark) for count in rows["tamponi"]]
    rows.to_csv(own_data / REGIONAL, index=False, sep=";")
    assert protezione_civile()["tests"].sel(region="Lazio")[-1] == 1900


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("codice_regione", "33", "line 4.*33 is not a known code"),
        ("codice_regione", "01", "line 4: the same place and day as line 2"),
        ("deceduti", "molti", "line 4.*deceduti.*molti"),
        ("deceduti", "1.5", "line 4.*deceduti.*not a whole number"),
        ("data", "ieri", "line 4.*ieri"),
        ("data", "2002-02-24", "line 4.*no report on 2002-02-24"),
    ],
)
def test_a_bad_row_is_named(own_data, column, value, message):
    rows = regional_rows(2).astype(str)
    rows.loc[2, column] = value
    rows.to_csv(own_data / REGIONAL, index=False)
    with pytest.raises(MetapopError, match=f"{REGIONAL}, {message}"):
        protezione_civile()


def test_a_missing_column_is_named(own_data):
    regional_rows(2).drop(columns="tamponi").to_csv(own_data / REGIONAL, index=False)
    with pytest.raises(MetapopError, match=f"{REGIONAL}.*tamponi"):
        protezione_civile()


@pytest.mark.parametrize(
    ("by", "message"),
    [
        ("province", "reported by regione"),
        ({"Lombardy": "A"}, "unknown regione 'Lombardy'"),
        ({}, "empty"),
    ],
)
def test_a_bad_grouping_is_refused_before_any_download(own_data, by, message):
    with pytest.raises(MetapopError, match=message):
        protezione_civile(by)


def test_unassigned_cases_count_in_groups_but_not_in_provinces(own_data, sources, networks):
    ids = networks["italy-provinces"].load()["id"]
    rows = [(f"2020-06-0{day}", 1, id_, 10 * day) for day in (1, 2, 3) for id_ in ids]
    rows += [("2020-06-02", 21, 981, 5), ("2020-06-02", 4, 996, 2), ("2020-06-03", 3, 884, 1)]
    columns = ["data", "codice_regione", "codice_provincia", "totale_casi"]
    pd.DataFrame(rows, columns=columns).to_csv(own_data / PROVINCIAL, index=False)
    load = sources["protezione-civile-provinces"].load
    provinces, regioni = load(None), load("regione")
    np.testing.assert_equal(provinces["new_cases"].sel(region="021").values, [np.nan, 10, 10])
    assert "(at most 7, and 1 on the last day) are left out" in provinces.attrs["corrections"]
    assert regioni["total_cases"].sel(region="Trentino-Alto Adige").values.tolist() == [20, 47, 60]
    assert load("italy")["total_cases"][:, 0].values.tolist() == [1070, 2147, 3211]


def test_the_real_reports_give_the_national_bulletins_figures(public_data):
    italy = protezione_civile("italy").sel(region="Italy")
    assert italy.sizes["time"] == 312
    assert italy["total_cases"].sel(time=["2020-02-24", "2020-12-31"]).values.tolist() == [
        229,
        2_107_166,
    ]
    assert italy["deaths"].sel(time="2020-12-31") == 74_159
    assert italy["intensive_care"].sel(time="2020-04-03") == 4068


def test_the_real_provinces_add_up_to_the_real_regioni(public_data, sources):
    load = sources["protezione-civile-provinces"].load
    provinces = load(None)
    assert "falls 338 times" in provinces.attrs["corrections"]
    with (public_data / PROVINCIAL).open(encoding="utf-8") as file:
        napoli = [
            int(row["totale_casi"])
            for row in csv.DictReader(file)
            if row["sigla_provincia"] == "NA"
        ]
    assert provinces["total_cases"].sel(region="063").values.tolist() == napoli
    summed, reported = load("regione")["total_cases"], protezione_civile()["total_cases"]
    assert (summed == reported).mean() > 0.998
    assert (summed[-1] == reported[-1]).all()


def test_dates_that_could_be_read_two_ways_are_refused(own_data):
    rows = regional_rows(3, "2020-03-01")
    rows["data"] = pd.to_datetime(rows["data"]).dt.strftime("%d/%m/%Y")
    rows.to_csv(own_data / REGIONAL, index=False)
    with pytest.raises(MetapopError, match=r"line 2.*either the day or the month"):
        protezione_civile()
