"""The columns of the table of carriers: what they may be called, and what their cells mean."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...basics.modes import PARK_AND_LOOP, ROUND_MODES, Pace
from ...spatial.tables import Table, column_names, roles, times, units
from ...spatial.tables.roles import Column
from ...spatial.tables.schemas import Records
from ...spatial.tables.table import BLANKS, as_text

SCHEMA = {
    "name": "carrier carrier_name person volunteer full_name employee nome entregador zusteller naam bezorger nom",
    "mode": "transport vehicle travel means modo verkehrsmittel",
    "shift_min": "shift max_min hours minutes max_hours working_time jornada",
    "earliest": "earliest_min start_time start earliest_start available_from not_before",
    "speed_kmh": "speed",
    "stop_min": "",
    "copy_min": "copy_time",
    "refill_min": "refill_time",
    "overhead_min": "overhead",
    "bag": "bag_copies bag_size",
    "hour_cost": "hourly_rate hourly_cost cost_per_hour hourly_wage per_hour",
    "km_cost": "km_rate cost_per_km per_km",
    "day_cost": "day_rate daily_rate cost_per_day per_day fixed_cost",
    "round": column_names.NAMES["district"],
    "count": "",
    "zone": "",
}
MODE_WORDS = {
    "walk": "walking walker foot on_foot pedestrian a_pe zu_fuss fuss te_voet a_pied a_pie",
    "bicycle": "bike e_bike cycle cycling cyclist fahrrad rad bicicleta fiets velo",
    "motorcycle": "motorbike moped scooter moto mota motorrad mofa",
    "car": "auto van driver drive driving carro pkw voiture coche",
    PARK_AND_LOOP: "park_loop",
}
MODE_OF = {column_names.key(word): mode for mode, words in MODE_WORDS.items() for word in (mode, *words.split())}
DAY_MIN = 1440
HOURS_OR_MINUTES = r"\d\d?[.,](?:15|30|45)"  # as decimals these would be odd hours


def without_namesakes(records: Records) -> Records:
    """A column with one of a role's other names may mean something else, as a vehicle's plate or a shift's name do."""
    table, found = records.table, records.found
    while others := [own.name for role, own in found.items() if not _is_meant(role, own, table)]:
        table = replace(table, rows=table.rows.drop(columns=others))
        found = roles.assigned(table, SCHEMA, {})
    return replace(records, found=found)


def _is_meant(role: str, column: Column, table: Table) -> bool:
    cells = table.filled(column.name)
    if role == "bag":
        return not units.parsed(column.name).quantities  # it counts copies, not kilograms
    if not cells or column_names.key(column.name) in (column_names.key(role), "earliestmin"):
        return True
    if role == "mode":
        return any(column_names.key(as_text(cell)) in MODE_OF for cell in cells)
    if role == "shift_min":
        return any(letter.isdigit() for cell in cells for letter in as_text(cell))
    return role != "earliest" or times.are_clocks(cells)


def values_of(records: Records) -> dict[str, Any]:
    """A value for each row. Numbers and modes are NaN where blank."""
    rounds = _words(records, "round")
    is_repeat = pd.Series([name.casefold() for name in rounds]).duplicated().to_numpy() & (rounds != "")
    records.refuse(is_repeat, lambda at: f"round {rounds[at]} has another carrier too. Clear one of them.")
    columns = {
        "row": np.arange(len(records)),
        "name": _names(records),
        "mode": _modes(records),
        "shift_min": _shifts(records),
        "earliest_min": records.clocks("earliest", np.nan),
        "speed_kmh": records.amounts("speed_kmh", np.nan, positive=True),
        "bag": records.numbers("bag", np.nan, whole=True, positive=True),
        "hour_cost": _rates(records, "hour_cost", "time", "h"),
        "km_cost": _rates(records, "km_cost", "length", "km"),
        "day_cost": records.prices("day_cost", np.nan),
        "round": rounds,
        "zone": _words(records, "zone"),
    }
    return columns | {name: records.durations(name, np.nan) for name in Pace._fields if name.endswith("_min")}


def _names(records: Records) -> np.ndarray:
    """A name is all that a row needs, so a rule under the table would otherwise get a round."""
    names = records.names("name")
    is_rule = np.array([not any(map(str.isalnum, name)) for name in names])
    records.refuse(is_rule, lambda at: f"{names[at]!r} is no name. Correct it, or remove the row.")
    return names


def _words(records: Records, role: str) -> np.ndarray:
    return np.array(["" if text.lower() in BLANKS else text for text in records.text(role)], object)


def _modes(records: Records) -> np.ndarray:
    words = _words(records, "mode")
    modes = np.array([MODE_OF.get(column_names.key(word), "") for word in words], object)
    records.refuse(
        (words != "") & (modes == ""),
        lambda at: f"{records.column('mode')} is {words[at]!r}. Write one of: {', '.join(ROUND_MODES)}.",
    )
    return np.where(modes == "", np.nan, modes)


def _shifts(records: Records) -> np.ndarray:
    name = records.column("shift_min")
    texts, is_hours = records.table.text(name), "hour" in column_names.key(name or "")
    records.refuse(
        texts.str.fullmatch(HOURS_OR_MINUTES).to_numpy(bool) & is_hours,
        lambda at: f"{name} is {texts.iloc[at]!r}, which can be read in two ways. Write it like 2:30 or 2.5.",
    )
    minutes = records.durations("shift_min", np.nan, "h" if is_hours else "min")
    records.refuse(
        minutes > DAY_MIN,
        lambda at: f"{name} is {texts.iloc[at]!r}, which is more than a day. Give one day's time, as in 2:30.",
    )
    return minutes


def _rates(records: Records, role: str, quantity: str, usual: str) -> np.ndarray:
    """For each `usual` unit, though the column may be called cost_per_mile."""
    is_per_unit = records.unit(role) in units.SIZES[quantity]
    return records.prices(role, np.nan) / (records.size(role, quantity, usual) if is_per_unit else 1)
