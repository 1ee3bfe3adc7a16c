"""The documented size limits."""

from roundsman.basics.errors import InputError

MAX_SEGMENTS = 2_000_000
MAX_ROWS = 5_000_000
MAX_COLUMNS = 6_000
MAX_CELLS = 40_000_000
MAX_ORDERS = 5_000
MAX_ROWS_OF_DAYS = 100_000  # in a table of orders, calls or trips that one day is chosen from
MAX_WINDOWS = 20
MAX_VEHICLES = 2_000
MAX_CARRIERS = 2_000
MAX_LOADS = 2_000
MAX_FLEET_ROWS = 300
MAX_CALENDAR_DAYS = 1_100
MAX_TRIPS = 6_000
MAX_DEPOTS = 50
MAX_DELAY_MIN = 15
MAX_TABLE_BYTES = 1 << 30
MAX_OSM_BYTES = {"pbf": 500 << 20, "xml": 4 << 30}
MAX_UNPACKED_BYTES = 4 << 30


def refuse_above(count: int, limit: int, source: str, unit: str) -> None:
    if count > limit:
        cure = "Remove the columns that are not needed." if unit in ("columns", "cells") else "Split it into parts."
        raise InputError(f"{source} has more than {limit:,} {unit}, which is the limit. {cure}")
