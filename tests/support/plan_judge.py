"""Judging a plan by its layers and the published rules of the file alone. It shares no code with the product.

The rules do not say how hills, crossing and the way to a door are timed, so those minutes are only bounded here.
"""

import math
from collections import Counter, defaultdict

import networkx as nx
import numpy as np
import pandas as pd
import pyogrio
import shapely

CLOSE_M = 0.05
ROUNDING_MIN = 0.1
SHIFT_SLACK_MIN = 0.01
ITEMS = [f"{item}_min" for item in ("overhead", "travel", "crossing", "door", "delivery", "refill", "parking", "break")]
LAYERS = {"settings", "segments", "districts", "subscribers", "depots", "problems", "terminals"}
LAYERS |= {"routes", "stops", "day_routes", "day_stops"}


def read_layers(path):
    names = LAYERS.intersection(name for name, _ in pyogrio.list_layers(path))
    return {name: pyogrio.read_dataframe(path, layer=name) for name in names}


def judge(layers):
    """The broken promises, in words."""
    return list(Judge(layers).complaints())


def rows_of(frame):
    """Plain dicts, without the cells that are null."""
    if frame is None:
        return []
    rows = [{} for _ in range(len(frame))]
    for name in frame.columns:
        for row, value, is_null in zip(rows, frame[name].tolist(), pd.isna(frame[name]).tolist(), strict=True):
            if not is_null:
                row[name] = value
    return rows


def by(column, rows):
    groups = defaultdict(list)
    for row in rows:
        if column in row:
            groups[row[column]].append(row)
    return dict(groups)


def minutes(metres, speed_kmh):
    return 60 * metres / (1000 * speed_kmh) if metres else 0.0


