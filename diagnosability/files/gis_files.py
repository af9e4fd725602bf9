"""Read a shapefile, a GeoPackage or KML with GDAL.

GDAL goes by what a file holds, and some formats send it to other files or to the network. So it
only ever sees a checked copy, in a folder of its own.
"""

import io
import sqlite3
import tempfile
import warnings
import zipfile
import zlib
from contextlib import closing
from pathlib import Path, PurePosixPath
from typing import Any
from xml.etree import ElementTree

import pyogrio
import shapely
from pyogrio.errors import DataLayerError, DataSourceError

from diagnosability import limits
from diagnosability.errors import InputError, some_of
from diagnosability.files.cells import Origin, shortened
from diagnosability.files.size import refuse_system_with_files, too_large_a_layer, too_many
from diagnosability.files.table_format import TableFormat
from diagnosability.files.text import read_bytes

_SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")
_SHAPEFILE_START = b"\0\0\x27\x0a"  # The file code, 9994, that opens every .shp file.
_KML_TAGS = """
    Document Folder Placemark name Schema SimpleField ExtendedData SchemaData SimpleData Data value
    Point LineString Polygon MultiGeometry outerBoundaryIs innerBoundaryIs LinearRing coordinates
"""
_KML_STYLING = {"tessellate", "extrude", "visibility", "drawOrder"}
"""GDAL gives every KML layer these columns."""

Features = tuple[Origin, list[dict[str, Any]], list[shapely.Geometry | None], str | None]
"""Each feature's attributes and its shape, and the layer's coordinate system."""


def read_gis_file(path: Path, table_format: TableFormat, wants_areas: bool) -> Features:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # They speak of the copy, and of heights, which are unused.
        try:
            with tempfile.TemporaryDirectory() as folder:
                layers = _layers(path, Path(folder), table_format)
                name = _chosen(path, layers, table_format.sheet, wants_areas)
                origin = Origin(
                    f"{path}, layer {name}" if layers.keys() - {name} else str(path), "feature"
                )
                return _features(origin, *layers[name][:2])
        except (
            DataSourceError,
            DataLayerError,
            shapely.errors.ShapelyError,
            UnicodeError,
        ) as error:
            cause = str(error).replace(folder, "").partition(";")[0]
            raise InputError(f"{path}: the layer is damaged ({shortened(cause)}).") from None
        except OSError as error:
            raise InputError(f"{path}: no working copy can be made ({error.strerror}).") from None


def _layers(path: Path, folder: Path, form: TableFormat) -> dict[str, tuple[Path, str, str]]:
    """Map each layer's name to its copy's path, its name in that copy, and its geometry type."""
    files = _files(path)
    layers = {}
    for number, (name, content) in enumerate(files.items()):
        copy = folder / f"{number}{name.suffix}"
        if name.suffix == ".shp":
            _copy_shapefile(path, name, files, copy, form.encoding)
        elif name.suffix == ".gpkg":
            _copy_geopackage(path, content, copy)
        elif name.suffix == ".kml":
            _copy_kml(path, content, copy)
        else:
            continue
        for inner, kind in pyogrio.list_layers(copy).tolist():
            if kind and _count(path, copy, inner):
                shown = name.stem if inner == copy.stem else inner
                if shown in layers:
                    shown += f" ({number})"
                layers[shown] = (copy, inner, kind)
    if not layers:
        raise InputError(f"{path}: it holds no shapefile, GeoPackage or KML layer with features.")
    return layers


def _files(path: Path) -> dict[PurePosixPath, bytes]:
    """The file with its companions, or what the archive holds. Suffixes are in lower case."""
    too_large = too_large_a_layer(path)
    content = read_bytes(path, limits.MAX_LAYER_BYTES, too_large)
    suffix = path.suffix.lower()
    if suffix in (".zip", ".kmz"):
        return _unpacked(path, content)
    files = {PurePosixPath(path.stem + suffix): content}
    if suffix == ".shp":
        for part in _SHAPEFILE_PARTS[1:]:
            for companion in filter(Path.exists, map(path.with_suffix, (part.upper(), part))):
                room = limits.MAX_LAYER_BYTES - sum(map(len, files.values()))
                files[PurePosixPath(path.stem + part)] = read_bytes(companion, room, too_large)
    return files


def _unpacked(path: Path, content: bytes) -> dict[PurePosixPath, bytes]:
    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
        if len(archive.infolist()) > limits.MAX_FILES:
            raise too_many(str(path), "files", limits.MAX_FILES)
        members = {
            name.with_suffix(name.suffix.lower()): member
            for member in archive.infolist()
            if (name := PurePosixPath(member.filename)).suffix.lower()
            in (*_SHAPEFILE_PARTS, ".gpkg", ".kml")
            and not name.name.startswith("._")  # macOS adds these.
        }
        if sum(member.file_size for member in members.values()) > limits.MAX_LAYER_BYTES:
            raise too_large_a_layer(path)
        # Only these two methods stop at the size that the archive states.
        if {one.compress_type for one in members.values()} - {
            zipfile.ZIP_STORED,
            zipfile.ZIP_DEFLATED,
        }:
            raise InputError(f"{path}: its kind of compression cannot be read. Unpack it first.")
        return {name: archive.open(one).read(one.file_size + 1) for name, one in members.items()}
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, UnicodeError):
        raise InputError(f"{path}: this is no zip archive, or it is damaged or locked.") from None


