"""What must hold of any plan, judged from its saved layers against what was asked for."""

import re

import pandas as pd
import pyogrio
import shapely
from random_jobs import WEEKDAYS
from towns import assert_sound

import roundsman

SLACK = 0.01
NEAR_TERMINAL_M = 30
# The rules that a forced edit may break, and the word by which `check` names each.
FAULT_OF_FLAG = {"split": "pieces", "overlong": "shift|cap", "over_cap": "cap", "spans_barrier": "barrier"}
AS_SETTINGS = (
    "mode",
    "crossing_m",
    "traffic",
    "driver_crosses",
    "any_order",
    "open_route",
    "break_min",
    "max_km",
    "cap",
    "speed_kmh",
    "serve_speed_kmh",
    "drive_speed_kmh",
    "parking_min",
)
AS_LAYERS = {"barriers": "barriers", "forbid": "forbidden_pairs", "start": "terminals", "days": "day_routes"}


def read_layers(path):
    names = [name for name, _ in pyogrio.list_layers(path) if name != "layer_styles"]
    return {name: pyogrio.read_dataframe(path, layer=name) for name in names}


def flags_in(layers):
    return layers["problems"][layers["problems"]["kind"].isin(list(FAULT_OF_FLAG))]


def by_day(layers, name):
    """The routes or stops of every weekday. A plan without weekdays has one day, with a blank name."""
    return layers[f"day_{name}"] if f"day_{name}" in layers else layers[name].assign(day="")


def work_of(layers):
    """For each round, its streets and its subscribers with their copies on each day."""
    people = layers["subscribers"].filter(regex="^(ref|district|copies.*)$")
    return {
        int(number): (
            sorted(streets.geometry.centroid.to_wkt(rounding_precision=1)),
            sorted(people[people["district"] == number].drop(columns="district").to_numpy().tolist()),
        )
        for number, streets in layers["segments"].groupby("district")
    }


def routes_of(layers):
    """For each round, its stops, metres and minutes on each day. Without routes, its work."""
    if "routes" not in layers:
        return work_of(layers)
    stops, routes = by_day(layers, "stops").sort_values(["day", "seq"]), by_day(layers, "routes").sort_values("day")
    return {
        int(number): (
            stops.loc[stops["district"] == number, ["day", "kind", "copies"]].to_numpy().tolist(),
            stops[stops["district"] == number].get_coordinates().round(1).to_numpy().tolist(),
            days[["length_m", "duration_min"]].round(2).to_numpy().tolist(),
        )
        for number, days in routes.groupby("district")
    }


def carriers_of(layers):
    """For each round, its carrier's name; blank if it has none."""
    return layers["districts"].set_index("district")["carrier"].fillna("").to_dict()


def differing(before, after):
    return sorted(number for number in before.keys() | after.keys() if before.get(number) != after.get(number))


def locks_of(layers):
    locked = layers["segments"].dropna(subset="lock")
    return set(zip(locked.geometry.centroid.to_wkt(rounding_precision=1), locked["lock"], strict=True))


def faults(path, layers):
    """What the checkers find, but for the rules that the plan itself flags as broken."""
    flags, found = flags_in(layers), roundsman.check(path)
    excuses = [rf"(?i){flag.ref}\b.*({FAULT_OF_FLAG[flag.kind]})" for flag in flags.itertuples()]
    yield from (fault for fault in found if not any(re.search(excuse, fault) for excuse in excuses))
    if flags.empty and not found:
        try:
            assert_sound(path)
        except AssertionError as error:
            yield f"the second opinion differs: {error}"


def lost(job, layers):
    """Everyone on the list is in the plan with their copies, and is served unless a street has been closed."""
    if job.subscribers is None:
        return
    listed, stored = job.subscribers.set_index("id"), layers["subscribers"].set_index("ref")
    if sorted(listed.index) != sorted(stored.index):
        yield f"the list and the plan differ in {sorted(set(listed.index) ^ set(stored.index))}"
        return
    for column in job.copy_columns:
        copies = stored[f"copies_{column}" if column in WEEKDAYS else column]
        if (copies.reindex(listed.index) != listed[column]).any():
            yield f"the copies in {column} are not those of the list"
    unserved = set(stored.index[stored["district"].isna()])
    if unexplained := unserved - (set(layers["problems"]["ref"]) if job.closures else set()):
        yield f"{sorted(unexplained)} are not served"


def dropped_options(job, layers):
    """The options that are no longer recorded, or no longer obeyed."""
    options, settings = job.options, dict(layers["settings"][["key", "value"]].to_numpy())
    for name in options.keys() & set(AS_SETTINGS):
        wanted = options[name] if isinstance(options[name], str) else f"{options[name]:g}"
        if settings.get(name) != wanted:
            yield f"{name} is {settings.get(name)}, not {wanted}"
    yield from (f"{name} has no layer" for name, layer in AS_LAYERS.items() if name in options and layer not in layers)
    segments = layers["segments"]
    if job.has("every_street") and segments["passes"].max() < 1:
        yield "no street is to be passed"
    for closure in job.closures:
        if not segments["closed"][segments.dwithin(closure, SLACK)].all():
            yield "a closed street is open again"
    if job.has("service_field"):
        stored = layers["subscribers"].set_index("ref")["service_min"]
        if stored.to_dict() != job.subscribers.set_index("id")["minutes"].to_dict():
            yield "the minutes at the doors are not those of the list"
    if job.has("carriers"):
        yield from _altered_carriers(options["carriers"], layers["carriers"])
    if job.has("start_time"):
        yield from _missed_times(job, layers)
    if flags_in(layers).empty:
        yield from _exceeded_limits(job, layers)
    if "routes" in layers:
        yield from _broken_route_rules(job, layers)


