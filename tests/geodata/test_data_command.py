import pandas as pd
import pytest
from typer.testing import CliRunner

from metapop import MetapopError
from metapop.cli.data import app


def run(*arguments):
    return CliRunner().invoke(app, [str(word) for word in arguments], catch_exceptions=False).stdout


def test_the_list_tells_what_is_present(own_data):
    (own_data / "Epi_data.mat").write_text("another")
    (own_data / "matrix_pendoLAVORO_2021.txt").write_text("unpacked")
    listed = run()
    assert listed == run("list")
    assert "Epi_data.mat: present in another version" in listed
    assert f"present ({own_data / 'matrix_pendoLAVORO_2021.txt'})" in listed
    assert "Population_data.mat: not downloaded (https://" in listed


def test_download_names_every_file_that_it_could_not_get(own_data):
    with pytest.raises(MetapopError) as error:
        run("download", "italy-admissions-reconstructed", "protezione-civile")
    first, second = str(error.value).splitlines()
    assert str(own_data / "dpc-covid19-ita-regioni.csv") in first
    assert str(own_data / "dpc-covid19-ita-province.csv") in second


def test_download_shows_where_files_are(own_data):
    (own_data / "matrix_pendoLAVORO_2021.txt").write_text("unpacked")
    assert run("download", "italy-gravity", "istat-2021").splitlines() == [
        "italy-gravity: nothing to download",
        f"matrix_pendoLAVORO_2021.zip: {own_data / 'matrix_pendoLAVORO_2021.txt'}",
    ]


@pytest.mark.filterwarnings("ignore:.*ISTAT's whole file")
def test_convert_flows(own_data, tmp_path):
    (own_data / "matrix_pendoLAVORO_2021.txt").write_text(
        "Prov_res\tProcom_res\tProv_lav\tProcom_lav\tPendolari\n098\t098031\t015\t015146\t70\n"
    )
    run("convert", "istat-2021", "-o", tmp_path / "new" / "flows.csv")
    assert (tmp_path / "new" / "flows.csv").read_text() == "origin,destination,flow\n098,015,70\n"
    assert "Modelled" in run("convert", "italy-gravity", "-o", tmp_path / "flows.csv")


def test_convert_regions(tmp_path):
    run("convert", "italy-provinces", "-o", tmp_path / "regions.csv")
    table = pd.read_csv(tmp_path / "regions.csv", dtype=str).set_index("id")
    assert table.loc["040", "name"] == "Forlì-Cesena"
    assert "geometry" not in table


def test_convert_a_series_and_report_its_corrections(public_data, tmp_path):
    printed = run("convert", "protezione-civile", "--by", "italy", "-o", tmp_path / "italy.csv")
    assert "Left as published: total_cases falls" in printed
    lines = (tmp_path / "italy.csv").read_text().splitlines()
    assert len(lines) == 313
    assert lines[0].startswith("time,region,new_cases,total_cases,deaths,")
    assert lines[1].startswith("2020-02-24,Italy,,229,7,")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("download protezione-civil", "Did you mean 'protezione-civile'"),
        ("convert italy-gravty -o out.csv", "Did you mean 'italy-gravity'"),
        ("convert italy-gravity -o out.xlsx", "End the name in .csv"),
        ("convert italy-gravity -o out.csv --by zone", "aggregate"),
        ("convert protezione-civile -o out.csv --by county", "Choose from: regione"),
        ("convert protezione-civile -o out.csv", "is needed"),
    ],
)
def test_a_mistake_is_explained_and_writes_nothing(own_data, monkeypatch, arguments, message):
    monkeypatch.chdir(own_data)
    with pytest.raises(MetapopError, match=message):
        run(*arguments.split())
    assert not list(own_data.iterdir())
