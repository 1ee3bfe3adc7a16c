"""Ways to spoil a good plan. Each covers its tracks: loads, totals and durations are made to agree again."""

import numpy as np
import pandas as pd
import shapely
from towns import lines

import roundsman


class Spoiling:
    """A copy of a plan's layers, with one day of one round picked at random."""

    def __init__(self, plan, seed):
        self.random = np.random.default_rng(seed)
        self.layers = {name: rows.copy() for name, rows in plan._layers.items()}
        self.settings = dict(self.layers["settings"][["key", "value"]].to_numpy())
        self.prefix = "day_" if "day_routes" in self.layers else ""
        self.pick_round(self.routes.index)

    @property
    def routes(self):
        return self.layers[f"{self.prefix}routes"]

    @property
    def stops(self):
        return self.layers[f"{self.prefix}stops"]

    def pick(self, among):
        return among[self.random.integers(len(among))]

    def pick_round(self, among):
        self.route = self.pick(among)

    def round_stops(self, route=None):
        keys = ["district", "day"] if self.prefix else ["district"]
        wanted = self.routes.loc[self.route if route is None else route]
        return self.stops[np.all([self.stops[key] == wanted[key] for key in keys], axis=0)]

    def doors(self, route=None):
        stops = self.round_stops(route).query("kind == 'delivery' and copies > 0")
        return stops[stops["post"] != 1] if "post" in stops else stops

    def neighbours(self):
        """Two doors that follow each other on one bagful."""
        doors = self.doors().index
        first = self.pick(doors[doors.isin(doors - 1)])
        return first, first + 1

    def add_minutes(self, item, minutes, route=None):
        columns = self.routes.columns.intersection([item, "duration_min"])
        self.routes.loc[self.route if route is None else route, columns] += minutes

    def set(self, **settings):
        self.settings |= {key: str(value) for key, value in settings.items()}

    def plan(self):
        stops = self.stops
        change = stops["copies"].where(stops["kind"] == "refill", -stops["copies"])
        rounds = [stops[key] for key in ("district", "day") if key in stops]
        stops["load"], stops["seq"] = change.groupby(rounds).cumsum(), change.groupby(rounds).cumcount() + 1
        settings = pd.DataFrame(self.settings.items(), columns=["key", "value"])
        return roundsman.Plan(self.layers | {"settings": settings})


def delete_stops(spoiling):
    """Their copies are left at the door before."""
    for _ in range(spoiling.random.integers(1, 3)):
        kept, deleted = spoiling.neighbours()
        spoiling.stops.loc[kept, "copies"] += spoiling.stops.loc[deleted, "copies"]
        spoiling.layers[f"{spoiling.prefix}stops"] = spoiling.stops.drop(deleted).reset_index(drop=True)
        spoiling.add_minutes("delivery_min", -float(spoiling.settings["stop_min"]))


def move_a_copy_next_door(spoiling):
    giver, taker = spoiling.random.permutation(spoiling.neighbours())
    spoiling.stops.loc[[giver, taker], "copies"] += [-1, 1]


def swap_copies_between_days(spoiling):
    """Every day keeps its total, and every door its total for the week."""
    subscribers, days = spoiling.layers["subscribers"], ["copies_tue", "copies_sat"]
    district = spoiling.routes.loc[spoiling.route, "district"]
    takers = subscribers.index[(subscribers["district"] == district) & (subscribers[days] > 0).all(axis=1)]
    subscribers.loc[spoiling.random.choice(takers, 2, replace=False), days] += np.array([[1, -1], [-1, 1]])


def lose_a_weekday(spoiling):
    day = spoiling.routes.loc[spoiling.route, "day"]
    for name in ("day_routes", "day_stops"):
        spoiling.layers[name] = spoiling.layers[name][spoiling.layers[name]["day"] != day]


def lose_a_round(spoiling):
    spoiling.layers[f"{spoiling.prefix}stops"] = spoiling.stops.drop(spoiling.round_stops().index)
    spoiling.layers[f"{spoiling.prefix}routes"] = spoiling.routes.drop(spoiling.route)


