"""Which column of a table plays which role: as the user says, or by its name and its unit."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

from roundsman.basics.errors import InputError
from roundsman.basics.options import Reading, Tabular

from ..problems import Problems
from . import column_names, units
from .table import Table

Schema = Mapping[str, str]  # each role, with the other names that people give its column
PLACE_ROLES = ("x", "y", "wkt", "address", "street", "street_type", "number", "name")
AXES = {"x": {"lon", "long", "lng", "longitude"}, "y": {"lat", "latitude"}}


class Column(NamedTuple):
    name: str
    unit: str


def assigned(
    table: Table, schema: Schema, told: Mapping[str, Column], *, can_be_told: bool = False
) -> dict[str, Column]:
    """Each column has one role at most. A unit of the right kind counts most, and then the order of the names."""
    found, taken = dict(told), {column.name for column in told.values()}
    claims = sorted(claim for name in table.rows.columns if name not in taken for claim in _claims(name, schema))
    ranks: dict[str, tuple[int, ...]] = {}
    for rank, role, name in claims:
        if role not in found and name not in taken:
            found[role], ranks[role] = Column(name, units.parsed(name).unit), rank
            taken.add(name)
        elif ranks.get(role) == rank and name not in taken and _are_rivals(table, found[role].name, name):
            choose = f", or choose with --column {role}=NAME" * can_be_told
            raise InputError(
                f"{table.source} has two columns called {found[role].name!r}. Rename or remove one{choose}."
            )
    return {role: found[role] for role in schema if role in found and found[role].name}


def _are_rivals(table: Table, one: str, other: str) -> bool:
    return column_names.key(one) == column_names.key(other) and not table.rows[one].equals(table.rows[other])


def _claims(name: str, schema: Schema) -> Iterator[tuple[tuple[int, ...], str, str]]:
    own, key = units.parsed(name), column_names.key(name)
    for place, (role, others) in enumerate(schema.items()):
        for at, usual in enumerate((role, *others.split())):
            fits = bool(own.quantities & (units.parsed(role).quantities | units.parsed(usual).quantities))
            is_exact = key == column_names.key(usual)
            if is_exact or (fits and own.stem == units.parsed(usual).stem):
                yield (not fits, not is_exact, at, place), role, name


def told(
    table: Table, what: str, schema: Schema, reading: Reading, problems: Problems
) -> tuple[Table, dict[str, Column]]:
    """The user's --column for this table. Those of a position go with the table. A blank name leaves a role empty."""
    found, places = {}, {}
    for pair in reading.pairs if isinstance(reading, Tabular) else ():
        owner, _, meaning = pair[0].rpartition(".")
        if column_names.key(owner) not in ("", column_names.key(what)):
            continue
        if pair[1] and pair[1] not in table.rows and not table.has(pair[1]):
            continue
        name, place = pair[1] and table.named(pair[1]), column_names.key(meaning)
        if claim := min(_claims(meaning, schema), default=None):
            own, said = units.parsed(name), units.parsed(meaning)
            is_told = said.quantities and not own.quantities and (not own.unit or meaning != claim[1])
            found[claim[1]] = Column(name, said.unit if is_told else own.unit)
        elif name and (role := next((role for role in PLACE_ROLES if place in column_names.KEYS[role]), None)):
            places[role] = name
        else:
            continue
        problems.mapped.add(pair)
    return replace(table, told=places), found


def check_all_told(reading: Tabular, problems: Problems) -> None:
    for meaning, name in reading.pairs:
        if (meaning, name) not in problems.mapped:
            raise InputError(
                f"--column {meaning}={name} fits no table: none has both the column {name!r} and a use for {meaning}. "
                "Check both spellings."
            )


def with_coordinates(table: Table) -> Table:
    """Where no usual name says so, the position is the one pair of columns such as drop_lat and drop_lon."""
    if "geometry" in table.rows or any(map(table.column, ("x", "y", "wkt"))):
        return table
    pairs: dict[tuple[str, ...], dict[str, str]] = {}
    for name in table.rows.columns:
        words = column_names.words(units.BRACKETS.sub("", name))
        for role, own in AXES.items():
            if len(rest := tuple(word for word in words if word not in own)) == len(words) - 1:
                pairs.setdefault(rest, {})[role] = name
    whole = [pair for pair in pairs.values() if len(pair) == 2]
    if len(whole) > 1:
        listing = "; ".join(f"{pair['x']} and {pair['y']}" for pair in whole)
        raise InputError(f"{table.source} has several positions: {listing}. Choose with --x-field and --y-field.")
    return replace(table, told={**table.told, **whole[0]}) if whole else table