def _altered_carriers(listed, stored):
    listed, stored = listed.set_index("name"), stored.set_index("name")
    if sorted(listed.index) != sorted(stored.index):
        yield f"the table and the plan differ in {sorted(set(listed.index) ^ set(stored.index))}"
        return
    for column in listed.columns.drop("geometry"):
        if (listed[column].notna() & (listed[column] != stored[column].reindex(listed.index))).any():
            yield f"the carriers' {column} is not that of the table"
    if (listed.is_empty != stored.geometry.fillna(shapely.Point()).is_empty.reindex(listed.index)).any():
        yield "the homes are not those of the table"


def _missed_times(job, layers):
    """Nobody sets out too soon, and just those doors are listed as late that are."""
    routes, stops = by_day(layers, "routes"), by_day(layers, "stops")
    stops = stops.merge(routes[["day", "district", "start_min"]]).eval("at_min = start_min + arrival_min")
    if routes["start_min"].min() < _minutes([job.options["start_time"]])[0] - SLACK:
        yield "a round starts too soon"
    if job.subscribers is None:
        return
    people = pd.DataFrame(job.subscribers).set_index("id").reindex(columns=["earliest", "latest"])
    doors = stops[(stops["kind"] == "delivery") & stops["ref"].isin(people.index)].set_index("ref")
    earliest, latest = (_minutes(people[name])[doors.index] for name in people)
    latest = latest.fillna(_minutes([job.options.get("deadline")])[0])
    listed = set(layers["problems"].query("kind == 'late'")["ref"])
    yield from (f"{ref} is served too soon" for ref in doors.index[doors["at_min"] < earliest - SLACK])
    yield from (f"{ref} is late unlisted" for ref in set(doors.index[doors["at_min"] > latest + SLACK]) - listed)


def _minutes(times):
    return pd.Series(times).map(lambda text: 60 * int(text[:2]) + int(text[3:]), na_action="ignore").astype(float)


def _stated(job, layers, column):
    """By round, what the table of carriers says, where it does."""
    if not job.has("carriers") or column not in job.options["carriers"]:
        return {}
    values = job.options["carriers"].set_index("name")[column].dropna().to_dict()
    return {number: values[name] for number, name in carriers_of(layers).items() if name in values}


def _exceeded_limits(job, layers):
    options = job.options
    if job.has("cap") and layers["subscribers"]["district"].value_counts().max() > options["cap"]:
        yield "a round has more subscribers than the cap"
    if "routes" not in layers:
        return
    own_shifts = _stated(job, layers, "shift_min")
    for route in by_day(layers, "routes").itertuples():
        is_listed = job.has("shifts") and route.district == 1
        shift_min = float(options["shifts"]) if is_listed else options.get("shift_min", float("inf"))
        shift_min = own_shifts.get(route.district, shift_min)
        if route.duration_min > shift_min + SLACK:
            yield f"round {route.district} takes {route.duration_min:.1f} min of a shift of {shift_min:g}"
        carried_km = (route.length_m - getattr(route, "driven_m", 0)) / 1000
        if carried_km > options.get("max_km", float("inf")) + SLACK:
            yield f"round {route.district} covers {carried_km:.2f} km, beyond max_km"


def _broken_route_rules(job, layers):
    options, routes, stops = job.options, by_day(layers, "routes"), by_day(layers, "stops")
    bag = options.get("bag", float("inf"))
    if job.has("bag_kg"):
        bag = min(bag, options["bag_kg"] / options["copy_kg"])
    if stops["load"].max() > bag:
        yield f"a bag of {bag:g} holds {stops['load'].max()}"
    if job.has("break_min") and set(routes["break_min"][routes["duration_min"] > 0]) != {options["break_min"]}:
        yield "a round has no break"
    for name, column in ("door_paths", "door_min"), ("elevation", "climb_m"):
        if job.has(name) and not (column in routes and routes[column].sum() > 0):
            yield f"{name} adds no {column}"
    homes = {number: home for number, home in _stated(job, layers, "geometry").items() if not home.is_empty}
    for name, vertex in [("start", 0), ("end", -1)][: 2 - job.has("open_route")]:
        for route in routes[routes["duration_min"] > 0].itertuples():
            place = homes.get(route.district, options[name].geometry[0] if job.has(name) else None)
            away_m = shapely.distance(shapely.get_point(route.geometry, vertex), place)
            if away_m > NEAR_TERMINAL_M and not job.closures:
                yield f"round {route.district} is {away_m:.0f} m from its {name}"
    if job.depots is not None:
        taken = stops.query("kind == 'refill'").groupby(["ref", "day"])["copies"].sum().groupby("ref").max()
        stock = job.depots.set_index("id").get("stock", pd.Series(float("inf"), job.depots["id"]))
        if not (taken <= stock.reindex(taken.index)).all():
            yield f"the depots give {taken.to_dict()} of {stock.to_dict()}"
