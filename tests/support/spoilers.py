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
