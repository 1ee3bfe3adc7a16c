"""Which columns of a table of people say where they live.

Only names count here. Such a table is short and full of other numbers, so its values would mislead.
"""

import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from roundsman.basics.errors import InputError

from ..tables import Table, column_names, roles
from ..tables.address_text import readings
from ..tables.column_names import KEYS
from ..tables.table import BLANKS
from .coordinates import has_shapes
from .list_columns import PlaceColumns

PREFIXES = ("home", "", "office")
ANY_NUMBER = ("number", "num", "no", "nr", "numero")  # of the house, or of the person


def home_columns(table: Table) -> PlaceColumns:
    street = _named(table, KEYS["street"])
    address = _named(table, KEYS["address"]) or _if_addresses(table, _named(table, [""]))
    number = _house_number(table, street or address)
    parts = number, number and _named(table, KEYS["number_suffix"])
    street_type = street and _named(table, KEYS["street_type"])
    return PlaceColumns(None, _coordinates(table), address, _some(street, street_type), _some(*parts), [])


def tidied(table: Table, found: PlaceColumns) -> Table:
    """A dash is no home. Half a position is refused, since it would pass for none."""
    if found.xy:
        x, y = (np.isnan(table.numbers(name, grouping=False)) for name in found.xy)
        for row in table.rows.index[x != y]:
            raise table.error(row, f"only one of {' and '.join(found.xy)} is filled in. Give both, or neither.")
    typed = {name: table.text(name) for name in _some(found.address, *found.street, *found.number)}
    typed = {name: text.mask(text.str.lower().isin(BLANKS), "") for name, text in typed.items()}
    return replace(table, rows=table.rows.assign(**typed))


def _coordinates(table: Table) -> tuple[str, ...]:
    if has_shapes(table):
        return ()
    x, y = _named(table, KEYS["x"]), _named(table, KEYS["y"])
    if bool(x) != bool(y):
        raise InputError(f"{table.source} has the column {x or y} but not its partner. Call the two lon and lat.")
    table = table if x else roles.with_coordinates(table)
    return _some(x or table.column("x"), y or table.column("y"))


def _named(table: Table, keys: Iterable[str]) -> str | None:
    return table.first_of(prefix + key for prefix in PREFIXES for key in keys if prefix + key)


def _if_addresses(table: Table, name: str | None) -> str | None:
    """A column called home may hold a telephone number, and one called office a branch's name."""
    texts = table.text(name)
    return name if any(re.search(r"\d", text) and re.search(r"[^\W\d]{3}", text) for text in texts) else None


def _house_number(table: Table, street: str | None) -> str | None:
    """A vague name counts only beside streets that lack their numbers."""
    if street is None:
        return None
    if plain := _named(table, [key for key in KEYS["number"] if key not in ANY_NUMBER]):
        return plain
    if any(map(readings, table.text(street))):
        return None
    order = list(table.rows.columns)
    at = order.index(street)
    beside = order[at + 1 : at + 2] + order[:at][-1:]
    return next((name for name in beside if column_names.key(name).removeprefix("home") in ANY_NUMBER), None)


def _some(*names: str | None) -> tuple[str, ...]:
    return tuple(filter(None, names))