class Judge:
    def __init__(self, layers):
        self.crs = layers["segments"].crs
        self.rows = {name: rows_of(layers.get(name)) for name in LAYERS}
        self.settings = {row["key"]: row.get("value", "") for row in self.rows["settings"]}
        self.segments = {row["segment_id"]: row for row in self.rows["segments"]}
        self.segments_of = by("district", self.rows["segments"])
        self.subscribers_of = by("district", self.rows["subscribers"])
        self.streets = shapely.STRtree(layers["segments"].geometry.to_numpy())
        self.is_routed = "routes" in layers
        self.is_hilly = any("climb_m" in row or "speed_kmh" in row for row in self.rows["segments"])

    def number(self, key, default=0.0):
        return float(self.settings.get(key, default))

    def complaints(self):
        if not self.crs.is_projected or self.crs.axis_info[0].unit_name not in ("metre", "meter"):
            yield "the CRS is not in metres"
        yield from self.of_districts()
        yield from self.of_subscribers()
        if not self.is_routed:
            for district in self.rows["districts"]:
                yield from self.of_shift(district["district"], self.number("overhead_min") + district["workload_min"])
            return
        yield from self.of_day(self.rows["routes"], self.rows["stops"], "copies")
        routes, stops = by("day", self.rows["day_routes"]), by("day", self.rows["day_stops"])
        columns = {name for row in self.rows["subscribers"] for name in row if name.startswith("copies_")}
        for day in sorted({name.removeprefix("copies_") for name in columns} | set(routes)) if routes else ():
            for complaint in self.of_day(routes.get(day, []), stops.get(day, []), f"copies_{day}"):
                yield f"{day}: {complaint}"

    def of_districts(self):
        stated = {row["district"]: row["workload_min"] for row in self.rows["districts"]}
        if set(stated) != set(self.segments_of):
            yield "districts and segments name different districts"
        for number, segments in self.segments_of.items():
            lines = [segment["geometry"] for segment in segments]
            starts, ends = (shapely.get_coordinates(shapely.get_point(lines, end)).round(2) for end in (0, -1))
            if not nx.is_connected(nx.Graph(list(zip(map(tuple, starts), map(tuple, ends), strict=True)))):
                yield f"district {number} is not connected"
            if abs(sum(segment["workload_min"] for segment in segments) - stated.get(number, 0)) > ROUNDING_MIN:
                yield f"district {number}: its segments do not add up to its workload"

    def of_subscribers(self):
        explained = {str(problem.get("ref")) for problem in self.rows["problems"]}
        for subscriber in self.rows["subscribers"]:
            if "district" not in subscriber:
                if str(subscriber["ref"]) not in explained:
                    yield f"subscriber {subscriber['ref']} is left out without a word"
            elif self.segments.get(subscriber.get("segment_id"), {}).get("district") != subscriber["district"]:
                yield f"subscriber {subscriber['ref']} is on another district's segment"

    def of_shift(self, number, day_min):
        listed = [row.get("shift_min", math.inf) for row in self.rows["districts"] if row["district"] == number]
        if day_min > min([self.number("shift_min", math.inf), *listed]) + SHIFT_SLACK_MIN:
            yield f"district {number}: {day_min:.2f} min do not fit the shift"

    def of_day(self, routes, stops, copies_column):
        routes_of, stops_of = by("district", routes), by("district", sorted(stops, key=lambda stop: stop["seq"]))
        for number in sorted({*self.segments_of, *routes_of, *stops_of}):
            visits = stops_of.get(number, [])
            complaints = [*self.of_doors(number, visits, copies_column), *self.of_bag(visits)]
            found = routes_of.get(number, [])
            if len(found) > 1 or (visits and not found):
                complaints.append(f"it has {len(found)} routes")
            elif found and (found[0]["geometry"].length or any(stop["copies"] for stop in visits)):
                complaints += self.of_line(number, found[0], visits)
                complaints += self.of_minutes(number, found[0], visits)
                yield from self.of_shift(number, found[0]["duration_min"])
            yield from (f"district {number}: {complaint}" for complaint in complaints)
        yield from self.of_stock(stops)

    def required_in(self, number):
        return [segment for segment in self.segments_of.get(number, []) if segment.get("required")]

    def of_doors(self, number, visits, copies_column):
        """A ledger for each segment: what is due at each offset, less what is left there."""
        ledger, households = defaultdict(list), Counter()
        for subscriber in self.subscribers_of.get(number, []):
            ledger[subscriber["segment_id"]].append((subscriber["offset_m"], subscriber[copies_column]))
        for segment in self.required_in(number):
            households[segment["segment_id"]] += segment.get("households", 0)
        for stop in visits:
            if stop.get("post"):
                households[stop["segment_id"]] -= stop["copies"]
            elif stop["kind"] == "delivery":
                ledger[stop["segment_id"]].append((stop["offset_m"], -stop["copies"]))
        for segment, entries in ledger.items():
            entries.sort()
            owed = 0
            for (offset_m, copies), (next_m, _) in zip(entries, [*entries[1:], (math.inf, 0)], strict=True):
                owed += copies
                if owed and next_m - offset_m > CLOSE_M:
                    yield f"the door {offset_m:.1f} m along segment {segment} is owed {owed} copies"
                    owed = 0
        yield from (f"segment {segment} is owed {owed} copies" for segment, owed in households.items() if owed)

    def of_bag(self, visits):
        load = 0
        for stop in visits:
            load += stop["copies"] if stop["kind"] == "refill" else -stop["copies"]
            is_too_heavy = load * self.number("option_copy_kg") > self.number("option_bag_kg", math.inf) + 1e-6
            if stop["copies"] < 0 or load != stop["load"] or not 0 <= load <= self.number("bag") or is_too_heavy:
                yield f"the bag cannot hold {load} copies after stop {stop['seq']}, which states {stop['load']}"
                return

    def of_stock(self, stops):
        stock = {str(depot["ref"]): depot.get("stock", math.inf) for depot in self.rows["depots"]}
        for ref, visits in by("ref", [stop for stop in stops if stop["kind"] == "refill"]).items():
            if sum(stop["copies"] for stop in visits) > stock.get(str(ref), -1):
                yield f"depot {ref} gives what it does not have"

    def of_line(self, number, route, visits):
        line = route["geometry"]
        corners = shapely.get_coordinates(line)
        may_stay_open = "open_route" in self.settings or any(row["kind"] == "end" for row in self.rows["terminals"])
        if math.dist(corners[0], corners[-1]) > CLOSE_M and not may_stay_open:
            yield "its line is not closed"
        if abs(line.length - route["length_m"]) > 1:
            yield "its line is not as long as it says"
        probes = shapely.points(np.vstack([corners, (corners[:-1] + corners[1:]) / 2]))
        if len(set(self.streets.query(probes, "dwithin", CLOSE_M)[0])) < len(probes):
            yield "its line leaves the streets"
        legs = shapely.STRtree(shapely.linestrings(np.stack([corners[:-1], corners[1:]], axis=1)))
        yield from self.of_order(corners, legs, visits)
        for segment in self.required_in(number):
            probes = shapely.line_interpolate_point(segment["geometry"], [0.02, 0.43, 0.98], normalized=True)
            if np.bincount(legs.query(probes, "dwithin", CLOSE_M)[0], minlength=3).min() < segment["required"]:
                yield f"it does not go along segment {segment['segment_id']} as often as required"

    def of_order(self, corners, legs, visits):
        if not visits:
            return
        points = np.array([stop["geometry"] for stop in visits])
        streets = [self.segments[stop["segment_id"]]["geometry"] for stop in visits]
        places = shapely.line_interpolate_point(streets, [stop["offset_m"] for stop in visits])
        if not shapely.dwithin(points, places, CLOSE_M).all():
            yield "a stop is not drawn where it says that it is"
        corner_m = np.r_[0, shapely.length(legs.geometries).cumsum()]
        xy, passed_at = shapely.get_coordinates(points), defaultdict(list)
        for stop, leg in legs.query(points, "dwithin", CLOSE_M).T.tolist():
            passed_at[stop].append(corner_m[leg] + math.dist(corners[leg], xy[stop]))
        gone_m = 0.0
        for index, stop in enumerate(visits):
            gone_m = min((metres for metres in passed_at[index] if metres > gone_m - 2 * CLOSE_M), default=None)
            if gone_m is None:
                yield f"its line does not come to stop {stop['seq']} in turn"
                return

    def of_minutes(self, number, route, visits):
        deliveries = [stop for stop in visits if stop["kind"] == "delivery"]
        refills = [stop for stop in visits if stop["kind"] == "refill"]
        driven_m = route.get("driven_m", 0)
        due = {
            "overhead_min": self.number("overhead_min"),
            "travel_min": minutes(route["geometry"].length - driven_m, self.number("speed_kmh"))
            + minutes(driven_m, self.number("drive_speed_kmh")),
            "delivery_min": self.number("copy_min") * sum(stop["copies"] for stop in deliveries),
            "refill_min": self.number("refill_min") * len(refills),
        }
        stopping_min = self.number("stop_min") * sum(stop["copies"] if stop.get("post") else 1 for stop in deliveries)
        if "travel_min" not in route:  # format 1
            if abs(sum(due.values()) + stopping_min - route["duration_min"]) > ROUNDING_MIN:
                yield "its duration does not follow from its length and its stops"
            return
        due["refill_min"] = self.number("refill_min") * sum(stop["copies"] > 0 for stop in refills)
        if self.is_hilly:
            del due["travel_min"]
        if not any("service_min" in subscriber for subscriber in self.subscribers_of.get(number, [])):
            due["delivery_min"] += stopping_min
        elif route["delivery_min"] > due["delivery_min"]:
            del due["delivery_min"]
        if "serve_speed_kmh" in self.settings and "delivery_min" in due:
            served_m = sum(segment["required"] * segment["geometry"].length for segment in self.required_in(number))
            due["delivery_min"] += minutes(served_m, self.number("serve_speed_kmh"))
            due["delivery_min"] -= minutes(served_m, self.number("speed_kmh"))
        for item, due_min in due.items():
            if abs(route.get(item, 0) - due_min) > ROUNDING_MIN:
                yield f"its {item} should be {due_min:.2f}"
        stated = [route.get(item, 0) for item in ITEMS]
        if min(stated) < 0 or abs(sum(stated) - route["duration_min"]) > ROUNDING_MIN:
            yield "its items do not add up to its duration"
