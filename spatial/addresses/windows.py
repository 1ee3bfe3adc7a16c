"""The times of day in a list: between which a door is to be served, and from which a depot has its copies."""

import numpy as np

from roundsman.basics.options import Reading

from ..problems import Problems
from ..tables import Table, roles, times
from ..tables.roles import Schema
from ..tables.schemas import Records

OF_DOORS = {
    "earliest": "earliest_min earliest_time not_before deliver_after deliver_from",
    "latest": "latest_min latest_time deadline due_by deliver_by not_after",
}
OF_DEPOTS = {"opens": "opens_min opens_at open_from opening_time available_from ready_at"}


def times_in(
    table: Table, schema: Schema, reading: Reading, problems: Problems
) -> tuple[dict[str, np.ndarray], dict[str, str]]:
    """Columns of minutes after midnight, such as `latest_min`, which are NaN where blank; and each role's column.

    A column with such a name that holds mostly dates, words or counts means something else.
    """
    records = Records(table, schema, problems, roles.assigned(table, schema, {}))
    records = records.without(*(role for role in records.found if not _holds_times(records, role)))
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


def advice_on(table: Table, schema: Schema, timed: dict[str, str]) -> str:
    """Why any column that is named like a time was not read."""
    found = roles.assigned(table, schema, {})
    others = [column.name for role, column in found.items() if role not in timed and table.filled(column.name)]
    return f"To be read, {' and '.join(others)} must hold times of day, such as 05:30." if others else ""


def _holds_times(records: Records, role: str) -> bool:
    return records.has_unit(role) or times.are_clocks(records.table.filled(records.found[role].name))
