"""Made-up jobs with random options that go together. Each has a plan: every door fits a day, and stocks suffice."""

from dataclasses import dataclass, replace

import geopandas as gpd
import pandas as pd
from format_parts import on_a_slope
from mixed_town import crew
from towns import grid, homes, lines, points

import roundsman

BLOCK_M = 100
WEEKDAYS = ["mon", "sat"]
MODES = ["walk", "walk", "walk", "bicycle", "motorcycle", "car", "park-and-loop", "park-and-loop"]
TIGHT_SPARE = 4  # copies


@dataclass(frozen=True)
class Job:
    """What has been asked for so far."""

    streets: gpd.GeoDataFrame
    subscribers: gpd.GeoDataFrame | None
    depots: gpd.GeoDataFrame | None
    options: dict
    is_routed: bool = True
    closures: tuple = ()

    def planned(self):
        if self.is_routed:
            return roundsman.plan(self.streets, self.subscribers, self.depots, jobs=1, **self.options)
        return roundsman.district(self.streets, self.subscribers, jobs=1, **self.options)

    def has(self, *names):
        return any(name in self.options for name in names)

    @property
    def parks(self):
        return self.options["mode"] == "park-and-loop"

    @property
    def copy_columns(self):
        return WEEKDAYS if self.has("days") else ["copies"]

    @property
    def demand(self):
        """Copies on the heaviest day."""
        households = self.streets["homes"].sum() if self.has("households") else 0
        return households + (0 if self.subscribers is None else self.subscribers[self.copy_columns].sum().max())

    @property
    def stock(self):
        return float("inf") if self.depots is None or "stock" not in self.depots else self.depots["stock"].sum()

    def __str__(self):
        tables = {"streets": self.streets, "subscribers": self.subscribers, "depots": self.depots}
        words = [
            f"{name}=<{len(value)} rows>" if isinstance(value, pd.DataFrame) else f"{name}={value!r}"
            for name, value in (tables | self.options).items()
            if value is not None
        ]
        stock = f" with a stock of {self.stock} for {self.demand}" if self.stock < float("inf") else ""
        return f"{'plan' if self.is_routed else 'district'}({', '.join(words)}){stock}"


def random_job(random):
    size, mode = random.choice([3, 4]), random.choice(MODES)
    streets, options = _streets(random, size), {"mode": mode, "seed": random.randrange(100)}
    options |= random.choice([{"shift_min": 75}, {"shift_min": 100}, {"districts": 2}, {"districts": 3}])
    work = random.choices(["addresses", "streets", "both", "districts"], [6, 2, 1, 1])[0]
    if mode == "park-and-loop":
        work = "addresses"
    people = None if work == "streets" else random_subscribers(random, streets, random.randint(30, 70))
    job = Job(streets, people, None, options, is_routed=work != "districts")
    if work in ("streets", "both"):
        job = _with(job, _whole_streets(random))
    job = _with(job, _district_rules(random, job, size))
    job = _with(job, _sometimes(random, 0.2, crossing_m=[0, 25]) | _sometimes(random, 0.5, bag=[15, 30]))
    if mode in ("bicycle", "motorcycle", "car"):
        job = _with(job, _sometimes(random, 0.25, traffic=["left"]) | _sometimes(random, 0.2, driver_crosses=[True]))
    if not job.is_routed:
        return job
    job = _with(job, _workday(random, job))
    job = _with(job, _route_rules(random, job, size))
    if not job.parks and not job.has("every_street", "days", "max_km"):
        job = _with(job, _sometimes(random, 0.2, any_order=[True]))
    return _with_clock(random, _with_carriers(random, _with_depots(random, job, size), size))


def random_subscribers(random, streets, count, prefix="S"):
    people = homes(streets, count, seed=random.randrange(2**31), copies=(1, 4))
    taken = [random.choice([(1, 1), (2, 1), (1, 3), (0, 2), (1, 0)]) for _ in range(count)]
    return people.assign(
        id=[f"{prefix}{number}" for number in range(count)],
        minutes=[random.choice([0.2, 0.5, 1.5]) for _ in range(count)],
        **dict(zip(WEEKDAYS, zip(*taken, strict=True), strict=True)),
    )


def _with(job, options):
    return replace(job, options=job.options | options)


def _sometimes(random, chance, **choices):
    """All of these options, each with one of its values; or none."""
    return {name: random.choice(values) for name, values in choices.items()} if random.random() < chance else {}


def _streets(random, size):
    """A grid on a slope, perhaps with a one-way street, a dead end, and a lane beyond a gap that is linked."""
    edge_m = (size - 1) * BLOCK_M
    parts = [grid(size, BLOCK_M)]
    if random.random() < 0.4:
        parts.append(lines([(edge_m, 0), (edge_m + 80, 0)], name=["Dead End"]))
    if random.random() < 0.2:
        parts.append(lines([(0, edge_m + 10), (0, edge_m + 90)], name=["Far Lane"]))
    streets = pd.concat(parts, ignore_index=True)
    is_oneway = (streets["name"] == "Row 1") & (random.random() < 0.4)
    households = [random.randint(0, 5) for _ in range(len(streets))]
    return on_a_slope(streets.assign(oneway=is_oneway.map({True: "yes", False: "no"}), homes=households))


