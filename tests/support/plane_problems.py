"""Made-up problems for the search for rounds, on points in a plane, and a plain simulation to judge its routes by."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from roundsman.algorithms.districting.graph import Graph
from roundsman.algorithms.rounds import PASSED_BY, Carrier, Problem, Profile, Route, Services, Solution
from roundsman.algorithms.rounds.problem import AMPLE, NONE, Tables, segments

BLOCK_M = 100.0
WALK, DRIVE, RIDE = range(3)  # tables
METRES_PER_MIN = np.array([75.0, 400.0, 200.0])
UPHILL = 0.5  # on a slope, what a metre to the east counts more
OFFICE, HOME = -2, -1  # the last two ports
DAWN = 300.0
LATEST_WINDOW_MIN = 60.0  # after dawn
ROUNDING = 1e-3


@dataclass(frozen=True)
class Plane:
    """The search's travel model: straight lines. A door's site is the first door of its street."""

    xy: np.ndarray
    site: np.ndarray
    is_symmetric: bool

    def metres(self, origin, port):
        return np.linalg.norm(self.xy[port] - self.xy[origin], axis=-1)

    def minutes(self, table, origin, port):
        climb = 0 if self.is_symmetric else UPHILL * np.maximum(self.xy[port, 0] - self.xy[origin, 0], 0)
        return (self.metres(origin, port) + climb) / METRES_PER_MIN[table]

    def tables(self, ports, tables):
        minutes = np.stack([self.between(table, ports, ports) for table in tables])
        flat_minutes = self.metres(ports[:, None], ports) / METRES_PER_MIN[tables, None, None]
        return Tables(minutes, flat_minutes.astype(np.float32))

    def between(self, table, origins, destinations):
        return self.minutes(table, origins[:, None], destinations).astype(np.float32)

    def sites_at(self, ports):
        return self.site[ports]

    def depots_for(self, services, stock, used):
        return np.arange(len(stock))

    def first_steps(self, services):
        return services[:0]


def plane_problem(
    seed=0,
    *,
    size=(5, 4),
    zigzags=True,
    days=1,
    depots=1,
    spare=None,
    bag=14,
    slope=False,
    ends=False,
    van=False,
    cyclists=(),
    windows=False,
    **carrier,
):
    """A unit in each cell of a grid: one face, or two and their zigzag. The other keywords are the carriers' fields.

    With `spare`, the depots together hold only so many copies more than each day takes.
    """
    rng, cells = np.random.default_rng(seed), np.argwhere(np.ones(size))
    has_zigzag = zigzags & (rng.random(len(cells)) < 2 / 3)
    unit = np.repeat(np.arange(len(cells)), 1 + 2 * has_zigzag)
    joined = np.flatnonzero(np.diff(unit, append=len(cells)))[has_zigzag]
    partner, zigzag = np.full((2, len(unit)), NONE)
    partner[joined - 2], partner[joined - 1], partner[joined] = joined - 1, joined - 2, joined - 2
    zigzag[joined - 2] = zigzag[joined - 1] = zigzag[joined] = joined

    doors = BLOCK_M * (np.repeat(cells[unit], 2, axis=0) + rng.random((2 * len(unit), 2)))
    xy = np.vstack([BLOCK_M * rng.random((depots, 2)) * size, doors, BLOCK_M * rng.random((2, 2)) * size])
    site = np.arange(len(xy))
    site[depots:OFFICE] = depots + 2 * np.repeat(np.searchsorted(unit, unit), 2)
    plane = Plane(xy, site, not slope)

    copies = rng.integers(0 if days > 1 else 1, 5, (len(unit), days))
    copies[~copies.any(axis=1), 0] = 1
    copies[joined] = copies[joined - 2] + copies[joined - 1]
    profiles = (Profile(bag, 1.5, METRES_PER_MIN[WALK], WALK, DRIVE if van else NONE),)
    profiles += (Profile(2 * bag, 2.5, METRES_PER_MIN[RIDE], RIDE),) if cyclists else ()
    ways = _ways(plane, profiles, depots + np.arange(len(doors)).reshape(-1, 2), copies)
    ways["crossing_min"][:, :, joined] = ways["minutes"][:, :, joined] / 10
    has_window = windows & (rng.random(len(unit)) < 1 / 2)
    opens = DAWN + LATEST_WINDOW_MIN * rng.random((has_window.sum(), 1))
    ways["earliest"][:, :, has_window], ways["latest"][:, :, has_window] = opens, opens + LATEST_WINDOW_MIN / 3
    services = Services(ways, copies, unit, partner, zigzag, has_window)

    start, end = (len(xy) + OFFICE, len(xy) + HOME) if ends else (NONE, NONE)
    usual = Carrier(start=start, end=end, earliest=DAWN * windows, **carrier)
    stock = np.full((depots, days), AMPLE)
    if spare is not None:
        wanted = copies[services.is_face].sum(axis=0)
        stock = np.column_stack([rng.multinomial(total + spare, np.full(depots, 1 / depots)) for total in wanted])
    adjoining = np.nonzero(np.triu(np.abs(cells[:, None] - cells).sum(axis=2) == 1))
    weight = np.bincount(unit, (ways["minutes"][0, :, :, 0].mean(axis=0) + 1) * services.is_face)
    return Problem(
        Graph.of(adjoining, weight, BLOCK_M * cells, secondary_load=np.bincount(unit, services.is_face)),
        services,
        plane,
        profiles,
        usual,
        {district: usual._replace(profile=1) for district in cyclists},
        stock,
        DAWN + LATEST_WINDOW_MIN / 2 * rng.random(depots) if windows else None,
        np.arange(1, days + 1) / np.arange(1, days + 1).sum(),
    )


def _ways(plane, profiles, ends, copies):
    """A service goes straight between its two `ends`, and is not due on a day when it takes nothing."""
    ways = segments((len(profiles), copies.shape[1], len(copies), 2))
    for profile, day, side in np.ndindex(len(profiles), copies.shape[1], 2):
        is_due, way = copies[:, day] > 0, ways[profile, day, :, side]
        enter, leave = ends[is_due, side], ends[is_due, 1 - side]
        way["enter"][is_due], way["leave"][is_due], way["metres"][is_due] = enter, leave, plane.metres(enter, leave)
        way["minutes"][is_due] = plane.minutes(profiles[profile].table, enter, leave) + copies[is_due, day] / 4
    return ways


def with_pins(problem, pins):
    """`pins` has the district of some units."""
    pin = problem.graph.pin.copy()
    pin[list(pins)] = list(pins.values())
    return replace(problem, graph=problem.graph._replace(pin=pin))


def strips(problem, count):
    """Connected districts from west to east, as each unit's label."""
    return (np.arange(problem.graph.size) * count // problem.graph.size).astype(np.int32)


def random_route(problem, district, units, rng, early_share=0.15):
    """Any order, ways round and zigzags. It refills where the bag needs it and now and then before, at any site."""
    services, profile = problem.services, problem.profiles[problem.carrier_of(district).profile]
    candidates = problem.services_of(units)
    zigzags = candidates[~services.is_face[candidates] & (rng.random(len(candidates)) < 1 / 2)]
    order = rng.permutation(candidates[services.is_face[candidates] != np.isin(services.zigzag[candidates], zigzags)])
    doors = services.ways["enter"][0][:, order]
    sites = np.arange(len(problem.stock)) if len(problem.stock) else problem.travel.sites_at(doors[doors != NONE])
    steps, load = [], 0
    for service in order:
        load = load + services.copies[service]
        while not steps or load.max() > profile.bag or rng.random() < early_share:
            steps.append(~rng.choice(sites))
            load = services.copies[service]
        steps.append(2 * service + rng.integers(2))
    return Route.unevaluated(np.array(steps, np.int64), len(problem.day_share))


def random_solution(problem, label, rng):
    """Not yet evaluated."""
    districts = np.unique(label).tolist()
    routes = {at: random_route(problem, at, np.flatnonzero(label == at), rng) for at in districts}
    return Solution(problem, label, routes)


class Stop(NamedTuple):
    """Something that is done after `travel_min` of travel, and should begin between two times."""

    travel_min: float
    minutes: float = 0.0
    earliest: float = 0.0
    latest: float = np.inf


class Day(NamedTuple):
    stops: list[Stop]
    metres: float
    aboard: list[int]  # after each refill and each service

    def begun_at(self, clock):
        """Its minutes and its lateness. A carrier who is late goes on as if on time."""
        minutes = lateness = 0.0
        for stop in self.stops:
            waiting = max(stop.earliest - clock - stop.travel_min, 0)
            clock += stop.travel_min + waiting
            lateness += max(clock - stop.latest, 0)
            clock = min(clock, stop.latest) + stop.minutes
            minutes += stop.travel_min + waiting + stop.minutes
        return minutes, lateness


def simulated(problem, district, steps, taken, day):
    """The steps followed one by one on a day, with so many copies `taken` at each refill."""
    carrier, plane, taken = problem.carrier_of(district), problem.travel, iter(taken)
    profile = problem.profiles[carrier.profile]
    stops, aboard, legs_m = [Stop(0, carrier.fixed_min)], [0], []
    first = here = van = carrier.start

    def walk(port):
        nonlocal first, here
        origin = port if here == NONE else here
        first, here = port if first == NONE else first, port
        legs_m.append(plane.metres(origin, port))
        return plane.minutes(profile.table, origin, port)

    def go_on(port):
        nonlocal here, van
        if profile.van == NONE or van == NONE:
            minutes = walk(port)
        else:
            minutes = walk(van) + plane.minutes(profile.van, van, port)
        here = van = port
        return minutes

    for step in steps:
        if step < 0 and (copies := next(taken)) != PASSED_BY:
            opens = problem.opens[~step] if problem.opens is not None and ~step < len(problem.opens) else 0
            stops.append(Stop(go_on(~step), profile.refill_min, opens))
            aboard.append(aboard[-1] + copies)
        elif step >= 0 and (way := problem.services.ways[carrier.profile, day, step // 2, step % 2])["enter"] != NONE:
            stops.append(Stop(walk(way["enter"]), way["minutes"], way["earliest"], way["latest"]))
            aboard.append(aboard[-1] - problem.services.copies[step // 2, day])
            legs_m.append(way["metres"])
            here = way["leave"]
    if len(stops) == 1 and not carrier.is_on_duty:
        return Day([], 0.0, aboard)
    if first != NONE:
        stops.append(Stop(go_on(first if carrier.end == NONE else carrier.end)))
    return Day(stops, sum(legs_m), aboard)


def assert_true_days(solution):
    """Each route's days are as the simulation has them, and its bag is never overfull, nor short of a copy."""
    problem = solution.problem
    for district, route in solution.routes.items():
        carrier = problem.carrier_of(district)
        assert route.sites.tolist() == (~route.steps[route.steps < 0]).tolist()
        for at, stated in enumerate(route.days):
            day = simulated(problem, district, route.steps, route.taken[:, at], at)
            found = (*day.begun_at(stated["earliest"]), day.metres)
            np.testing.assert_allclose(found, stated[["minutes", "lateness", "metres"]].item(), 1e-6, ROUNDING)
            assert min(day.aboard) == day.aboard[-1] == 0
            assert route.overflow or max(day.aboard) <= problem.profiles[carrier.profile].bag, day.aboard


def assert_all_served(solution):
    """Each face once, by itself or in its zigzag, and by the district that has its unit."""
    services, visits = solution.problem.services, np.zeros(len(solution.problem.services.unit) + 1, int)
    for district, route in solution.routes.items():
        assert (solution.label[services.unit[route.services]] == district).all()
        np.add.at(visits, route.services, 1)
    assert ((visits[:-1] + visits[services.zigzag])[services.is_face] == 1).all()


def assert_connected(solution):
    assert solution.problem.graph.parted(solution.label).pieces().max() + 1 == len(solution.districts)


KINDS = {
    "circle": {},
    "proposed site": {"depots": 0},
    "several depots, on a slope": {"depots": 3, "slope": True},
    "start, end and break": {"ends": True, "depots": 2, "fixed_min": 10.0},
    "van": {"van": True, "depots": 0, "slope": True},
    "van from a start": {"van": True, "depots": 0, "ends": True},
    "week": {"days": 3, "depots": 2},
    "week with a proposed site": {"days": 3, "depots": 0, "ends": True},
    "week with a van": {"days": 2, "van": True, "depots": 0},
    "two profiles": {"cyclists": (1,), "slope": True},
    "windows": {"windows": True, "depots": 2},
    "windows in a week": {"windows": True, "days": 2, "ends": True, "fixed_min": 5.0, "cyclists": (0,)},
    "windows with a van": {"windows": True, "van": True, "depots": 0, "ends": True},
    "limited stock": {"depots": 4, "spare": 3},
    "limited stock in a week": {"depots": 5, "spare": 0, "days": 3, "ends": True},
}
"""Keywords of `plane_problem`."""
