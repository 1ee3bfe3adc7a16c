"""A schedule's tables as a file for other programs."""

import json
import warnings
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import pandas as pd

from ..basics.errors import InputError
from ..basics.plain import records
from ..spatial.storage import PathLike, exports, ownership, write_text

FOR_DRAWING = ["geometry", "color", "along"]
NOUN = "a timetable"
KINDS = {
    ".csv": exports.csv_kind(NOUN, r"vehicle,seq,kind,ref,place,start,end,km,[\w,]*start_min,end_min"),
    ".xlsx": exports.workbook_kind(NOUN, "timetable,routes,.*problems"),
    ".json": ownership.beginning(NOUN, rb'\{\n "summary": \{.*\n "timetable": \[\n  \{\n   "vehicle": '),
    ".xml": ownership.beginning(NOUN, rb"<\?xml [^>]*>\n<schedule>\n  <summary>.*<timetable>\s*<row>\s*<vehicle>"),
}


def check_target(path: PathLike) -> None:
    if Path(path).suffix.lower() not in KINDS:
        raise InputError(f"{path} must end in one of {', '.join(KINDS)}, since it is a timetable.")
    ownership.check_target(path, KINDS[Path(path).suffix.lower()])


def write(summary: dict[str, Any], tables: dict[str, pd.DataFrame], path: Path) -> None:
    check_target(path)
    tables = {name: plain(table).replace([np.inf, -np.inf], np.nan).round(3) for name, table in tables.items()}
    if (suffix := path.suffix.lower()) == ".csv":
        exports.write_csv(tables["timetable"], path, KINDS[suffix])
    elif suffix == ".xlsx":
        for note in exports.write_workbook(tables, path, KINDS[suffix]):
            warnings.warn(note, stacklevel=3)
    else:
        data = {"summary": summary} | {name: records(table) for name, table in tables.items()}
        text = json.dumps(data, indent=1, ensure_ascii=False) if suffix == ".json" else as_xml("schedule", data)
        write_text(path, KINDS[suffix], text)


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
