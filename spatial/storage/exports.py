"""Tables and layers for other programs. The user's text stays text in all of them.

A writer returns a note for each text that its format could not hold whole.
"""

import datetime
import errno
import io
import re
import shutil
import warnings
import zipfile
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd
import pyogrio
from pyogrio.errors import DataLayerError, DataSourceError

from ..crs import DEGREES
from .files import replacing, write_text
from .ownership import FileKind, beginning, zipped

NOT_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]+ ?")
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
CELL_LETTERS, SHAPEFILE_BYTES = 32_767, 254
WORKBOOK_MARK, WORKBOOK_DATE = "Written by Roundsman", datetime.datetime(2000, 1, 1)
SHAPEFILE_LETTERS = 10  # in the name of a column


def printable(text: str) -> str:
    """Without the characters that XML cannot hold."""
    return NOT_XML.sub(" ", text)


def csv_kind(noun: str, header: str) -> FileKind:
    """`header` is a pattern for the whole first line, so a list that has gained a column is the user's."""
    return beginning(noun, f"\ufeff{header}\r\n".encode())


def workbook_kind(noun: str, sheets: str) -> FileKind:
    """`sheets` is a pattern for their names, with commas between. One that a spreadsheet saved is the user's."""

    def holds_ours(archive: zipfile.ZipFile) -> bool:
        names = re.findall(r'<sheet [^>]*?name="(.*?)"', archive.read("xl/workbook.xml").decode())
        about = archive.read("docProps/core.xml")
        # Spreadsheets date their saves. The first releases wrote through openpyxl, which names no editor.
        is_marked = WORKBOOK_MARK.encode() in about and len(set(re.findall(rb">([\d:T-]+Z)<", about))) == 1
        is_earlier = b">openpyxl<" in about and b"lastModifiedBy>" not in about and WORKBOOK_MARK.encode() not in about
        is_untouched = (is_marked or is_earlier) and b'"frozen"' in archive.read("xl/worksheets/sheet1.xml")
        return is_untouched and re.fullmatch(sheets, ",".join(names)) is not None

    return zipped(noun, holds_ours)


def geojson_kind(name: str, columns: Collection[str]) -> FileKind:
    """GDAL's layout, with these columns among the first feature's."""
    features = "".join(f'(?=[^\\n]*"{column}": ?)' for column in columns)
    return beginning(f"a plan's {name}", f'{{\\s*"type": "FeatureCollection",[^{{]*?\\[\\s*{features}'.encode())


def shapefiles_kind(names: Collection[str]) -> FileKind:
    members = {f"{name}.{suffix}" for name in names for suffix in ("shp", "shx", "dbf", "prj", "cpg")}
    return zipped("a plan's shapefiles", lambda archive: set(archive.namelist()) == members)


def write_csv(table: pd.DataFrame, target: Path, kind: FileKind) -> None:
    """With a mark that tells spreadsheets it is UTF-8, and an apostrophe before what they would run as a formula."""

    def guarded(value: Any) -> Any:
        return f"'{value}" if isinstance(value, str) and value.startswith(FORMULA_STARTS) else value

    write_text(target, kind, table.astype(object).map(guarded).to_csv(index=False, lineterminator="\r\n"), "utf-8-sig")


def write_workbook(sheets: Mapping[str, pd.DataFrame], target: Path, kind: FileKind) -> list[str]:
    from xlsxwriter import Workbook
    from xlsxwriter.exceptions import FileCreateError

    with replacing(target, kind) as draft:
        book = Workbook(
            draft,
            {
                "tmpdir": draft.parent,
                "constant_memory": True,
                "nan_inf_to_errors": True,
                "default_date_format": "yyyy-mm-dd hh:mm",
            },
        )
        book.set_properties({"comments": WORKBOOK_MARK, "created": WORKBOOK_DATE})
        for name, table in sheets.items():
            sheet, cells = book.add_worksheet(name), table.astype(object).where(table.notna(), None).to_numpy().tolist()
            sheet.freeze_panes(1, 0)
            for at, column in enumerate(table):
                sheet.set_column(
                    at, at, min(max(len(str(value)) for value in (column, *table[column].head(200))) + 2, 45)
                )
            for row, values in enumerate([table.columns, *cells]):
                for at, value in enumerate(values):
                    if value and isinstance(value, str):
                        text = printable(value)[:CELL_LETTERS]
                        # The library would take a text within <r> and </r> for markup.
                        sheet.write_string(row, at, text + " " * text.endswith("</r>"))
                    elif value not in (None, ""):
                        sheet.write(row, at, value)
        try:
            book.close()
        except FileCreateError as error:
            raise error.args[0] from None
    return _cuts(sheets, target, CELL_LETTERS, "letters", "csv")


def write_geojson(layer: gpd.GeoDataFrame, target: Path, kind: FileKind) -> None:
    """By way of memory, since GDAL may not notice a full disk."""
    text, options = io.BytesIO(), {"RFC7946": "YES"}
    pyogrio.write_dataframe(layer.to_crs(DEGREES), text, layer=target.stem, driver="GeoJSON", layer_options=options)
    with replacing(target, kind) as draft:
        draft.write_bytes(text.getvalue())


def write_shapefiles(layers: Mapping[str, gpd.GeoDataFrame], target: Path, kind: FileKind) -> list[str]:
    """Zipped, since a shapefile is several files that must be replaced together."""
    with replacing(target, kind) as draft, warnings.catch_warnings(action="ignore"):
        (folder := draft.with_name("layers")).mkdir()
        for name, layer in layers.items():
            # Whatever GDAL has to cut, it complains of on stderr.
            texts = {column: layer[column].map(_within_bytes) for column in layer.select_dtypes(["object", "string"])}
            short = layer.assign(**texts).rename(columns=lambda column: column[:SHAPEFILE_LETTERS])
            _write_shapefile(short, folder / f"{name}.shp")
        shutil.make_archive(str(draft.with_suffix("")), "zip", folder)
    return _cuts(layers, target, SHAPEFILE_BYTES, "bytes", "geojson")


def _write_shapefile(layer: gpd.GeoDataFrame, path: Path) -> None:
    """GDAL may not notice a full disk, so the result is read back."""
    try:
        pyogrio.write_dataframe(layer, path, encoding="utf-8")
        written = pyogrio.read_dataframe(path)
        is_whole = (
            len(written) == len(layer) and written.geometry.count() >= (~layer.is_empty & layer.geometry.notna()).sum()
        )
    except (DataSourceError, DataLayerError):
        is_whole = False
    if not is_whole:
        raise OSError(errno.ENOSPC, "it came out incomplete")


def _within_bytes(value: Any) -> Any:
    return value.encode()[:SHAPEFILE_BYTES].decode(errors="ignore") if isinstance(value, str) else value


def _cuts(tables: Mapping[str, pd.DataFrame], target: Path, most: int, unit: str, whole_in: str) -> list[str]:
    def is_long(value: Any) -> bool:
        return isinstance(value, str) and len(value.encode() if unit == "bytes" else value) > most

    return [
        f"{target.name}: {column} is cut to {most:,} {unit} in {count:,} row{'s' * (count > 1)} of {name}. "
        f"{name}.{whole_in} has the whole text."
        for name, table in tables.items()
        for column in table.select_dtypes(["object", "string"])
        if (count := sum(map(is_long, table[column].tolist())))
    ]