def _whole_streets(random):
    return (
        {"every_street": True, "passes": random.choice([1, 2])}
        | _sometimes(random, 0.5, households=["homes"])
        | _sometimes(random, 0.25, serve_where=["name <> 'Column 0'"])
        | _sometimes(random, 0.2, serve_speed_kmh=[3])
    )


def _district_rules(random, job, size):
    rules = _sometimes(random, 0.2, two_sides=["name = 'Column 1'"]) | _sometimes(random, 0.1, keep_together=["name"])
    if job.has("shift_min"):
        rules |= _sometimes(random, 0.15, barriers=[lines([(-50, 150), (size * BLOCK_M, 150)])])
        rules |= _sometimes(random, 0.15, reserve_min=[5]) | _sometimes(random, 0.1, shifts=["70"])
        if job.subscribers is not None:
            rules |= _sometimes(random, 0.2, cap=[25])
    return rules


def _workday(random, job):
    options = _sometimes(random, 0.2, bag_kg=[3], copy_kg=[0.25]) | _sometimes(random, 0.2, break_min=[10])
    if job.has("shift_min"):
        options |= _sometimes(random, 0.2, max_km=[2.5])
    if job.options["mode"] in ("walk", "bicycle"):
        options |= _sometimes(random, 0.2, elevation=["lines"])
    if job.parks:
        options |= _sometimes(random, 0.3, drive_speed_kmh=[15], parking_min=[1])
    if job.subscribers is not None:
        options |= _sometimes(random, 0.3, days=[",".join(WEEKDAYS)])
        options |= _sometimes(random, 0.2, service_field=["minutes"]) | _sometimes(random, 0.2, door_paths=[True])
    return options


def _route_rules(random, job, size):
    edge_m = (size - 1) * BLOCK_M
    rules = _sometimes(random, 0.6 if job.parks else 0.3, start=[points([(30, -5)])])
    ending = random.choices([{}, {"open_route": True}, {"end": points([(edge_m - 30, edge_m + 5)])}], [8, 1, 1])[0]
    if rules or "end" not in ending:
        rules |= ending
    if job.subscribers is not None and random.random() < 0.2:
        # Near neighbours, which a route would otherwise serve one after the other.
        people = job.subscribers
        first = random.randrange(len(people))
        second = people.distance(people.geometry[first]).drop(first).idxmin()
        rules["forbid"] = pd.DataFrame({"from": [people["id"][first]], "to": [people["id"][second]]})
    return rules


def _with_depots(random, job, size):
    if job.parks or not job.demand:
        return job
    depots = points([(-5, 40), ((size - 1) * BLOCK_M + 5, 160)], id=["West", "East"])
    kind = random.choices(["proposed", "chosen", "unlimited", "ample", "tight"], [4, 1, 2, 2, 1])[0]
    if kind == "proposed":
        return job
    if kind == "chosen":
        return job if job.has("every_street") else _with(job, {"depot_count": 2})
    stocks = {"unlimited": {}, "ample": {"stock": job.demand}, "tight": {"stock": (job.demand + TIGHT_SPARE) // 2}}
    return replace(job, depots=depots.assign(**stocks[kind]))


def _with_carriers(random, job, size):
    if job.has("shifts") or random.random() < 0.6:
        return job
    count, edge_m = random.randint(2, 5), (size - 1) * BLOCK_M
    modes = [job.options["mode"]] * 3 + ["bicycle", "car"] * (job.options["mode"] == "walk")
    places = [None, (40, -5), (edge_m - 40, edge_m + 5), (edge_m + 5, 60)]
    choices = {"mode": modes, "shift_min": [None, 60, 90], "speed_kmh": [None, None, 7], "stop_min": [None, 0.2]}
    choices |= {"hour_cost": [10, 15], "km_cost": [0, 0.3]} if random.random() < 0.5 else {}
    if job.has("districts"):  # which then need not fit any hours
        del choices["shift_min"]
    columns = {name: random.choices(values, k=count) for name, values in choices.items()}
    table = crew(count, random.choices(places, k=count), **columns)
    return _with(job, {"carriers": table} | _sometimes(random, 0.2 * job.has("shift_min"), use_everyone=[True]))


def _with_clock(random, job):
    if random.random() < 0.6:
        return job
    job = _with(job, {"start_time": "04:00"} | _sometimes(random, 0.8, deadline=["05:30", "07:00"]))
    if job.depots is not None and random.random() < 0.5:
        job = replace(job, depots=job.depots.assign(opens=["04:30", None]))
    if job.subscribers is not None and random.random() < 0.5:
        ids = job.subscribers["id"]
        times = {
            "latest": ids.map({"S1": "04:55", "S2": random.choice([None, "04:01"])}),
            "earliest": ids.map({"S3": "05:00"}),
        }
        job = replace(job, subscribers=job.subscribers.assign(**times))
    return job
