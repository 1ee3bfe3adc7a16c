"""The times of day in a list: between which a door is to be served, and from which a depot has its copies."""

from contextlib import suppress

import numpy as np

from roundsman.basics.options import Reading

from ..problems import Problems
from ..tables import Table, roles, times
from ..tables.roles import Schema
from ..tables.schemas import Records
from ..tables.table import BLANKS, as_text

OF_DOORS = {
    "earliest": "earliest_min earliest_time not_before deliver_after deliver_from",
    "latest": "latest_min latest_time deadline due_by deliver_by not_after",
}
OF_DEPOTS = {"opens": "opens_min opens_at open_from opening_time available_from ready_at"}


def times_in(
    table: Table, schema: Schema, reading: Reading, problems: Problems
) -> tuple[dict[str, np.ndarray], dict[str, str]]:
    """Columns of minutes after midnight, such as `latest_min`, which are NaN where blank; and each role's column.

    A column with such a name that holds nothing like a time, such as dates, means something else.
    """
    records = Records(table, schema, problems, roles.assigned(table, schema, {}))
    others = [role for role in records.found if not (records.has_unit(role) or any(map(_is_time, records.cells(role))))]
    records = records.without(*others)
    records = records.timed(list(records.found), reading)
    minutes = {role: records.clocks(role, np.nan) for role in records.found}
    if minutes.keys() >= {"earliest", "latest"}:
        records.refuse(
            minutes["latest"] < minutes["earliest"],
            lambda at: (
                f"its window closes at {times.clock_text(minutes['latest'][at])}, before it opens at "
                f"{times.clock_text(minutes['earliest'][at])}. Correct it. After midnight, count on: 25:30 is 01:30."
            ),
        )
    columns = {f"{role}_min": values for role, values in minutes.items() if not np.isnan(values).all()}
    return columns, {role: column.name for role, column in records.found.items()}


def _is_time(cell: object) -> bool:
    if as_text(cell).lower() in BLANKS or times.has_date(cell):
        return False
    with suppress(ValueError):
        return times.clock(cell, military=True) >= 0
    return bool(times.LOOKS_TIMED.search(as_text(cell)))