def _copy_shapefile(
    path: Path,
    name: PurePosixPath,
    files: dict[PurePosixPath, bytes],
    copy: Path,
    encoding: str | None,
) -> None:
    parts = {one: files.get(name.with_suffix(one)) for one in _SHAPEFILE_PARTS}
    if not files[name].startswith(_SHAPEFILE_START):
        raise InputError(f"{path}: {name.name} is not a shapefile.")
    if missing := [f"{name.stem}{one}" for one in (".shx", ".dbf") if parts[one] is None]:
        raise InputError(f"{path}: a shapefile needs {some_of(missing)} beside it.")
    refuse_system_with_files(str(path), (parts[".prj"] or b"").decode("latin-1"))
    table = parts[".dbf"] or b""
    cells = table[int.from_bytes(table[8:10], "little") :]  # Bytes 8 and 9 give the header's size.
    # Without a .cpg GDAL assumes Latin-1, but text in another encoding is hardly ever valid UTF-8.
    is_unicode = "\ufffd" not in cells.decode("utf-8", "replace")
    if encoding:
        parts[".cpg"] = encoding.encode()
    elif is_unicode and not parts[".cpg"]:
        parts[".cpg"] = b"UTF-8"
    for suffix, content in parts.items():
        if content:
            copy.with_suffix(suffix).write_bytes(content)


def _copy_geopackage(path: Path, content: bytes, copy: Path) -> None:
    """Copy only the plain tables. A view, a virtual table or a computed column runs a program."""
    copy.write_bytes(content)
    try:
        with closing(sqlite3.connect(copy)) as database:
            database.executescript(
                "PRAGMA writable_schema = ON; DELETE FROM sqlite_master WHERE type IN "
                "('view', 'trigger') OR (type = 'table' AND NOT rootpage);"
            )
        with closing(sqlite3.connect(copy)) as database:
            computed = "SELECT 1 FROM sqlite_master m, pragma_table_xinfo(m.name) WHERE hidden"
            if database.execute(computed).fetchone():
                raise InputError(f"{path}: a table has computed columns. Export the layer anew.")
            database.execute("SELECT table_name FROM gpkg_contents")
            for row in database.execute("SELECT * FROM gpkg_spatial_ref_sys"):
                refuse_system_with_files(str(path), str(row))
    except sqlite3.Error:
        raise InputError(f"{path}: this is not a GeoPackage, or it is damaged.") from None


def _copy_kml(path: Path, content: bytes, copy: Path) -> None:
    """Copy only the places and their attributes, and no link to anything else."""
    if b"<!ENTITY" in content.replace(b"\0", b""):
        raise InputError(f"{path}: KML that defines entities is not read.")
    if content.count(b"<") > 10 * limits.MAX_FEATURES:
        raise too_many(str(path), "tags", 10 * limits.MAX_FEATURES)
    try:
        root = ElementTree.fromstring(content)
        kept = _KML_TAGS.split()
        for element in root.iter():
            element.tag = element.tag.rpartition("}")[2]
            element[:] = [child for child in element if child.tag.rpartition("}")[2] in kept]
            if "schemaUrl" in element.attrib:
                element.set("schemaUrl", "#" + element.attrib["schemaUrl"].rpartition("#")[2])
            if element.tag == "Placemark":
                element.attrib.clear()
        if root.tag != "kml":
            raise InputError(f"{path}: this is not KML.")
        root.attrib = {"xmlns": "http://www.opengis.net/kml/2.2"}
        ElementTree.ElementTree(root).write(copy, "utf-8", xml_declaration=True)
    except ElementTree.ParseError as error:
        raise InputError(f"{path}, line {error.position[0]}: this is not KML.") from None
    except (RecursionError, LookupError):
        raise InputError(f"{path}: this is not KML.") from None


def _count(path: Path, copy: Path, layer: str) -> int:
    count = int(pyogrio.read_info(copy, layer, force_feature_count=True)["features"])
    if count > limits.MAX_FEATURES:
        raise too_many(str(path), "features", limits.MAX_FEATURES)
    return count


def _chosen(
    path: Path, layers: dict[str, tuple[Path, str, str]], sheet: str | None, wants_areas: bool
) -> str:
    """The layer that `sheet` names, or the only one, or the only one with the right shapes."""
    named = [name for name in layers if name.casefold() == (sheet or "").casefold()]
    wanted = "Polygon" if wants_areas else "Point"
    suited = [name for name, (*_, kind) in layers.items() if wanted in kind or kind == "Unknown"]
    choices = named or suited or list(layers)
    if len(choices) > 1:
        raise InputError(
            f"{path}: it has the layers {some_of([*map(shortened, choices)], 12)}. "
            "Choose one with `sheet`."
        )
    return choices[0]


def _features(origin: Origin, copy: Path, layer: str) -> Features:
    about, _, geometry, fields = pyogrio.raw.read(copy, layer=layer, datetime_as_string=True)
    columns = {
        name: values.tolist()
        for name, values in zip(about["fields"], fields, strict=True)
        if copy.suffix != ".kml" or name not in _KML_STYLING
    }
    shapes = list(shapely.from_wkb(geometry, on_invalid="fix"))
    rows = [{name: values[row] for name, values in columns.items()} for row in range(len(shapes))]
    return origin, rows, shapes, about["crs"]
