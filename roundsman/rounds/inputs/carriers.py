"""The table of carriers: what it says, what stands in for its blanks, and where they live."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from ...basics.errors import InputError
from ...basics.modes import Pace, freest, on_foot
from ...basics.options import DEFAULT_SHIFT_MIN, flag_of
from ...basics.progress import Progress
from ...spatial import limits
from ...spatial.addresses import PlaceReader, place
from ...spatial.problems import Problems
from ...spatial.tables.schemas import Records
from ...spatial.tables.times import clock_text
from ..model import Zone
from ..model.crew import Carrier, Crew, Profile, Rates
from ..model.numbers import MAX_DISTRICT_NUMBER
from ..model.placing import PLACED_COLUMNS
from .carrier_columns import SCHEMA, values_of, without_namesakes
from .choices import OPTIONS, Choices, Work
from .route_rules import may_start_on

OWN_VALUES = ("mode", "shift_min", "earliest_min", *Pace._fields, *Rates._fields)
OF_A_MODE = ("speed_kmh", "stop_min", "copy_min", "refill_min", "bag")  # whose defaults differ by mode
MOST_PROFILES = 500
HOME_COLUMNS = ["ref", "name", "address", "street", "origin", "geometry"]


class Roster:
    """The table as read. `rows` has one for each person, with the OWN_VALUES, which are NaN where blank."""

    def __init__(self, source: Any, choices: Choices, problems: Problems, *, unused: tuple[str, ...]):
        """The roles that are `unused` mean nothing to this command."""
        self.problems = problems.about("carriers")
        records = Records.read(source, "carriers", SCHEMA, self.problems, choices.reading)
        limits.refuse_above(len(records), limits.MAX_CARRIERS, records.table.source, "carriers")
        if "name" not in records.found:
            records.table.check_header()
            raise InputError(f"{records.table.source} needs a column name. It has: {records.table.listing}.")
        self.records = records = without_namesakes(records).without(*unused).timed(["earliest"], choices.reading)
        rows = pd.DataFrame(values_of(records))
        count = records.numbers("count", 1, whole=True).astype(int)
        limits.refuse_above(count.sum(), limits.MAX_CARRIERS, records.table.source, "carriers")
        records.refuse(
            (count > 1) & (rows["round"] != "").to_numpy(), "several people cannot have one round. Clear it."
        )
        self.rows = _one_for_each(
            rows.assign(origin=list(map(records.table.place, records.table.rows.index))), count, records
        )
        if self.rows.empty:
            raise InputError(f"{records.table.source} has nobody: every count is 0. Raise one.")
        self._note_blanks("hour_cost", "rate_assumed", "counts as unpaid")
        if choices.day.shift_min is None and choices.day.districts is None:
            self._note_blanks("shift_min", "shift_assumed", f"may work {DEFAULT_SHIFT_MIN:g} min (--shift)")
        self._note_shared_pace(choices)

    def _note_blanks(self, role: str, kind: str, effect: str) -> None:
        """Where the others have a value, a blank may be an oversight, and would draw work to that carrier."""
        blank = self.rows[self.rows[role].isna()]
        if 0 < len(blank) < len(self.rows):
            origin, name = blank[["origin", "name"]].iloc[0]
            message = f"{origin}: {name} has no {self.records.column(role)}, and {effect}; {len(blank):,} in all."
            self.problems.add(kind, "carriers", message)

    def _note_shared_pace(self, choices: Choices) -> None:
        """An option that was meant for the walkers would slow the drivers too."""
        modes, names, sharing = self.rows["mode"].fillna(choices.mode), [], set()
        for name in (name for name in OF_A_MODE if name in choices.asked):
            if len(own := set(modes[self.rows[name].isna()])) > 1:
                names.append(name)
                sharing |= own
        if names:
            flags = ", ".join(flag_of(OPTIONS[name]) for name in names)
            message = (
                f"Carriers of several modes ({', '.join(sorted(sharing))}) take the same {flags}"
                f"{', from --pace or the options' * ('pace' in choices.asked)}. "
                f"To tell them apart, fill in {', '.join(names)} in {Path(self.records.table.source).name}."
            )
            self.problems.add("pace_assumed", "carriers", message)

    def located(self, reader: PlaceReader) -> gpd.GeoDataFrame:
        """The rows with their homes, which are empty points where there are none."""
        records, doubts = self.records, Problems()
        taken = [column.name for column in records.found.values()]
        homes, read = reader.homes(records.table, taken, doubts)
        for row, at in enumerate(homes.itertuples()):
            if at.geometry.is_empty and at.address:
                raise InputError(f"{doubts.message_about(row)} Correct this home, or give its lon and lat.")
        for doubt in doubts.frame(homes.crs).query("kind != 'no_position'").itertuples():
            self.problems.add(doubt.kind, "carriers", doubt.message)
        self._report(read)
        homes = homes.iloc[self.rows["row"]].reset_index(drop=True)
        own = homes[["address", "street", "geometry"]]
        return gpd.GeoDataFrame(pd.concat([self.rows, own], axis=1), crs=homes.crs)

    def _report(self, home_columns: list[str]) -> None:
        records = self.records
        said = [role if role == own.name else f"{role} = {own.name}" for role, own in records.found.items()]
        home = f"home = {' + '.join(home_columns)}" if home_columns else "no homes"
        self.problems.columns["carriers"] = f"{', '.join(said)}; {home}"
        records.table.note_unused([*(own.name for own in records.found.values()), *home_columns], self.problems)


def _one_for_each(rows: pd.DataFrame, count: np.ndarray, records: Records) -> pd.DataFrame:
    """Several who are alike are numbered."""
    people = rows.loc[rows.index.repeat(count)]
    number = (people.groupby(level=0).cumcount() + 1).astype(str)
    people = people.assign(name=people["name"].where(count[people.index] == 1, people["name"] + " " + number))
    if (is_repeat := people["name"].str.casefold().duplicated().to_numpy()).any():
        row, name = people[["row", "name"]].to_numpy()[is_repeat][0]
        raise records.table.error(
            records.table.rows.index[row], f"{name!r} is also a numbered carrier's name. Rename it."
        )
    return people.reset_index(drop=True)


def for_crew(choices: Choices, rows: pd.DataFrame | None) -> Choices:
    """Where the options name no mode, shift or start, a vacant round is like those of the crew."""
    if rows is None:
        choices.workday.check_van([choices.mode])
        return choices
    if choices.rules.shifts:
        raise InputError("Give either --carriers or --shifts, not both: the table has each carrier's shift_min.")
    day, staff, modes = choices.day, choices.staff, set(rows["mode"].fillna(choices.mode))
    choices.workday.check_van([choices.mode, *modes])
    day = replace(day, mode=day.mode or freest(modes))
    shortest = rows.sort_values("shift_min").iloc[0].to_dict()
    _carrier(shortest, choices, Work(False, True, True))  # a fault is the row's, and not the option's that it sets
    if day.shift_min is None and day.districts is None and rows["shift_min"].notna().all():
        day = replace(day, shift_min=float(np.quantile(rows["shift_min"], 1 / 2, method="higher")))
    if staff.start_time is None and rows["earliest_min"].notna().all():
        staff = replace(staff, start_time=clock_text(rows["earliest_min"].min()))
    return replace(choices, day=day, staff=staff)


def crew_of(rows: pd.DataFrame, choices: Choices, work: Work) -> Crew:
    carriers = tuple(_carrier(row, choices, work) for row in pd.DataFrame(rows).to_dict("records"))
    if len({carrier.profile for carrier in carriers}) > MOST_PROFILES:
        raise InputError(
            f"The carriers have more than {MOST_PROFILES} different paces, which is the limit. Round some."
        )
    return Crew(carriers, {}, choices.staff.use_everyone, choices.rules.reserve_min)


def as_stated(crew: Crew) -> pd.DataFrame:
    """The rows from which these carriers were made."""
    rows = []
    for carrier in crew.carriers:
        values = {"mode": carrier.profile.mode, **carrier._asdict(), **carrier.profile.pace._asdict()}
        values |= carrier.rates._asdict()
        rows.append({name: values[name] for name in ("name", *carrier.stated)})
    return pd.DataFrame(rows, columns=["name", *OWN_VALUES]).assign(origin=[f"Carrier {row['name']}" for row in rows])


def _carrier(row: Mapping[Any, Any], choices: Choices, work: Work) -> Carrier:
    """A blank takes the plan's option, or else the mode's default."""
    stated = {name: row[name] for name in OWN_VALUES if pd.notna(row[name])}
    own = choices.in_mode(stated.get("mode", choices.mode))
    usual, turn_min, van = own.pace(work), own.kerb_rules(work).turn_min, own.day_options()
    pace = usual._replace(**{name: stated[name] for name in Pace._fields if name in stated})
    pace = pace._replace(bag=own.workday.bag(int(pace.bag)))
    if not on_foot(own.mode):  # turning round is as far for all, so that they can share their tables of travel
        turn_min *= usual.speed_kmh / pace.speed_kmh
    shift_min = stated.get("shift_min", np.inf if choices.day.districts else choices.day.shift_min or DEFAULT_SHIFT_MIN)
    if shift_min <= (unworked_min := pace.overhead_min + van.break_min + choices.rules.reserve_min):
        raise InputError(
            f"{row['origin']}: a shift of {shift_min:g} min leaves no time to work after {unworked_min:g} min of "
            "overhead and breaks. Shifts are in minutes: raise it, or lower --overhead-min."
        )
    earliest_min = stated.get("earliest_min", choices.clock.start_min)
    if earliest_min >= choices.clock.deadline_min:
        raise InputError(
            f"{row['origin']}: earliest is {clock_text(earliest_min)}, which is not before the deadline. Correct it. "
            "For a night that runs past midnight, count on: --deadline 30:00 is 06:00."
        )
    profile = Profile(own.mode, pace, turn_min, van.drive_speed_kmh, van.parking_min)
    rates = Rates(*(stated.get(name, 0.0) for name in Rates._fields))
    return Carrier(row["name"], profile, shift_min, earliest_min, rates, frozenset(stated))


def homes_in(rows: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    return rows[~rows.is_empty].assign(ref=lambda own: own["name"])[HOME_COLUMNS]


def with_homes(zone: Zone, homes: gpd.GeoDataFrame, reach_m: float, progress: Progress) -> Zone:
    """Each on a street from which its carrier can reach the doors. They replace the homes that the zone had."""
    homes = homes.drop(columns=PLACED_COLUMNS, errors="ignore").assign(kind="home", district=0)
    modes = homes["ref"].map({carrier.name: carrier.profile.mode for carrier in zone.crew.carriers})
    parts = [] if zone.terminals is None else [zone.terminals[zone.terminals["kind"] != "home"]]
    for mode, own in {profile.mode: own for profile, own in zone.profiles.items()}.items():
        streets = may_start_on(own) & own.travel.largest_within(zone.travel) & zone.network.column("serves")
        parts.append(homes[modes == mode].join(place(zone.network, homes[modes == mode], streets, reach_m, progress)))
        for home in parts[-1][parts[-1]["segment"] < 0].itertuples():
            raise InputError(
                f"{home.origin}: the home of {home.ref} is {home.away_m:,.0f} m from any street that leads to the "
                f"doors in the mode {mode} (limit {reach_m:,.0f} m). Check its position, clear it, or raise --reach-m."
            )
    parts = [part for part in parts if len(part)]
    return replace(zone, terminals=pd.concat(parts, ignore_index=True) if parts else None)


def staff_by_round(rows: pd.DataFrame, numbers: Mapping[str, int] | None = None) -> dict[int, int]:
    """From the column `round`, which holds these names of districts, or else their numbers."""
    named = {name.casefold(): district for name, district in (numbers or {}).items()}
    staff = {}
    for member, name in enumerate(rows["round"]):
        if numbers is None and name.isdecimal() and 0 < int(name[:9]) <= MAX_DISTRICT_NUMBER:
            staff[int(name) - 1] = member
        elif name.casefold() in named:
            staff[named[name.casefold()]] = member
    return staff
