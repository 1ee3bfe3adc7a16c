"""The crew as the layer `carriers`, and back."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ...basics.errors import InputError
from ...basics.modes import ROUND_MODES, Pace
from ...spatial.problems import NOT_NEEDED, VACANT, Problems
from ...spatial.storage import Layers
from ..model import Zone
from ..model.crew import Carrier, Crew, Profile, Rates
from ..model.stops import Rounds

VAN_COLUMNS = ["drive_speed_kmh", "parking_min"]
HOME_COLUMNS = ["address", "segment_id", "offset_m", "side"]
NUMBERS = [*Pace._fields, *Rates._fields, "earliest_min", "turn_min"]
COLUMNS = ["name", "district", "mode", "shift_min", *NUMBERS, *HOME_COLUMNS, "stated"]


def carriers_layer(zone: Zone, colours: np.ndarray) -> gpd.GeoDataFrame:
    district_of = {member: district for district, member in zone.crew.staff.items()}
    rows = []
    for member, (name, profile, shift_min, earliest_min, rates, stated) in enumerate(zone.crew.carriers):
        row = {"name": name, "shift_min": shift_min if np.isfinite(shift_min) else np.nan, "earliest_min": earliest_min}
        row |= profile._asdict() | profile.pace._asdict() | rates._asdict() | {"stated": ",".join(sorted(stated))}
        if member in district_of:
            row |= {"district": district_of[member] + 1, "color": colours[district_of[member]]}
        if zone.terminals is not None and name in zone.homes:
            home = zone.terminals.iloc[zone.homes[name]]
            row |= dict(home[["address", "offset_m", "side", "geometry"]]) | {"segment_id": home["segment"] + 1}
        rows.append({"geometry": shapely.Point(), "address": "", "side": "", "color": ""} | row)
    table = pd.DataFrame(rows).reindex(columns=[*COLUMNS, *VAN_COLUMNS * bool(zone.any_van), "color", "geometry"])
    if zone.any_van:
        table.loc[table["drive_speed_kmh"] == 0, VAN_COLUMNS] = np.nan
    types = dict.fromkeys(NUMBERS, float) | {"district": "Int64", "segment_id": "Int64", "bag": np.int64}
    return gpd.GeoDataFrame(table.astype(types), crs=zone.network.crs)


def crew_in(layers: Layers, source: str, employs_all: bool) -> Crew:
    if "carriers" not in layers:
        return Crew()
    rows = pd.DataFrame(layers["carriers"]).reindex(columns=[*COLUMNS, *VAN_COLUMNS])
    rows = rows.fillna({"shift_min": np.inf, "stated": ""} | dict.fromkeys(VAN_COLUMNS, 0.0))
    is_sound = rows["mode"].isin(ROUND_MODES) & (rows[["bag", "speed_kmh", "shift_min"]] > 0).all(axis=1)
    is_sound &= rows["name"].notna() & ~rows["name"].duplicated()
    is_sound &= rows["district"].isna() | ~rows["district"].duplicated()
    if not is_sound.all():
        raise InputError(
            f"{source}: feature {is_sound.argmin() + 1} of carriers was changed by hand. Restore a copy, and use "
            "update --carriers."
        )
    carriers = tuple(_carrier(row) for row in rows.to_dict("records"))
    staff = {int(number) - 1: member for member, number in enumerate(rows["district"]) if pd.notna(number)}
    return Crew(carriers, staff, employs_all)


def _carrier(row: dict) -> Carrier:
    pace = Pace._make(float(row[name]) for name in Pace._fields)._replace(bag=int(row["bag"]))
    profile = Profile(row["mode"], pace, *(float(row[name]) for name in ("turn_min", *VAN_COLUMNS)))
    rates, stated = Rates(*(float(row[name]) for name in Rates._fields)), frozenset(row["stated"].split(",")) - {""}
    return Carrier(str(row["name"]), profile, float(row["shift_min"]), float(row["earliest_min"]), rates, stated)


def names_by_district(layers: Layers) -> dict[int, str]:
    """With or without a table of carriers. Districts count from 0, and a blank is nobody."""
    names = layers["districts"].reindex(columns=["district", "carrier"]).to_numpy(object)
    return {int(number) - 1: "" if pd.isna(name) else name for number, name in names}


def with_homes_as_terminals(layers: Layers) -> Layers:
    if "carriers" not in layers:
        return layers
    homes = layers["carriers"].dropna(subset="segment_id")
    homes = homes[["name", *HOME_COLUMNS, "geometry"]].assign(kind="home", district=0, ref=homes["name"])
    return layers | {"terminals": pd.concat([layers.get("terminals"), homes], ignore_index=True)}


def report_crew(zone: Zone, rounds: Rounds, problems: Problems) -> None:
    """Those who have no round, and the rounds that have nobody."""
    crew = zone.crew
    vacant = sorted(rounds.keys() - crew.staff.keys()) if crew else []
    for district in vacant:
        one, cure = rounds[district], "Find a carrier for it, or give the others more hours."
        message = f"Round {district + 1} has no carrier. It takes {one.work_min + zone.pace.overhead_min:.0f} min"
        where = shapely.Point(zone.network.midpoints[zone.addresses.spots.segment[one.address.max()]])
        problems.add(
            VACANT, f"district {district + 1}", f"{message} in the mode {zone.travel.travel_costs.mode}. {cure}", where
        )
    cause = "has no round: none that is vacant suits their mode, hours and home." if vacant else "is not needed."
    for member in crew.idle:
        problems.add(NOT_NEEDED, crew.carriers[member].name, f"{crew.carriers[member].name} {cause}")
