"""Tables and layers for other programs. The user's text stays text in all of them."""

import re
import shutil
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd
import pyogrio

from .crs import DEGREES
from .files import replacing, write_text

CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]")
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def printable(text: str) -> str:
    """Without the characters that XML cannot hold."""
    return CONTROL.sub(" ", text)


def write_csv(table: pd.DataFrame, target: Path) -> None:
    """With a mark that tells spreadsheets it is UTF-8, and an apostrophe before what they would run as a formula."""

    def guarded(value: Any) -> Any:
        return f"'{value}" if isinstance(value, str) and value.startswith(FORMULA_STARTS) else value

    write_text(target, table.astype(object).map(guarded).to_csv(index=False, lineterminator="\r\n"), "utf-8-sig")


def write_workbook(sheets: Mapping[str, pd.DataFrame], target: Path) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.utils import get_column_letter

    def cell(sheet: Any, value: Any) -> Any:
        if not isinstance(value, str):
            return None if pd.isna(value) else value
        text = WriteOnlyCell(sheet, printable(value))
        text.data_type = "s"
        return text

    book = Workbook(write_only=True)
    for name, table in sheets.items():
        sheet = book.create_sheet(name)
        sheet.freeze_panes = "A2"
        for at, column in enumerate(table, start=1):
            widest = max(len(str(value)) for value in (column, *table[column].head(200)))
            sheet.column_dimensions[get_column_letter(at)].width = min(widest + 2, 45)
        for row in (table.columns, *table.itertuples(index=False)):
            sheet.append([cell(sheet, value) for value in row])
    with replacing(target) as draft:
        book.save(draft)


def write_geojson(layer: gpd.GeoDataFrame, target: Path) -> None:
    with replacing(target) as draft:
        pyogrio.write_dataframe(layer.to_crs(DEGREES), draft, driver="GeoJSON", layer_options={"RFC7946": "YES"})


def write_shapefiles(layers: Mapping[str, gpd.GeoDataFrame], target: Path) -> None:
    """Zipped, since a shapefile is several files that must be replaced together."""
    with replacing(target) as draft, warnings.catch_warnings(action="ignore"):
        (folder := draft.with_name("layers")).mkdir()
        for name, layer in layers.items():
            pyogrio.write_dataframe(layer, folder / f"{name}.shp", encoding="utf-8")
        shutil.make_archive(str(draft.with_suffix("")), "zip", folder)
