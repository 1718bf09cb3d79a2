import json
import zipfile
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

from metapop.errors import MetapopError

POPULATIONS = {"003": 30, "001": 10, "002": 20}
CENTRES = [[11.5, 45.5], [9.5, 45.5], [10.5, 45.5]]


@pytest.fixture
def squares(saved):
    columns = {"OBJECTID": [3, 2, 1], "COD": [1, 2, 3], "NOME": ["Forlì", "Lodi", "Como"]}
    boxes = [shapely.box(x, 45, x + 1, 46) for x in (9, 10, 11)]
    return gpd.GeoDataFrame(columns | {"area": ["w", "w", "e"]}, geometry=boxes, crs=4326)


def zipped(folder):
    with zipfile.ZipFile("shapes.zip", "w") as archive:
        for part in Path().glob("shapes.[sdpc]*"):
            archive.write(part, f"{folder}{part.name}")
            archive.writestr(f"__MACOSX/._{part.name}", "")
    return "shapes.zip"


@pytest.mark.parametrize("kind", ["geojson", "gpkg", "shp", "zip", "no cpg", "object"])
def test_formats_in_projected_coordinates(network, squares, kind):
    shapes = squares.to_crs(32632)
    if kind != "object":
        name = f"shapes.{kind if kind in ('geojson', 'gpkg') else 'shp'}"
        shapes.to_file(name)
        shapes = zipped("deep/") if kind == "zip" else name
    if kind == "no cpg":
        Path("shapes.cpg").unlink()
    regions = network(regions=POPULATIONS, shapes=shapes).regions
    assert regions.geographic
    assert regions.names == ("Como", "Forlì", "Lodi")
    np.testing.assert_allclose(regions.points, CENTRES, atol=1e-6)
    np.testing.assert_allclose(shapely.area(regions.shapes), 1, atol=1e-6)


def test_join_by_name_and_dissolve(network, squares):
    populations = {"COMO": 30, "Forli'": 10, "lodi": 20}
    regions = network(regions=populations, shapes=squares, aggregate="area").regions
    assert regions.ids == ("e", "w")
    assert regions.shapes[1].equals(shapely.box(9, 45, 11, 46))


def test_feature_ids_and_populations_in_one_file(network, saved):
    features = [
        {
            "type": "Feature",
            "id": id_,
            "properties": {"population": 5},
            "geometry": {"type": "Point", "coordinates": [id_, 45]},
        }
        for id_ in (7, 9)
    ]
    text = json.dumps({"type": "FeatureCollection", "features": features})
    regions = network(regions=saved(text, "points.geojson")).regions
    assert regions.ids == ("7", "9")
    assert (regions.shapes, regions.points.tolist()) == (None, [[7, 45], [9, 45]])
    with pytest.raises(MetapopError, match="feature 1: this lacks"):
        network(regions=saved(text.replace('"Feature"', '"feature"', 1), "points.geojson"))


def test_layers(network, squares):
    for layer in ("old", "new"):
        squares.to_file("shapes.gpkg", layer=layer)
    with pytest.raises(MetapopError, match="several layers"):
        network(regions=POPULATIONS, shapes="shapes.gpkg")
    shapes = {"table": "shapes.gpkg", "layer": "new"}
    assert network(regions=POPULATIONS, shapes=shapes).regions.points.tolist() == CENTRES


def test_invalid_shapes_are_repaired(network):
    bow_tie = shapely.Polygon([(0, 0), (2, 2), (2, 0), (0, 2)])
    frame = gpd.GeoDataFrame({"id": ["a"], "population": [1]}, geometry=[bow_tie])
    regions = network(regions=frame).regions
    assert not regions.geographic
    assert regions.shapes[0].is_valid and regions.shapes[0].area == pytest.approx(2)


def test_the_centre_of_a_region_on_the_date_line(network):
    halves = shapely.MultiPolygon([shapely.box(177, 0, 180, 2), shapely.box(-180, 0, -179, 2)])
    frame = gpd.GeoDataFrame({"id": ["a"], "population": [1]}, geometry=[halves], crs=4326)
    assert network(regions=frame).regions.points.tolist() == [[179, 1]]


def test_coordinate_columns(network, saved):
    degrees = network(regions=saved("id,population,lat,long\na,1,45.464,9.190\n")).regions
    assert (degrees.points.tolist(), degrees.geographic) == ([[9.19, 45.464]], True)
    metres = saved("id,population,x,y\na,1,500000,0\n")
    assert not network(regions=metres).regions.geographic
    converted = network(regions={"table": metres, "crs": "EPSG:32632"}).regions
    np.testing.assert_allclose(converted.points, [[9, 0]], atol=1e-9)


def test_ids_in_one_file_only(network, squares):
    with pytest.raises(MetapopError, match="no row for '004'"):
        network(regions=POPULATIONS | {"004": 1}, shapes=squares)
    two = {"001": 1, "002": 2}
    with pytest.raises(MetapopError, match=r"row 3, column 'COD': .* '3'.*skip_unknown"):
        network(regions=two, shapes=squares)
    regions = network(regions=two, shapes={"table": squares, "skip_unknown": True}).regions
    assert regions.names == ("Forlì", "Lodi")


def test_bad_shapes(network, squares):
    for shapes, message in [
        (squares.assign(alt_code=[2, 3, 1]), "The candidates are 'COD', 'alt_code'"),
        (pd.concat([squares, squares[:1]], ignore_index=True), "row 4.*given twice"),
        (squares.drop(columns="COD"), "no column here holds the regions' ids"),
        (squares.set_geometry([None, *squares.geometry[1:]]), "row 1: this region has no shape"),
        (squares.to_crs(32632).set_crs(4326, allow_override=True), "do not fit.*crs:"),
        ({"table": squares, "crs": "flat"}, "coordinate system is unknown"),
        (pd.DataFrame({"id": [1, 2, 3]}), "neither shapes nor coordinates"),
    ]:
        with pytest.raises(MetapopError, match=message):
            network(regions=POPULATIONS, shapes=shapes)
    with pytest.raises(MetapopError, match="give it as `shapes`"):
        network(regions=squares)


@pytest.mark.parametrize("key", ["code", "name"])
def test_istat_boundaries_as_they_are(network, public_data, key):
    path = public_data / "ProvCM01012019_g_WGS84.shp"
    listed = gpd.read_file(path, ignore_geometry=True).sort_values("COD_PROV")
    labels = listed.COD_PROV.map("{:03}".format) if key == "code" else listed.DEN_UTS.str.upper()
    table = pd.DataFrame({key: labels.tolist(), "population": 1000})
    regions = network(regions=table, shapes=path).regions
    assert shapely.is_valid(regions.shapes).all()
    (rome,) = regions.select("Roma", None)
    assert regions.shapes[rome].contains(shapely.Point(12.49, 41.89))
    assert len(network(regions=table, shapes=path, aggregate="COD_REG").regions) == 20
