"""A schedule's tables as a file for other programs."""

import json
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import pandas as pd

from ..errors import InputError
from ..spatial import exports
from ..spatial.files import PathLike, check_writable, write_text
from ..tabular import records

SUFFIXES = (".csv", ".xlsx", ".json", ".xml")
FOR_DRAWING = ["geometry", "color", "along"]


def check_target(path: PathLike) -> None:
    if Path(path).suffix.lower() not in SUFFIXES:
        raise InputError(f"{path} must end in one of {', '.join(SUFFIXES)}, since it is a timetable.")
    check_writable(path)


def write(summary: dict[str, Any], tables: dict[str, pd.DataFrame], path: Path) -> None:
    check_target(path)
    tables = {name: plain(table).replace([np.inf, -np.inf], np.nan).round(3) for name, table in tables.items()}
    if (suffix := path.suffix.lower()) == ".csv":
        exports.write_csv(tables["timetable"], path)
    elif suffix == ".xlsx":
        exports.write_workbook(tables, path)
    else:
        data = {"summary": summary} | {name: records(table) for name, table in tables.items()}
        write_text(
            path, json.dumps(data, indent=1, ensure_ascii=False) if suffix == ".json" else as_xml("schedule", data)
        )


def plain(table: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(table.drop(columns=FOR_DRAWING, errors="ignore"))


def as_xml(tag: str, data: Any) -> str:
    """Keys become elements, and the items of a list become `row` elements."""

    def element(name: str, value: Any) -> ElementTree.Element:
        made = ElementTree.Element(name)
        if isinstance(value, dict | list):
            items = value.items() if isinstance(value, dict) else (("row", item) for item in value)
            made.extend([element(key, item) for key, item in items if item is not None])
        else:
            made.text = exports.printable(value) if isinstance(value, str) else json.dumps(value)
        return made

    ElementTree.indent(root := element(tag, data))
    return '<?xml version="1.0" encoding="UTF-8"?>\n' + ElementTree.tostring(root, encoding="unicode")
