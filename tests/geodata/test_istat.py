import warnings
import zipfile

import pytest

from metapop import MetapopError, MetapopWarning

pytestmark = pytest.mark.filterwarnings("ignore:.*ISTAT's whole file")

TEXT_2011 = "matrix_pendo2011_10112014.txt"
TEXT_2021 = "matrix_pendoLAVORO_2021.txt"


def record(home, away, people, kind=2, reason=2):
    """A total for one pair of municipalities, and the line that details it."""
    middle = f"1 {home[:3]} {home[3:]} 1 {reason}  {kind} {away[:3]} {away[3:]} 000"
    return f"S {middle}  + + +  {people:07d}.00 {people:07d}\nL {middle} 01 2 3 {people}.40   ND\n"


CENSUS_2011 = "".join(
    [
        record("098031", "015146", 70),
        record("098031", "015146", 30, reason=1),
        record("015146", "098031", 9),
        record("015146", "015002", 500),  # Within a province.
        record("015146", "000000", 900, kind=1),
        record("013075", "000000", 40, kind=3),  # To Switzerland.
        record("104017", "091051", 5),  # Olbia is now in Sassari.
        record("104017", "090064", 6),
        record("105009", "092009", 7),  # Lanusei is now in Nuoro.
        record("106015", "092009", 11),
        record("107003", "092009", 12),
        record("092017", "092009", 13),  # Left Cagliari.
        record("092051", "092017", 14),  # Quartu stayed.
        record("092051", "092009", 15),
        record("107003", "106015", 16),
    ]
)
FLOWS_2011 = {
    ("098", "015"): 100,
    ("015", "098"): 9,
    ("090", "091"): 5,
    ("091", "092"): 7,
    ("111", "092"): 36,
    ("092", "111"): 14,
}
CENSUS_2021 = (
    "Prov_res\tProcom_res\tProv_lav\tProcom_lav\tPendolari\n"
    "098\t098031\t015\t015146\t70\n"
    "098\t098019\t015\t015146\t1030\n"
    "015\t015146\t015\t015146\t400000\n"
    "111\t111009\t092\t092009\t8\n"
)
FLOWS_2021 = {("098", "015"): 1100, ("111", "092"): 8}


def read(source):
    return source.load().set_index(["origin", "destination"])["flow"].to_dict()


@pytest.mark.parametrize(
    ("encoding", "line_end"), [("latin-1", "\r\n"), ("utf-8-sig", "\n\n"), ("utf-16", "\r")]
)
def test_2011_is_summed_to_todays_provinces(networks, own_data, encoding, line_end):
    (own_data / TEXT_2011).write_bytes(CENSUS_2011.replace("\n", line_end).encode(encoding))
    assert read(networks["istat-2011-full"]) == FLOWS_2011


def test_the_archives_are_read_without_unpacking(networks, own_data):
    with zipfile.ZipFile(
        own_data / "matrici_pendolarismo_2011.zip", "w", zipfile.ZIP_DEFLATED
    ) as zip_:
        zip_.writestr("MATRICE PENDOLARISMO 2011/leggimi.txt", "Buongiorno")
        zip_.writestr(f"MATRICE PENDOLARISMO 2011/{TEXT_2011}", CENSUS_2011)
    with zipfile.ZipFile(own_data / "matrix_pendoLAVORO_2021.zip", "w") as zip_:
        zip_.writestr(TEXT_2021, CENSUS_2021)
    assert read(networks["istat-2011-full"]) == FLOWS_2011
    assert read(networks["istat-2021"]) == FLOWS_2021


def test_a_wrong_or_broken_archive_is_refused(networks, own_data):
    path = own_data / "matrici_pendolarismo_2011.zip"
    with zipfile.ZipFile(path, "w") as zip_:
        zip_.writestr("leggimi.txt", "Buongiorno")
    with pytest.raises(MetapopError, match=f"no {TEXT_2011} in this archive"):
        networks["istat-2011-full"].load()
    path.write_bytes(path.read_bytes()[:40])
    with pytest.raises(MetapopError, match="cannot read this file"):
        networks["istat-2011-full"].load()


def test_only_a_file_of_the_wrong_size_gets_a_warning(networks, own_data):
    (own_data / TEXT_2011).write_text(CENSUS_2011)
    with pytest.warns(MetapopWarning, match="has 1,648 people, but .* 28,871,447"):
        networks["istat-2011-full"].load()
    (own_data / TEXT_2011).write_text(
        CENSUS_2011 + record("058091", "000000", 28_871_447 - 1648, kind=1)
    )
    with warnings.catch_warnings(action="error"):
        assert read(networks["istat-2011-full"]) == FLOWS_2011


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("S 1 098 031 1 2 2 015 146", "expected 15 fields"),
        ("X 1 098 031 1 2 2 015 146 000 + + + 1.00 1", "the record type is 'X'"),
        ("S 1 098 031 1 2 2 015 146 000 + + + 1.00 ND", r"the count \(field 15\) is 'ND'"),
        ("S 1 098 031 1 2 4 015 146 000 + + + 1.00 1", "the kind of destination"),
        ("S 1 098 031 1 2 2 000 000 000 + + + 1.00 1", "the province of destination is 000"),
        ("S 1 111 009 1 2 2 015 146 000 + + + 1.00 1", "the province of residence is 111"),
        pytest.param("S" * 20_000, "this line has over", id="endless"),
    ],
)
def test_a_bad_line_of_2011_is_named(networks, own_data, line, message):
    (own_data / TEXT_2011).write_text(record("098031", "015146", 70) + line)
    with pytest.raises(MetapopError, match=f"{TEXT_2011}, line 3: {message}"):
        networks["istat-2011-full"].load()


@pytest.mark.parametrize(
    "text",
    [
        CENSUS_2021,
        CENSUS_2021.replace("\t", ";").replace(";0", ";").replace("\n0", "\r\n") + ";;;;\r\n",
        "Matrice del pendolarismo\n\n" + CENSUS_2021.upper().replace("\t", " , "),
        '\ufeff"' + CENSUS_2021.strip().replace("\t", '"\t"').replace("\n", '"\n"') + '"',
        CENSUS_2021.replace("\t", "  "),
        CENSUS_2021.replace("1030", "1\xa0030,00").replace("\t70", "\t70.0"),
    ],
    ids=["published", "spreadsheet", "titled", "quoted", "blanks", "padded"],
)
def test_2021_is_summed_however_it_was_saved(networks, own_data, text):
    (own_data / TEXT_2021).write_bytes(text.encode())
    assert read(networks["istat-2021"]) == FLOWS_2021


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CENSUS_2021.replace("1030", "1.030"), "line 3: Pendolari is '1.030'"),
        (CENSUS_2021.replace("\t8", "\t-8"), "line 5: Pendolari is '-8'"),
        (CENSUS_2021.replace("111\t", "107\t"), "line 5: there is no province 107"),
        (CENSUS_2021 + "098\t0980", "line 6: expected 5 fields, but found 2"),
        (CENSUS_2021.replace("Prov_lav", "Prov_stu"), "no column 'Prov_lav'"),
        (CENSUS_2021.splitlines()[0], "no commuters"),
        ("", "no column 'Prov_res'"),
    ],
    ids=range(7),
)
def test_a_bad_file_of_2021_is_named(networks, own_data, text, message):
    (own_data / TEXT_2021).write_text(text)
    with pytest.raises(MetapopError, match=message):
        networks["istat-2021"].load()