def serve_from_next_door(spoiling):
    """The stop keeps its name and its copies, and so is not where its subscriber is."""
    moved, staying = spoiling.random.permutation(spoiling.neighbours())
    for column in spoiling.stops.columns.intersection(["segment_id", "offset_m", "side", "along_m", "geometry"]):
        spoiling.stops.loc[moved, column] = spoiling.stops.loc[staying, column]


def move_a_household(spoiling):
    posts = spoiling.round_stops().query("post == 1 and copies > 0").drop_duplicates("segment_id")
    spoiling.stops.loc[spoiling.random.choice(posts.index, 2, replace=False), "copies"] += [-1, 1]


def understate(item):
    def spoil(spoiling):
        spoiling.pick_round(spoiling.routes.index[spoiling.routes[item] > 0.3])
        stated = spoiling.routes.loc[spoiling.route, item]
        spoiling.add_minutes(item, -spoiling.random.uniform(0.2, min(stated, 1)))

    return spoil


def flatten_the_hills(spoiling):
    route, speed = spoiling.routes.loc[spoiling.route], float(spoiling.settings["speed_kmh"]) * 1000 / 60
    driven_m = route.get("driven_m", 0)
    flat_min = (route["length_m"] - driven_m) / speed + 0.06 * driven_m / float(
        spoiling.settings.get("drive_speed_kmh", 1)
    )
    spoiling.add_minutes("travel_min", (flat_min - route["travel_min"]) * spoiling.random.uniform(0.5, 1))


def hide_crossings_in_a_detour(spoiling):
    """The line is a little longer than the quickest way, and is said to need no crossing."""
    route, speed = spoiling.routes.loc[spoiling.route], float(spoiling.settings["speed_kmh"]) * 1000 / 60
    xy = shapely.get_coordinates(route.geometry)
    aside = xy[0] + (xy[1] - xy[0]) * min(1, 0.4 / np.hypot(*(xy[1] - xy[0])))
    line = shapely.LineString([xy[0], aside, *xy])
    spoiling.routes.loc[spoiling.route, ["geometry", "length_m"]] = line, line.length
    spoiling.add_minutes("travel_min", (line.length - route["length_m"]) / speed)
    spoiling.add_minutes("crossing_min", -route["crossing_min"])


def claim_more_driving(spoiling):
    metres = spoiling.random.uniform(30, 100)
    spoiling.routes.loc[spoiling.route, "driven_m"] += metres
    saved_min = 0.06 * metres * (1 / float(spoiling.settings["speed_kmh"]))
    saved_min -= 0.06 * metres / float(spoiling.settings["drive_speed_kmh"])
    spoiling.add_minutes("travel_min", -saved_min)


def draw_a_barrier_through(spoiling):
    """Right across the town, through a street that the round serves."""
    segments = spoiling.layers["segments"].set_index("segment_id")
    street = segments.geometry[spoiling.pick(spoiling.doors()["segment_id"].to_numpy())]
    start, end = shapely.get_coordinates(street)[[0, -1]]
    middle, across = start + (end - start) * spoiling.random.uniform(0.2, 0.8), (end - start)[::-1] * (-100, 100)
    barrier = shapely.LineString([middle - across, middle + across])
    spoiling.layers["barriers"] = lines([(0, 0), (1, 1)]).set_geometry([barrier], crs=segments.crs)


def make_the_copies_too_heavy(spoiling):
    """The bag holds as many as before, but the fullest is now just over the weight."""
    copy_kg = round(spoiling.random.uniform(0.1, 0.5), 2)
    spoiling.set(option_copy_kg=copy_kg, option_bag_kg=copy_kg * (spoiling.stops["load"].max() - 0.5))


def cap_the_distance_at_the_line(spoiling):
    """So only the crossings go beyond it."""
    spoiling.set(max_km=(spoiling.routes["length_m"] - spoiling.routes.get("driven_m", 0)).max() / 1000)


