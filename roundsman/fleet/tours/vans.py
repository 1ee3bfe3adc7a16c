"""The kinds of van: from the fleet's table, the depots' and the options, in that order."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...basics.errors import InputError
from ...basics.options import DEFAULT_SHIFT_MIN, Source
from ...spatial import limits
from ...spatial.tables import Records, Table
from ...spatial.tables.table import positions_among
from ...spatial.travel import MatrixProvider
from ..grounds import Depots, placed, time_option, typed_depot
from ..options import VanRules, Vans
from ..windows import EARLIEST, LATEST
from .inputs import SKILLS
from .loads import CAPACITIES

RELOAD_MIN, BREAK_AFTER_MIN = 15.0, 270.0
ANYWHERE = ("anywhere", "open", "none", "last")
HOURS = {"opens": f"earliest shift_start {EARLIEST}", "closes": f"latest shift_end {LATEST}"}
FLEET = {
    "id": "vehicle vehicle_id van vehicle_type type name veiculo",
    "depot": "depot_id start_depot starts_at garage base deposito",
    "vehicles": "count number available quantidade",
    **CAPACITIES,
    "shift_min": "shift max_duration longest_min max_duration_min jornada",
    **HOURS,
    "skills": SKILLS,
    "reloads": "reload can_reload multi_trip",
    "break_min": "break break_duration break_duration_min lunch lunch_min",
    "break_from": "break_start break_earliest lunch_from",
    "break_until": "break_latest lunch_until",
    "break_after_min": "break_after",
    "ends_at": "end_depot end_at end_location end_place finish_at return_to",
    "end_lon": "end_longitude end_lng",
    "end_lat": "end_latitude",
}
DEPOTS = {"vehicles": FLEET["vehicles"], **HOURS, "reload_min": "reload_time reload_time_min loading_min loading_time"}


class Bases(NamedTuple):
    """The depots, and then the other places where tours end. The end of an open tour has no ref."""

    ref: np.ndarray
    position: np.ndarray
    reload_min: np.ndarray


def read_fleet(source: Source, provider: MatrixProvider) -> Records | None:
    if source is None:
        return None
    fleet = Records.read(source, "fleet", FLEET, provider.problems, provider.reading).note_unread()
    limits.refuse_above(len(fleet), limits.MAX_VEHICLES, fleet.table.source, "rows")
    return fleet


def kinds_of_van(
    fleet: Records | None, depots: Depots, vans: Vans, rules: VanRules, provider: MatrixProvider
) -> tuple[pd.DataFrame, Bases]:
    """A row for each kind. `opens` is NaN if it is not set."""
    opens, closes, vehicles = _at_depots(depots, vans)
    own, count = depots.records, len(depots.ref)
    listed = fleet or Records(Table("the options", pd.DataFrame(index=range(count))), FLEET, provider.problems, {})
    depot = np.arange(count) if fleet is None else np.zeros(len(fleet), int)
    if fleet and (count > 1 or (own is not None and fleet.column("depot"))):
        depot = fleet.among("depot", depots.ref, "depots")
    start, finish = listed.clocks("opens", np.nan), listed.clocks("closes", np.nan)
    listed.refuse(finish <= start, "the shift ends before it starts. After midnight, count on: 25:30.")
    end, refs, positions = _ends(listed, rules, depots, depot, provider)
    kinds = pd.DataFrame(
        {
            "name": listed.text("id"),
            "depot": depot,
            "end": end,
            "vehicles": fleet.numbers("vehicles", 1, whole=True) if fleet else vehicles,
            "opens": np.fmax(start, opens[depot]),
            "closes": np.fmin(finish, closes[np.where(end < count, end, depot)]),
            "shift_min": listed.durations("shift_min", vans.shift_min or np.nan),
            "skills": listed.text("skills"),
            "reloads": listed.flags("reloads", rules.reload or rules.reload_min is not None),
            **_breaks(listed, rules),
        }
    )
    kinds["is_usual_shift"] = kinds["shift_min"].isna() & ~np.isfinite(kinds["closes"] - kinds["opens"])
    kinds["shift_min"] = np.where(kinds["is_usual_shift"], DEFAULT_SHIFT_MIN, kinds["shift_min"].fillna(np.inf))
    if kinds["is_usual_shift"].any():
        provider.problems.defaults["--shift"] = f"tours of at most {DEFAULT_SHIFT_MIN:g} minutes"
    reload_min = own.durations("reload_min", np.nan) if own else np.full(count, np.nan)
    if rules.reload_min is None and kinds["reloads"].any() and np.isnan(reload_min).any():
        provider.problems.defaults["--reload-min"] = f"{RELOAD_MIN:g} minutes for a reload"
    reload_min = np.nan_to_num(reload_min, nan=RELOAD_MIN if rules.reload_min is None else rules.reload_min)
    return kinds, Bases(refs, positions, np.pad(reload_min, (0, len(refs) - count)))


def _at_depots(depots: Depots, vans: Vans) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    count, own = len(depots.ref), depots.records
    opens, closes = np.full(count, time_option(vans, "opens")), np.full(count, time_option(vans, "closes", np.inf))
    vehicles = np.full(count, vans.vehicles or np.inf)
    if (closes <= opens).any():
        raise InputError("--closes must be after --opens. After midnight, count on: 25:30.")
    if own is not None:
        opens, closes = own.clocks("opens", opens), own.clocks("closes", closes)
        vehicles = own.numbers("vehicles", vehicles, whole=True)
        own.refuse(closes <= opens, "the depot closes before it opens. After midnight, count on: 25:30.")
    return opens, closes, vehicles


def _breaks(fleet: Records, rules: VanRules) -> dict[str, Any]:
    minutes = fleet.durations("break_min", rules.break_min)
    early = fleet.clocks("break_from", time_option(rules, "break_from", 0.0))
    latest = fleet.clocks("break_until", time_option(rules, "break_until", np.inf))
    after = fleet.durations("break_after_min", rules.break_after_min or np.inf)
    if (latest < early).any():
        raise InputError(f"In {fleet.table.source}, break_until is before break_from. Correct one of them.")
    if not minutes.any() and np.isfinite(np.r_[latest, after]).any():
        raise InputError("The break has a time, but no length. Give --break-min.")
    if (is_unplaced := (minutes > 0) & np.isinf(latest) & np.isinf(after)).any():
        fleet.problems.defaults["--break-after"] = f"a break after at most {BREAK_AFTER_MIN:g} minutes"
    after = np.where(is_unplaced, BREAK_AFTER_MIN, after)
    return {"break_min": minutes, "break_from": early, "break_until": latest, "break_after_min": after}


def _ends(
    fleet: Records, rules: VanRules, depots: Depots, home: np.ndarray, provider: MatrixProvider
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each kind's end among the bases, and the refs and positions of those."""
    texts = fleet.text("ends_at", rules.ends_at or "").astype(object)
    if fleet.column("end_lon") or fleet.column("end_lat"):
        lon, lat = (fleet.table.numbers(str(fleet.column(role, required=True))) for role in ("end_lon", "end_lat"))
        texts = np.where(np.isfinite(lon + lat), [f"{x},{y}" for x, y in zip(lon, lat, strict=True)], texts)
    end, refs, positions = np.where(texts == "", home, positions_among(depots.ref, texts)), depots.ref, depots.position
    for text in dict.fromkeys(texts[end < 0]):
        if text.casefold() in ANYWHERE:
            ref, position = "", positions[:1]
        elif isinstance(point := typed_depot(text), pd.DataFrame):
            ref, position = text, placed(provider, Table(f"The end {text}", point), "ends", np.array([text], object))
        else:
            raise InputError(
                f"In {fleet.table.source}, tours end at {text!r}, which is none of the depots "
                f"({', '.join(depots.ref[:8])}). Give a depot, LON,LAT or the word anywhere."
            )
        end[texts == text], refs, positions = len(refs), np.append(refs, ref), np.r_[positions, position]
    return end, refs, positions
