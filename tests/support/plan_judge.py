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
SHIFT_SLACK_MIN = CLOCK_SLACK_MIN = CENT = 0.01
ITEMS = [f"{item}_min" for item in ("overhead", "travel", "crossing", "door", "delivery", "refill", "parking", "break")]
ITEMS += ["waiting_min"]
RATES = ("day_cost", "hour_cost", "km_cost")
LAYERS = {"settings", "segments", "districts", "subscribers", "depots", "problems", "terminals"}
LAYERS |= {"routes", "stops", "day_routes", "day_stops", "carriers", "turns", "mode_turns"}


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
        self.least_slowness = np.nanmin(layers["segments"].filter(like="slow_").to_numpy(float), initial=1)
        self.carriers_of = by("district", self.rows["carriers"])
        self.listed = {
            kind: {str(row.get("ref")) for row in rows} for kind, rows in by("kind", self.rows["problems"]).items()
        }

    def number(self, key, default=0.0):
        return float(self.settings.get(key, default))

    def carrier(self, number):
        """Empty for a round that nobody has."""
        return self.carriers_of.get(number, [{}])[0]

    def own(self, number, key, default=0.0):
        """The carrier's figure, or for a round without one the plan's."""
        return float((self.carrier(number) or self.settings).get(key, default))

    def complaints(self):
        if not self.crs.is_projected or self.crs.axis_info[0].unit_name not in ("metre", "meter"):
            yield "the CRS is not in metres"
        yield from self.of_districts()
        yield from self.of_subscribers()
        yield from self.of_carriers()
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

    def of_carriers(self):
        if not self.rows["carriers"]:
            return
        if max(Counter(carrier["name"] for carrier in self.rows["carriers"]).values()) > 1:
            yield "a carrier is listed twice"
        named = {row["district"]: [row["carrier"]] for row in self.rows["districts"] if row.get("carrier")}
        if named != {number: [row["name"] for row in rows] for number, rows in self.carriers_of.items()}:
            yield "districts and carriers disagree about who does what"
        for number in self.segments_of.keys() - self.carriers_of.keys() if self.is_routed else ():
            if f"district {number:g}" not in self.listed.get("vacant", ()):
                yield f"district {number} is vacant without a word"

    def of_shift(self, number, day_min):
        listed = [row.get("shift_min", math.inf) for row in self.rows["districts"] if row["district"] == number]
        listed = [] if self.carrier(number) else listed
        if day_min > min([self.own(number, "shift_min", math.inf), *listed]) + SHIFT_SLACK_MIN:
            yield f"district {number}: {day_min:.2f} min do not fit the shift"

    def of_day(self, routes, stops, copies_column):
        routes_of, stops_of = by("district", routes), by("district", sorted(stops, key=lambda stop: stop["seq"]))
        for number in sorted({*self.segments_of, *routes_of, *stops_of}):
            visits = stops_of.get(number, [])
            complaints = [*self.of_doors(number, visits, copies_column), *self.of_bag(number, visits)]
            found = routes_of.get(number, [])
            if len(found) > 1 or (visits and not found):
                complaints.append(f"it has {len(found)} routes")
            elif found and (found[0]["geometry"].length or any(stop["copies"] for stop in visits)):
                complaints += self.of_line(number, found[0], visits)
                complaints += self.of_minutes(number, found[0], visits)
                complaints += self.of_cost(number, found[0])
                complaints += self.of_clock(number, found[0], visits)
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

    def of_bag(self, number, visits):
        load = 0
        for stop in visits:
            load += stop["copies"] if stop["kind"] == "refill" else -stop["copies"]
            is_too_heavy = load * self.number("option_copy_kg") > self.number("option_bag_kg", math.inf) + 1e-6
            if stop["copies"] < 0 or load != stop["load"] or not 0 <= load <= self.own(number, "bag") or is_too_heavy:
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
        if "segment_id" in (carrier := self.carrier(number)):
            home = self.segments[carrier["segment_id"]]["geometry"].interpolate(carrier["offset_m"]).coords[0][:2]
            ends = corners[:1] if "open_route" in self.settings else corners[[0, -1]]
            if any(math.dist(end, home) > CLOSE_M for end in ends):
                yield "its line does not run from home to home"
        if self.rows["carriers"]:
            yield from self.of_traffic_rules(carrier.get("mode", self.settings["mode"]), corners)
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

    def of_traffic_rules(self, mode, corners):
        """Each straight piece of the line needs a segment under it that is open to the mode, in that direction."""
        mode = "walk" if mode == "park-and-loop" else mode  # a van's streets are open to walkers too
        pieces = [
            (start, end)
            for start, end in np.stack([corners[:-1], corners[1:]], axis=1)
            if math.dist(start, end) > CLOSE_M
        ]
        probes = shapely.points(np.reshape([[(2 * a + b) / 3, (a + 2 * b) / 3] for a, b in pieces], (-1, 2, 2)))
        piece, row = self.streets.query(probes[:, 0], "dwithin", CLOSE_M)
        lines = self.streets.geometries[row]
        heading = np.sign(np.diff(shapely.line_locate_point(lines[:, None], probes[piece]))[:, 0])
        allowed = [[] for _ in pieces]
        for at, segment, sign in zip(piece, (self.rows["segments"][at] for at in row), heading, strict=True):
            is_open = segment.get(f"open_{mode}", True) and not segment.get("closed")
            if is_open and segment.get(f"oneway_{mode}", segment.get("oneway", 0)) * sign >= 0:
                allowed[at].append((segment, sign))
        if not all(allowed):
            yield f"its line goes where the mode {mode} may not"
        elif mode != "walk":
            yield from self.of_turns(mode, pieces, allowed)

    def of_turns(self, mode, pieces, allowed):
        turns = [row for row in self.rows["mode_turns"] if row["mode"] == mode]
        turns = turns if f"open_{mode}" in self.rows["segments"][0] else self.rows["turns"]
        banned = {(row["from_segment"], row["junction"], row["to_segment"]) for row in turns}

        def is_banned(corner, segment, sign, onto):
            junction, end = (segment["to_junction"], -1) if sign > 0 else (segment["from_junction"], 0)
            is_listed = (segment["segment_id"], junction, onto["segment_id"]) in banned
            return is_listed and math.dist(segment["geometry"].coords[end][:2], corner) < 1e-4

        for (_, corner), before, after in zip(pieces, allowed, allowed[1:], strict=False):
            if all(is_banned(corner, *way, onto) for way in before for onto, _ in after):
                yield f"its line makes a turn that is banned to the mode {mode}"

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
            "overhead_min": self.own(number, "overhead_min"),
            "travel_min": minutes(route["geometry"].length - driven_m, self.own(number, "speed_kmh"))
            + minutes(driven_m, self.own(number, "drive_speed_kmh")),
            "delivery_min": self.own(number, "copy_min") * sum(stop["copies"] for stop in deliveries),
            "refill_min": self.own(number, "refill_min") * len(refills),
        }
        stopping_min = self.own(number, "stop_min") * sum(
            stop["copies"] if stop.get("post") else 1 for stop in deliveries
        )
        if "travel_min" not in route:  # format 1
            if abs(sum(due.values()) + stopping_min - route["duration_min"]) > ROUNDING_MIN:
                yield "its duration does not follow from its length and its stops"
            return
        due["refill_min"] = self.own(number, "refill_min") * sum(stop["copies"] > 0 for stop in refills)
        if self.is_hilly:
            del due["travel_min"]
        if not any("service_min" in subscriber for subscriber in self.subscribers_of.get(number, [])):
            due["delivery_min"] += stopping_min
        elif route["delivery_min"] > due["delivery_min"]:
            del due["delivery_min"]
        if self.number("serve_speed_kmh", math.inf) < self.own(number, "speed_kmh") and "delivery_min" in due:
            served_m = sum(segment["required"] * segment["geometry"].length for segment in self.required_in(number))
            due["delivery_min"] += minutes(served_m, self.number("serve_speed_kmh"))
            due["delivery_min"] -= minutes(served_m, self.own(number, "speed_kmh"))
        for item, due_min in due.items():
            if abs(route.get(item, 0) - due_min) > ROUNDING_MIN:
                yield f"its {item} should be {due_min:.2f}"
        stated = [route.get(item, 0) for item in ITEMS]
        if min(stated) < 0 or abs(sum(stated) - route["duration_min"]) > ROUNDING_MIN:
            yield "its items do not add up to its duration"

    def of_cost(self, number, route):
        if not any(carrier[rate] for carrier in self.rows["carriers"] for rate in RATES):
            return
        if not (carrier := self.carrier(number)):
            if "cost" in route:
                yield "it is vacant, and has a cost"
            return
        cost = np.dot([carrier[rate] for rate in RATES], [1, route["duration_min"] / 60, route["length_m"] / 1000])
        if abs(route.get("cost", math.inf) - cost) > CENT:
            yield f"it should cost {cost:.2f}"

    def of_clock(self, number, route, visits):
        windows = list(self.windows(number, visits))
        may_start = self.own(number, "earliest_min" if self.carrier(number) else "start_min")
        if "start_min" not in route:
            if may_start or any(opens or min(due.values()) < math.inf for opens, due in windows):
                yield "it has no time to start"
            return
        if route["start_min"] < may_start - CLOCK_SLACK_MIN:
            yield "it starts too early"
        margin_min, may_wait = math.inf, []
        for stop, (opens, due) in zip(visits, windows, strict=True):
            at_min = route["start_min"] + stop["arrival_min"]
            margin_min = min(margin_min, min(due.values()) - at_min)
            may_wait.append(at_min < opens + CLOCK_SLACK_MIN)
            if at_min < opens - CLOCK_SLACK_MIN:
                yield f"it comes too early to stop {stop['seq']}"
            for ref in due.keys() - self.listed.get("late", set()):
                if at_min > due[ref] + CLOCK_SLACK_MIN:
                    yield f"{ref} is late without a word"
        if not math.isclose(route.get("margin_min", math.inf), margin_min, abs_tol=ROUNDING_MIN):
            yield f"its margin should be {margin_min:.2f}"
        yield from self.of_arrivals(number, route, visits, may_wait)

    def windows(self, number, visits):
        """For each stop: the time before which no work may begin there, and when each who is served is due."""
        opens = {str(depot["ref"]): depot.get("opens_min", 0) for depot in self.rows["depots"]}
        deadline, people = self.number("deadline_min", math.inf), self.subscribers_of.get(number, [])
        named, on_segment = {str(one["ref"]): one for one in people}, by("segment_id", people)
        for stop in visits:
            ref = str(stop["ref"])
            if stop["kind"] == "refill":
                yield opens.get(ref, 0), {ref: math.inf}
            elif stop.get("post") or ref not in named:
                yield 0, {ref: deadline}
            else:
                door = [one for one in on_segment[named[ref]["segment_id"]] if share_a_door(one, named[ref])]
                due = {str(one["ref"]): one.get("latest_min", deadline) for one in door}
                yield max(one.get("earliest_min", 0) for one in door), due

    def of_arrivals(self, number, route, visits, may_wait):
        """Each gap between two arrivals has room for the work and the way. What is left over must be accounted for."""
        line, along_m = route["geometry"], [stop["along_m"] for stop in visits]
        points = shapely.line_interpolate_point(line, along_m)
        if not shapely.dwithin(points, [stop["geometry"] for stop in visits], CLOSE_M).all():
            yield "a stop is not as far along the line as it says"
        top_kmh = max(self.own(number, "speed_kmh") / self.least_slowness, self.own(number, "drive_speed_kmh"))
        work_min = [self.own(number, "overhead_min"), *self.least_work(number, visits)]
        least_min = np.diff([0, *along_m, line.length]) * minutes(1, top_kmh) + work_min
        spare_min = np.diff([0, *(stop["arrival_min"] for stop in visits), route["duration_min"]]) - least_min
        if spare_min.min() < -ROUNDING_MIN:
            yield f"it has too little time after {spare_min.argmin()} of its stops"
        if route.get("waiting_min", 0) > spare_min[:-1] @ may_wait + ROUNDING_MIN:
            yield "it waits where there is nothing to wait for"

    def least_work(self, number, visits):
        has_own_minutes = any("service_min" in subscriber for subscriber in self.subscribers_of.get(number, []))
        for stop in visits:
            if stop["kind"] == "refill":
                yield self.own(number, "refill_min")
            else:
                calls = stop["copies"] if stop.get("post") else not has_own_minutes
                yield self.own(number, "stop_min") * calls + self.own(number, "copy_min") * stop["copies"]


def share_a_door(one, other):
    """Of two subscribers on one segment."""
    is_one_address = one.get("door") and one["door"] == other.get("door")
    is_one_position = one["geometry"].distance(other["geometry"]) < 0.005
    return abs(one["offset_m"] - other["offset_m"]) < CLOSE_M and (is_one_address or is_one_position)
