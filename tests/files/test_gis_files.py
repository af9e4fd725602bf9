"""One layer in every format that a GIS exports, and files that are made to do harm."""

import json
import socket
import sqlite3
import zipfile
from contextlib import closing

import numpy as np
import pyogrio
import pytest
import shapely
from pyproj import Transformer

from diagnosability import InputError, TableFormat, limits
from diagnosability.files.accounts import AccountedFormat
from diagnosability.network.districts import read_districts
from diagnosability.network.lists import read_junction_values, read_junctions
from diagnosability.network.site_map import SiteMap
from tests.towns import UTM, layer, point, town

HYDRANTS = shapely.points([[500203, 4], [500212, 205]])
"""5 m from junction 2 and 13 m from junction 5, in grid metres, which are 1.0004 m here."""
FIELDS = {"HYDRANT": ["Kölner Str.", "H2"], "COST": [100.5, 200.0], "STATION": [7, 1]}
HALVES = [shapely.box(499900, -50, 500700, 100), shapely.box(499900, 100, 500700, 300)]


@pytest.fixture
def network(from_text):
    return from_text(town())


def export(path, shapes=HYDRANTS, fields=FIELDS, crs=UTM, **options):
    """GDAL writes the file. KML is always in degrees, which it sees to itself."""
    change = Transformer.from_crs(UTM, crs, always_xy=True)
    moved = shapely.transform(shapes, change.transform, interleaved=False)
    if path.suffix == ".csv":
        rows = zip(*shapely.get_coordinates(moved).T, *fields.values(), strict=True)
        lines = [",".join(map(str, row)) for row in [("X", "Y", *fields), *rows]]
        path.write_text("\n".join(lines), encoding="utf-8")
        return path
    inner = path.with_suffix({".zip": ".shp", ".kmz": ".kml"}.get(path.suffix, path.suffix))
    columns = [
        np.array(one, dtype=object if isinstance(one[0], str) else None) for one in fields.values()
    ]
    options |= {"driver": "LIBKML"} if inner.suffix == ".kml" else {}
    kind = moved[0].geom_type
    pyogrio.raw.write(
        inner, shapely.to_wkb(moved), columns, list(fields), geometry_type=kind, crs=crs, **options
    )
    if inner != path:
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            for part in set(path.parent.glob(f"{path.stem}.*")) - {path}:
                archive.write(part, f"export/{part.name.upper()}")
    return path


def sites(network, path, **settings):
    found = read_junctions(
        network, path, "candidates", TableFormat(**settings), SiteMap(network, UTM)
    )
    return [(site.name, site.junction, site.distance_m) for site in found.sites]


@pytest.mark.parametrize("crs", [UTM, "EPSG:4326", "EPSG:3857"])
@pytest.mark.parametrize("suffix", ["csv", "geojson", "shp", "zip", "gpkg", "kml", "kmz"])
def test_every_format_and_system_gives_the_same_sites(network, tmp_path, suffix, crs):
    if suffix == "csv" and crs == "EPSG:3857":  # A table cannot say what it is in.
        with pytest.raises(InputError, match="another coordinate system"):
            sites(network, export(tmp_path / "a.csv", crs=crs))
        return
    path, form = export(tmp_path / f"hydrants.{suffix}", crs=crs), AccountedFormat()
    found = read_junction_values(network, path, "costs", form, SiteMap(network, UTM))
    assert [(site.name, site.junction, site.distance_m, cost) for site, cost in found.sites] == [
        ("Kölner Str.", "2", 5, 100.5),
        ("H2", "5", 13, 200),
    ]
    (account,) = form.kept()
    assert (found.warnings, account.file, account.unused) == ((), path.name, ("STATION",))


@pytest.mark.parametrize("suffix", ["zip", "gpkg", "kml"])
def test_polygons_give_districts(network, tmp_path, suffix):
    path = export(tmp_path / f"a.{suffix}", HALVES, {"DMA": ["South", "North"]}, "EPSG:4326")
    found = read_districts(path, np.array([], dtype=int), TableFormat(), SiteMap(network, UTM))
    members = {name: "".join(network.ids(one)) for name, one in found.members().items()}
    assert members == {"North": "4567", "South": "123"}


def test_a_layer_is_chosen_by_its_shapes_or_by_name(network, tmp_path):
    path = export(tmp_path / "a.gpkg", HALVES, {"DMA": ["South", "North"]}, layer="zones")
    assert len(sites(network, export(path, layer="hydrants"))) == 2
    export(path, HYDRANTS[:1], {"name": ["V1"]}, layer="valves")
    with pytest.raises(InputError, match=r"layers hydrants, valves\. Choose one with `sheet`"):
        sites(network, path)
    assert sites(network, path, sheet="Valves") == [("V1", "2", 5)]


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_a_shapefile_without_its_code_page_keeps_its_names(network, tmp_path, encoding):
    path = export(tmp_path / "a.shp", encoding=encoding)
    path.with_suffix(".cpg").unlink()
    assert sites(network, path)[0][0] == "Kölner Str."


