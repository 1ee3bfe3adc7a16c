"""Truckload rules on a real-time clock, a quarter of an hour at a time. It shares nothing with the solver."""

import itertools
import math

import numpy as np
import pandas as pd

STEP = 0.25  # every time in a random case is a multiple of this
LAST_HOUR = 24 * 28


def on_duty(hour, opens=8, closes=18):
    """Hours count from Monday 08:00."""
    day, time = divmod(hour + 8, 24)
    return day % 7 < 5 and max(opens, 8) <= time < min(closes, 18)


def advance(hour, work, *site):
    while work > 0 and hour < LAST_HOUR:
        work -= STEP * on_duty(hour, *site)
        hour += STEP
    return hour


def random_case(seed, size):
    random = np.random.default_rng(seed)
    early, ids = random.integers(0, 130, size), [f"T{at}" for at in range(size)]
    due = early + random.integers(8, 110, size)
    tasks = {
        "task": ids,
        "loaded_km": 20 * random.integers(1, 16, size),
        "weight_t": random.integers(1, 11, size),
        "load_from_h": early,
        "load_by_h": due,
        "load_h": random.integers(1, 4, size),
        "unload_from_h": early + random.integers(0, 30, size),
        "unload_by_h": due + random.integers(30, 90, size),
        "unload_h": random.integers(1, 4, size),
        "origin_opens": random.choice([6, 8, 10], size),
        "origin_closes": random.choice([14, 18], size),
    }
    types = {"vehicle_type": ["s", "l"], "capacity_t": [6, 10], "speed_kmh": [80, 40], "cost_per_km": [1, 1.5]}
    fleet = [("A", "s", random.integers(0, 2), "A"), ("A", "l", random.integers(1, 3), "A"), ("B", "l", seed % 2, "A")]
    depots = [(depot, task, *20 * random.integers(0, 12, 2)) for depot in "AB" for task in ids]
    pairs = [(*pair, 20 * random.integers(0, 10)) for pair in itertools.permutations(ids, 2) if random.random() < 0.9]
    return {
        "tasks": pd.DataFrame(tasks),
        "vehicle_types": pd.DataFrame(types).assign(cost_per_off_duty_h=[3, 1.2]),
        "fleet": pd.DataFrame(fleet, columns=["depot", "vehicle_type", "vehicles", "returns_to"]),
        "depot_distances": pd.DataFrame(depots, columns=["depot", "task", "out_km", "back_km"]),
        "empty_distances": pd.DataFrame(pairs, columns=["from_task", "to_task", "km"]),
    }


class Judge:
    def __init__(self, case):
        self.tasks = {row.task: row for row in case["tasks"].itertuples()}
        self.trucks = list(case["fleet"].merge(case["vehicle_types"], how="left").itertuples())
        self.depot = {(row.depot, row.task): row for row in case["depot_distances"].itertuples()}
        self.empty = {(row.from_task, row.to_task): row.km for row in case["empty_distances"].itertuples()}

    def cost(self, truck, names):
        leaves = [0] if truck.depot != truck.returns_to else [24 * day for day in range(11) if day % 7 < 5]
        return min(self.cost_from(truck, names, leave) for leave in leaves)

    def cost_from(self, truck, names, leave):
        legs = [self.depot[truck.depot, names[0]].out_km, *map(self.empty.get, itertools.pairwise(names))]
        hour, back = leave, self.depot[truck.depot, names[-1]].back_km
        for task, km in zip(map(self.tasks.get, names), legs, strict=True):
            if km is None or task.weight_t > truck.capacity_t:
                return math.inf
            hour = max(advance(hour, km / truck.speed_kmh), task.load_from_h)
            loaded = advance(hour, task.load_h, task.origin_opens, task.origin_closes)
            hour = advance(max(advance(loaded, task.loaded_km / truck.speed_kmh), task.unload_from_h), task.unload_h)
            if loaded > task.load_by_h or hour > task.unload_by_h:
                return math.inf
        off = sum(not on_duty(at) for at in range(leave, math.ceil(advance(hour, back / truck.speed_kmh))))
        km = sum(legs) + back + sum(self.tasks[name].loaded_km for name in names)
        return truck.cost_per_km * km + truck.cost_per_off_duty_h * off

    def best(self):
        """The most loads that can be served, and the least that they cost."""
        plans = {frozenset(): 0.0}
        for truck in self.trucks:
            routes, level = {}, [()]
            while level and truck.vehicles:
                longer = [(*names, name) for names in level for name in self.tasks if name not in names]
                costs = {names: self.cost(truck, names) for names in longer}
                level = [names for names in longer if costs[names] < math.inf]
                for names in level:
                    routes[frozenset(names)] = min(routes.get(frozenset(names), math.inf), costs[names])
            for _ in range(truck.vehicles):
                for (done, cost), (more, added) in itertools.product(list(plans.items()), routes.items()):
                    if not done & more:
                        plans[done | more] = min(plans.get(done | more, math.inf), cost + added)
        return min(((len(done), cost) for done, cost in plans.items()), key=lambda plan: (-plan[0], plan[1]))

    def cost_of(self, schedule):
        trucks = {(truck.depot, truck.vehicle_type): truck for truck in self.trucks}
        routes = schedule.routes
        assert all(len(rows) <= trucks[kind].vehicles for kind, rows in routes.groupby(["depot", "vehicle_type"]))
        assert not routes["tasks"].str.split().explode().duplicated().any()
        return sum(self.cost(trucks[row.depot, row.vehicle_type], row.tasks.split()) for row in routes.itertuples())