def _carrier_of(spoiling, among=None):
    """Picks a round whose carrier is `among` those rows, and gives that carrier's row."""
    carriers = spoiling.layers["carriers"]
    working = (carriers if among is None else carriers[among]).dropna(subset="district")
    routes = spoiling.routes
    spoiling.pick_round(routes.index[routes["district"].isin(working["district"]) & (routes["length_m"] > 0)])
    return working.index[working["district"] == routes.loc[spoiling.route, "district"]][0]


def _lower(column, below):
    """The carrier can do a little less than their round needs, though the plan's own settings would allow it."""

    def spoil(spoiling):
        row = _carrier_of(spoiling)
        spoiling.layers["carriers"].loc[row, column] = below(spoiling)
        spoiling.set(**{column: 10_000})

    return spoil


shorten_a_shift = _lower("shift_min", lambda spoiling: spoiling.routes.loc[spoiling.route, "duration_min"] - 0.05)
shrink_a_bag = _lower("bag", lambda spoiling: spoiling.round_stops()["load"].max() - 1)


def slow_a_carrier(spoiling):
    row, column = _carrier_of(spoiling), spoiling.pick(["speed_kmh", "copy_min", "overhead_min"])
    spoiling.layers["carriers"].loc[row, column] *= 0.7 if column == "speed_kmh" else 1.5


def move_a_home(spoiling):
    carriers, segments = spoiling.layers["carriers"], spoiling.layers["segments"].set_index("segment_id")
    row = _carrier_of(spoiling, carriers["segment_id"].notna())
    length_m = segments.loc[carriers.loc[row, "segment_id"], "length_m"]
    carriers.loc[row, "offset_m"] = (carriers.loc[row, "offset_m"] + spoiling.random.uniform(1, 20)) % length_m


def give_a_second_round(spoiling):
    """Both layers agree on it."""
    carriers, districts = spoiling.layers["carriers"], spoiling.layers["districts"]
    busy, gone = spoiling.random.choice(carriers.dropna(subset="district")["name"], 2, replace=False)
    carriers["name"], districts["carrier"] = (
        names.replace(gone, busy) for names in (carriers["name"], districts["carrier"])
    )


def name_another_carrier(spoiling):
    districts = spoiling.layers["districts"]
    row = spoiling.pick(districts.index)
    others = {"", *spoiling.layers["carriers"]["name"]} - {districts.loc[row, "carrier"]}
    districts.loc[row, "carrier"] = spoiling.pick(sorted(others))


def misstate(column):
    def spoil(spoiling):
        spoiling.pick_round(spoiling.routes.index[spoiling.routes[column].notna() & (spoiling.routes["length_m"] > 0)])
        spoiling.routes.loc[spoiling.route, column] += spoiling.pick([-1, 1, np.nan]) * spoiling.random.uniform(0.2, 1)

    return spoil


def hush_up(kind):
    def spoil(spoiling):
        problems = spoiling.layers["problems"]
        spoiling.layers["problems"] = problems.drop(spoiling.pick(problems.index[problems["kind"] == kind]))

    return spoil


def overwork_a_vacant_round(spoiling):
    routes = spoiling.routes
    vacant = routes[~routes["district"].isin(spoiling.layers["carriers"]["district"])]
    spoiling.set(shift_min=vacant["duration_min"].max() - 0.05)


def _drive(spoiling):
    """A round on wheels: its mode, and the segments that its line takes in turn, with the way along each."""
    carriers, segments = spoiling.layers["carriers"], spoiling.layers["segments"]
    mode = carriers.loc[_carrier_of(spoiling, carriers["mode"].isin(["bicycle", "car"])), "mode"]
    xy = shapely.get_coordinates(spoiling.routes.geometry[spoiling.route])
    early, late = (shapely.points(xy[:-1] + share * np.diff(xy, axis=0)) for share in (0.4, 0.6))
    taken = segments.iloc[segments.sindex.nearest(early, return_all=False)[1]]
    along_m = [shapely.line_locate_point(taken.geometry.to_numpy(), probes) for probes in (early, late)]
    return mode, taken.assign(way=np.sign(along_m[1] - along_m[0]).astype(int))