def test_geojson_on_one_long_line_is_read(network, tmp_path):
    (path := tmp_path / "a.geojson").write_text(layer(*[point(500203, 4, note="x" * 999)] * 5000))
    assert len(sites(network, path)) == 5000


@pytest.mark.parametrize("suffix", ["shp", "zip", "gpkg", "kml", "geojson"])
def test_a_layer_past_a_limit_is_refused(network, tmp_path, monkeypatch, suffix):
    path = export(tmp_path / f"a.{suffix}")
    with monkeypatch.context() as patch:
        patch.setattr(limits, "MAX_LAYER_BYTES", 200)
        with pytest.raises(InputError, match="larger than the limit"):
            sites(network, path)
    monkeypatch.setattr(limits, "MAX_FEATURES", 1)
    with pytest.raises(InputError, match=r"more (features|tags) than the limit"):
        sites(network, path)


def test_a_zip_that_swells_is_refused_whatever_size_it_states(network, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_LAYER_BYTES", 100_000)
    with zipfile.ZipFile(path := tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.shp", bytes(5_000_000))
    with pytest.raises(InputError, match="larger than the limit"):
        sites(network, path)
    true, false = ((size).to_bytes(4, "little") for size in (5_000_000, 500))
    path.write_bytes(path.read_bytes().replace(true, false))
    with pytest.raises(InputError, match="damaged"):
        sites(network, path)


@pytest.mark.parametrize("suffix", ["shp", "zip", "gpkg", "kml"])
def test_a_cut_or_garbled_file_gets_one_error(network, tmp_path, suffix):
    path = export(tmp_path / f"a.{suffix}")
    whole = path.read_bytes()
    for content in (b"", whole[:60], whole[::-1]):
        path.write_bytes(content)
        with pytest.raises(InputError, match=rf"a\.{suffix}"):
            sites(network, path)


@pytest.fixture
def listener():
    """The address of a socket of our own. The test fails if anything connects to it."""
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.setblocking(False)
        yield f"http://127.0.0.1:{server.getsockname()[1]}/a"
        with pytest.raises(BlockingIOError):
            server.accept()


@pytest.mark.parametrize("suffix", ["shp", "gpkg", "kml", "geojson"])
def test_a_file_that_points_elsewhere_is_not_followed(network, tmp_path, listener, suffix):
    other = export(tmp_path / "other.geojson")
    for target in (other, f"/vsicurl/{listener}"):
        (path := tmp_path / f"a.{suffix}").write_text(
            f'<OGRVRTDataSource><OGRVRTLayer name="other"><SrcDataSource>{target}</SrcDataSource>'
            "</OGRVRTLayer></OGRVRTDataSource>"
        )
        with pytest.raises(InputError, match="not"):
            sites(network, path)


def test_links_inside_a_layer_are_not_followed(network, tmp_path, listener):
    kml = export(tmp_path / "a.kml")
    link = f"<NetworkLink><Link><href>{listener}</href></Link></NetworkLink></Document>"
    kml.write_text(kml.read_text("utf-8").replace("</Document>", link), "utf-8")
    assert len(sites(network, kml)) == 2
    document = json.loads(layer(point(500203, 4)))
    document["crs"] = {"type": "link", "properties": {"href": listener}}
    (path := tmp_path / "a.geojson").write_text(json.dumps(document))
    assert len(sites(network, path)) == 1
    document["crs"] = {"type": "name", "properties": {"name": f"+proj=merc +nadgrids={listener}"}}
    path.write_text(json.dumps(document))
    with pytest.raises(InputError, match="refers to another file"):
        sites(network, path)
    kml.write_text(f'<!DOCTYPE kml [<!ENTITY a SYSTEM "{path}">]><kml>&a;</kml>')
    with pytest.raises(InputError, match="entities"):
        sites(network, kml)


def test_a_view_in_a_geopackage_is_never_run(network, tmp_path):
    with closing(sqlite3.connect(path := export(tmp_path / "a.gpkg"))) as database:
        database.executescript(
            "ALTER TABLE a RENAME TO b; CREATE VIEW a AS WITH RECURSIVE n(i) AS "
            "(SELECT 1 UNION ALL SELECT i + 1 FROM n) SELECT b.* FROM n, b;"
        )
    with pytest.raises(InputError, match=r"a\.gpkg"):
        sites(network, path)
