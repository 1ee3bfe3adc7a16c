"""A table of subscribers or depots: reading it, and working out which column holds what."""

from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from roundsman.basics.errors import InputError
from roundsman.basics.options import Places, Reading
from roundsman.basics.progress import Progress

from ..crs import with_crs
from ..problems import Problems
from ..storage import existing, is_path
from ..streets import Network, osm_files, osm_tags
from ..tables import Table, read_table
from ..tables.address_text import street_key
from ..tables.column_evidence import Evidence, joined, named_parts
from ..tables.shapes import POINTS, POLYGONS
from .coordinates import coordinate_columns, has_shapes, share_near
from .from_osm import NUMBER, addresses_in

OSM_TAGS = {"subscribers": NUMBER, "address points": NUMBER, "start": "amenity", "end": "amenity"}  # otherwise, shops
LAYER_OPTIONS = {"subscribers": "subscribers_layer", "depots": "depots_layer"}


def read_places(
    source: Any,
    what: str,
    options: Places,
    reading: Reading,
    problems: Problems,
    progress: Progress,
    also: tuple[str | None, ...] = (),
) -> Table:
    """`also` names further columns that will be needed. A table that is already read passes through."""
    if isinstance(source, Table):
        return source
    named = [
        name for name in (*also, *(value for key, value in vars(options).items() if key.endswith("_field"))) if name
    ]
    tag, layer = OSM_TAGS.get(what, "shop"), LAYER_OPTIONS.get(what)
    if is_path(source) and osm_files.format_of(path := existing(source)):
        return _tagged(osm_files.OsmFile(path, progress).places(tag, named), tag, problems)
    table = read_table(
        source,
        what,
        problems,
        shapes=POINTS + POLYGONS,
        layer=layer and getattr(options, layer),
        layer_flag=layer and f"--{what}-layer",
        encoding=reading.encoding,
        expected=named,
    )
    table.check_header()
    if table.rows.empty:
        raise InputError(f"{table.source} has no rows of {what}. Check the file, or the selection.")
    if not osm_tags.is_export(table) or table.column("copies") or table.column("stock") or "geometry" not in table.rows:
        return table  # whatever it began as, it is now the user's own list
    table = osm_tags.with_tags(table, {*osm_tags.PLACE_TAGS, *named}.__contains__)
    refs, has_tag = osm_tags.object_refs(table), table.text(tag if tag in table.rows else None) != ""
    if not has_tag.any() or refs.eq("").any() or refs.duplicated().any() or options.copies_field in table.rows:
        return table
    is_needed = has_tag | (table.text(table.first_of(["addrinterpolation"])).ne("") & (tag == NUMBER))
    if not is_needed.all():
        message = f"{table.source}: {(~is_needed).sum():,} of {len(refs):,} objects have no {tag}, and are left out."
        problems.add("left_out", what, message)
    rows = with_crs(table.rows, table.source, reading.crs).assign(id=refs)[is_needed]
    return _tagged(replace(table, rows=rows.set_axis(refs[is_needed].to_numpy()), unit="object"), tag, problems)


def _tagged(objects: Table, tag: str, problems: Problems) -> Table:
    if tag == NUMBER:
        return addresses_in(objects, problems)
    street, place, number = (
        objects.text(key if key in objects.rows else None) for key in ("addr:street", "addr:place", NUMBER)
    )
    rows = objects.rows.drop(columns=list(osm_tags.ADDRESS_TAGS), errors="ignore")
    return replace(objects, rows=rows.assign(street=street.where(street != "", place), housenumber=number))


@dataclass(frozen=True)
class PlaceColumns:
    """The columns of one table. A street or a number may come in parts. `spare` holds words that nothing claimed."""

    id: str | None
    xy: tuple[str, ...]
    address: str | None
    street: tuple[str, ...]
    number: tuple[str, ...]
    spare: list[str]

    @staticmethod
    def of(
        table: Table, named: Places, network: Network, reading: Reading, taken: tuple[str | None, ...] = ()
    ) -> "PlaceColumns":
        """`named` has the user's own choices."""
        if table.unit == "object":
            street = named_parts(table, named.street_field or "street")
            return PlaceColumns(table.named(named.id_field or "id"), (), None, street, ("housenumber",), [])
        is_drawn = not (named.x_field or named.y_field) and has_shapes(table)
        xy = () if is_drawn else coordinate_columns(table, named)
        own_id = table.named(named.id_field) if named.id_field else table.column("id")
        street, number = (named_parts(table, name) if name else () for name in (named.street_field, named.number_field))
        address = table.named(named.address_field) if named.address_field else None
        others = (table.column(role) for role in ("copies", "stock", "wkt", "district", "x", "y"))
        evidence = Evidence(table, (*taken, *xy, own_id, *street, *number, address, *others))
        names = [frozenset(street_key(one) for name in network.segments["name"].unique() for one in name.split(";"))]
        if not (address or street):
            address = evidence.address(names)
        is_whole = address is not None and table.text(address).str.contains(r"\d").any()
        if not street and not (is_whole and not table.column("street")):
            street = evidence.street("street", names)
        elif len(street) == 1 and (kind := table.column("street_type")) and kind not in street:
            street += (kind,)
        if address and not (street or is_whole) and (number := number or evidence.house_number([address])):
            street, address = (str(address),), None  # "address" beside "number" holds the street alone
        number = number or evidence.house_number(street)
        if not (xy or is_drawn):
            xy = evidence.coordinates(lambda pairs: share_near(pairs, network, reading))
        return PlaceColumns(own_id or evidence.identifier(), xy, address, street, number, evidence.unexplained())

    def typed(self, table: Table) -> pd.DataFrame:
        """The columns address, street and number, as text. A whole address outranks its parts."""
        address, street, number = table.text(self.address), joined(table, self.street), joined(table, self.number)
        whole = address.str.contains(r"\d")
        if not self.street:
            address, street = address.where(whole | (number == ""), ""), address.mask(whole | (number == ""), "")
        return pd.DataFrame({"address": address, "street": street.mask(whole, ""), "number": number.mask(whole, "")})

    def of_position(self, table: Table) -> list[str]:
        """The columns that say where a row is."""
        return [name for name in (*(self.xy or [table.shape_column]), self.address, *self.street, *self.number) if name]

    def all_read(self, table: Table) -> list[str | None]:
        return [self.id, table.column("name"), *self.of_position(table)]

    def described(self, id_flag: str, amount: str, column: str | None, otherwise: str) -> str:
        """Which column was taken for what, and what stands in for those that were not found."""
        found = {"id": self.id, "position": ", ".join(self.xy), "address": self.address}
        found |= {"street": " + ".join(self.street), "number": " + ".join(self.number), amount: column}
        missing = [f"no id ({id_flag})"] * (self.id is None) + [f"no {amount}, so {otherwise}"] * (column is None)
        return "; ".join([*(f"{role} = {names}" for role, names in found.items() if names), *missing])