def close_a_street_to_one_mode(spoiling):
    mode, taken = _drive(spoiling)
    spoiling.layers["segments"].loc[spoiling.pick(taken.index), f"open_{mode}"] = 0


def turn_a_one_way_against_one_mode(spoiling):
    mode, taken = _drive(spoiling)
    at = spoiling.random.integers(len(taken))
    spoiling.layers["segments"].loc[taken.index[at], f"oneway_{mode}"] = -taken["way"].iloc[at]


def ban_a_turn_for_one_mode(spoiling):
    mode, taken = _drive(spoiling)
    at = spoiling.pick(np.flatnonzero(np.diff(taken["segment_id"])))
    origin, onto = taken.iloc[at], taken.iloc[at + 1]
    junction = origin["to_junction" if origin["way"] > 0 else "from_junction"]
    turn = {"mode": mode, "from_segment": origin["segment_id"], "junction": junction, "to_segment": onto["segment_id"]}
    spoiling.layers["mode_turns"] = pd.concat([spoiling.layers.get("mode_turns"), pd.DataFrame([turn])])


def _time_of_day(spoiling, stop):
    return spoiling.routes.loc[spoiling.route, "start_min"] + spoiling.stops.loc[stop, "arrival_min"]


def start_before_the_carrier_can(spoiling):
    row = _carrier_of(spoiling)
    spoiling.layers["carriers"].loc[row, "earliest_min"] = spoiling.routes.loc[spoiling.route, "start_min"] + 0.05


def open_a_depot_later(spoiling):
    refill, depots = spoiling.round_stops().index[0], spoiling.layers["depots"]
    depots.loc[depots["ref"] == spoiling.stops.loc[refill, "ref"], "opens_min"] = _time_of_day(spoiling, refill) + 0.05


def _set_a_doors_time(column, by_min):
    def spoil(spoiling):
        subscribers, doors = spoiling.layers["subscribers"], spoiling.doors()
        stop = spoiling.pick(doors.index[~doors["ref"].isin(spoiling.layers["problems"]["ref"])])
        subscribers.loc[subscribers["ref"] == doors.loc[stop, "ref"], column] = _time_of_day(spoiling, stop) + by_min

    return spoil


open_a_door_later, want_a_door_sooner = _set_a_doors_time("earliest_min", 0.05), _set_a_doors_time("latest_min", -0.05)


def shift_an_arrival(spoiling):
    stop = spoiling.pick(spoiling.round_stops().index)
    spoiling.stops.loc[stop, "arrival_min"] += spoiling.pick([-1, 1]) * spoiling.random.uniform(0.15, 0.3)


def hurry_the_clock(spoiling):
    """From some door on, every arrival is sooner than the carrier can be there."""
    before, door = spoiling.neighbours()
    later = spoiling.round_stops().loc[door:].index
    spoiling.stops.loc[later, "arrival_min"] -= np.diff(spoiling.stops.loc[[before, door], "arrival_min"])[0] + 0.2


def _pay_for(spoiling, minutes):
    row = spoiling.layers["carriers"]["district"] == spoiling.routes.loc[spoiling.route, "district"]
    if "cost" in spoiling.routes:
        spoiling.routes.loc[spoiling.route, "cost"] += (
            minutes * spoiling.layers["carriers"]["hour_cost"][row].sum() / 60
        )


def leave_out_the_waiting(spoiling):
    spoiling.pick_round(spoiling.routes.index[spoiling.routes["waiting_min"] > 1])
    waiting_min = spoiling.routes.loc[spoiling.route, "waiting_min"]
    spoiling.add_minutes("waiting_min", -waiting_min)
    _pay_for(spoiling, -waiting_min)


def wait_for_nothing(spoiling):
    spoiling.add_minutes("waiting_min", 30)
    _pay_for(spoiling, 30)


def stop_the_clock(spoiling):
    """With no start, nothing could be late."""
    spoiling.layers[f"{spoiling.prefix}routes"] = spoiling.routes.drop(columns=["start_min", "margin_min"])
