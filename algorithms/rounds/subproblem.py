"""A few neighbouring rounds: their part of the problem as small arrays for the kernels, and their routes back."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from roundsman.basics.progress import Progress

from ..districting.graph import FREE, renumbered
from ..districting.moves import Bundle, Partition
from ..rng import new_state
from .kernels import layout
from .kernels.anneal import anneal
from .kernels.linking import lay_route, list_route
from .kernels.neighbours import nearest_services
from .params import SearchParams
from .problem import AMPLE, NONE, Supply, segments
from .solution import PASSED_BY, Route, Solution

SEED_STEPS = 4  # entries among the seeds, for a service that gets the usual attention
MEDIAN_SAMPLE = 50  # doors, from which the middle of a district is found


@dataclass(frozen=True)
class Part:
    """What a subproblem is given. Of the `depots` that it may use, it may take so much `stock` on each day."""

    districts: np.ndarray
    units: np.ndarray
    services: np.ndarray
    depots: np.ndarray
    stock: np.ndarray
    carriers: np.ndarray  # as `Solution.carriers` has them


class Subproblem:
    def __init__(
        self, solution: Solution, part: Part, home: np.ndarray | None, attention: np.ndarray, params: SearchParams
    ):
        """`home` is the district that each unit of the whole problem should stay in."""
        self.problem, self.part, self.params = solution.problem, part, params
        self.given = [solution.routes.get(district) for district in part.districts.tolist()]
        self.profiles, self.profile_of_route = np.unique(part.carriers["profile"], return_inverse=True)
        self.ways = np.ascontiguousarray(self.problem.services.ways[np.ix_(self.profiles, self._days, part.services)])
        self.districts = self._districts(solution, home)
        self.ports = self._ports()
        self.attention = attention[part.services]
        self.instance = self._instance()
        self.routes = self._empty_routes()
        self.routes.totals["is_protected"] = np.isin(part.districts, list(solution.protected))
        self._lay_routes()

    def search(
        self,
        weights: layout.Weights,
        batches: Iterable[tuple[float, int]],
        rng: np.random.Generator,
        progress: Progress,
    ) -> None:
        """Each batch is a temperature and a number of moves. Even with none, the routes are completed and evaluated."""
        routes, label = self.routes, self.districts.partition.label
        held = routes.nodes, routes.trip_days, routes.stock, routes.days, routes.totals, label
        checkpoint = layout.Checkpoint._make(values.copy() for values in held)
        search = layout.Search(
            self.instance, self.routes, self.districts, checkpoint, weights, self.params, new_state(rng)
        )
        anneal(search, 0.0, 0)
        for temperature, moves in batches:
            anneal(search, temperature, moves)
            progress.check()

    @property
    def _days(self) -> np.ndarray:
        return np.arange(len(self.problem.day_share))

    @property
    def label(self) -> np.ndarray:
        """The district of each of its units."""
        return self.part.districts[self.districts.partition.label]

    def changed_routes(self) -> dict[int, Route]:
        """Of all districts but those that are still protected, and draw on limited stocks as they were given."""
        routes = {}
        for at, (district, given) in enumerate(zip(self.part.districts.tolist(), self.given, strict=True)):
            route, is_protected = self._route(at), self.routes.totals["is_protected"][at]
            if not (is_protected and given and self._takes_alike(route, given)):
                routes[district] = route
        return routes

    def _takes_alike(self, route: Route, other: Route) -> bool:
        depots = len(self.problem.stock)
        return not (route.takings(depots) - other.takings(depots))[~self.problem.is_ample].any()

    def _districts(self, solution: Solution, home: np.ndarray | None) -> layout.Districts:
        problem, part, numbers = self.problem, self.part, self.part.districts.tolist()
        graph = problem.graph._replace(weight=solution.unit_minutes).within(part.units)
        partition = Partition.of(graph, renumbered(solution.label[part.units], numbers))
        units = np.zeros(graph.size + 1, layout.UNIT)
        units["first_service"][:-1] = np.searchsorted(problem.services.unit[part.services], part.units)
        units["first_service"][-1] = len(part.services)
        units["home"][:-1] = FREE if home is None else renumbered(home[part.units], numbers)
        units["origin"] = NONE
        handed = np.zeros(graph.size, np.int64)
        unit_min = self._unit_minutes(graph.weight, self.profile_of_route[partition.label])
        return layout.Districts(graph, partition, Bundle.on(graph), units, unit_min, handed, problem.is_contiguous)

    def _unit_minutes(self, minutes: np.ndarray, owner: np.ndarray) -> np.ndarray:
        """By profile: each unit's `minutes`, which are its `owner`'s, with that profile's own doors and speed."""
        services, part = self.problem.services, self.part
        unit = np.searchsorted(part.units, services.unit[part.services])
        by_service = (self.problem.day_share @ self.ways["minutes"][..., 0]) * services.is_face[part.services]
        own_min = np.array([np.bincount(unit, row, len(minutes)) for row in by_service])
        owners_min = own_min[owner, np.arange(len(minutes))]
        speed = np.array([self.problem.profiles[profile].metres_per_min for profile in self.profiles.tolist()])
        slower = speed[owner] / speed[:, None] - 1
        return minutes + (own_min - owners_min) + slower * (minutes - owners_min).clip(0)

    def _ports(self) -> np.ndarray:
        """In order, so those of the depots come first."""
        part, ways = self.part, self.ways
        doors = np.unique(np.r_[ways["enter"].ravel(), ways["leave"].ravel()])
        doors = doors[doors != NONE]
        ports = [part.depots, part.carriers["start"], part.carriers["end"], doors]
        if (self._supplies() != Supply.DEPOTS).any():
            ports.append(self.problem.travel.sites_at(doors))
            ports += [~route.steps[route.steps < 0] for route in self.given if route is not None]
        every = np.unique(np.concatenate(ports))
        return every[every != NONE]

    def _supplies(self) -> np.ndarray:
        usual = Supply.DEPOTS if len(self.part.depots) else Supply.OWN_SITE
        return np.where(self.part.carriers["van"] == NONE, usual, Supply.VAN)

    def _instance(self) -> layout.Instance:
        problem, part, depots = self.problem, self.part, len(self.part.depots)
        tables = np.setdiff1d(np.r_[part.carriers["table"], part.carriers["van"]], NONE)
        minutes, flat_minutes = problem.travel.tables(self.ports, tables)
        minutes_into = minutes if problem.travel.is_symmetric else np.ascontiguousarray(minutes.transpose(0, 2, 1))
        ways = self.ways.copy()
        for end in ("enter", "leave"):
            ways[end] = _positions(self.ports, ways[end])
        carriers = part.carriers.copy()
        carriers["supply"], carriers["profile"] = self._supplies(), self.profile_of_route
        for name in ("table", "van"):
            carriers[name] = _positions(tables, carriers[name])
        for end in ("start", "end"):
            carriers[end] = _positions(self.ports, carriers[end])
        ports = np.zeros(len(self.ports), layout.PORT)
        ports["site"] = _positions(self.ports, problem.travel.sites_at(self.ports)).clip(max=len(ports) - 1)
        ports["opens"][:depots] = 0 if problem.opens is None else problem.opens[part.depots]
        slowest = carriers[carriers["metres_per_min"].argmin()]  # who is barred from the fewest streets
        table, services = slowest["table"], self._services(ways)
        there_and_back = minutes[table, :, :depots] + minutes_into[table, :, :depots]
        depots_near = np.ascontiguousarray(np.argsort(there_and_back, axis=1, kind="stable"), np.int64)
        main = ways[slowest["profile"], services["main_day"], np.arange(len(services)), 0]
        ends = np.column_stack([main["enter"], main["leave"]])
        neighbours = nearest_services(minutes[table], minutes_into[table], ends, self.params.listed_neighbours)
        copies = problem.services.copies[part.services]
        seeds = np.repeat(np.arange(len(services)), np.ceil(SEED_STEPS * self.attention).astype(int))
        travel = minutes, minutes_into, flat_minutes
        return layout.Instance(
            *travel, ports, depots_near, ways, services, copies, neighbours, seeds, carriers, problem.day_share
        )

    def _services(self, ways: np.ndarray) -> np.ndarray:
        every, part = self.problem.services, self.part
        is_due = ways["enter"][0, :, :, 0].T != NONE
        services = np.zeros(len(part.services), layout.SERVICE)
        services["unit"] = _positions(part.units, every.unit[part.services])
        services["partner"] = _positions(part.services, every.partner[part.services])
        services["zigzag"] = _positions(part.services, every.zigzag[part.services])
        services["main_day"] = (every.copies[part.services] + is_due).argmax(axis=1)
        services["day_share"] = is_due @ self.problem.day_share
        services["rank"] = NONE if every.rank is None else every.rank[part.services]
        services["is_delicate"] = every.is_delicate[part.services]
        return services

    def _empty_routes(self) -> layout.Routes:
        """Each service may have a trip of its own, and each depot a call besides."""
        part, days, routes = self.part, len(self.problem.day_share), len(self.part.districts)
        services = len(part.services)
        given = sum(np.count_nonzero(route.steps < 0) for route in self.given if route is not None)
        size = services + (services + len(part.depots) + given + routes) + routes + 1
        nodes, every = np.zeros(size, layout.NODE), np.arange(size)
        for link in ("trip", "before", "after", "prior_trip", "next_trip"):
            nodes[link] = every
        nodes["route"] = NONE
        heads = nodes[-1 - routes : -1]
        heads["route"] = np.arange(routes)
        heads["leave"], heads["enter"] = self.instance.carriers["start"], self.instance.carriers["end"]
        spare = np.r_[services : size - 1 - routes, size - 1]
        nodes["prior_trip"][spare], nodes["next_trip"][spare] = np.roll(spare, 1), np.roll(spare, -1)
        marks = np.zeros(size, layout.MARK)
        marks["piece"] = every
        stock = np.vstack([part.stock, np.full(days, AMPLE)])
        return layout.Routes(
            *_twice(nodes),
            *_twice(np.zeros((size, days), layout.TRIP_DAY)),
            *_twice(stock),
            *_twice(segments((routes, days))),
            totals=np.zeros(routes, layout.TOTAL),
            room_min=np.zeros((routes, days)),
            pieces=segments((services, days)),
            marks=marks,
            log=np.zeros(size, np.int64),
            pool=np.zeros(size, np.int64),
            keys=np.zeros(size),
            counts=np.zeros(1, layout.COUNTS),
        )

    def _lay_routes(self) -> None:
        """Each route keeps what it can of the one that was given. Whatever is then in none goes to the pool."""
        services, routes = self.instance.services, self.routes
        owner = self.districts.partition.label[services["unit"]]
        for route, given in enumerate(self.given):
            steps = self._usable(
                route, np.empty(0, int) if given is None else given.steps, np.flatnonzero(owner == route)
            )
            is_same = given is not None and np.array_equal(given.sites, self.ports[~steps[steps < 0]])
            taken = given.taken.clip(0) if given is not None and is_same else np.empty((0, 0), np.int64)
            lay_route(self.instance, routes, route, steps, taken)
        is_placed = np.r_[routes.nodes["route"][: len(services)] != NONE, False]
        is_face = services["zigzag"] != np.arange(len(services))
        missing = np.flatnonzero(is_face & ~is_placed[:-1] & ~is_placed[services["zigzag"]])
        routes.pool[: len(missing)], routes.counts["pooled"] = missing, len(missing)

    def _usable(self, route: int, steps: np.ndarray, own: np.ndarray) -> np.ndarray:
        """The steps that are of the route's `own` services and of sites that it may use, with a refill first."""
        part, supply = self.part, self.instance.carriers["supply"][route]
        is_refill = steps < 0
        if supply == Supply.OWN_SITE and is_refill.any():
            steps = np.where(is_refill, steps[is_refill][0], steps)
        sites = part.depots if supply == Supply.DEPOTS else self.ports
        steps = steps[np.where(is_refill, _is_among(sites, ~steps), _is_among(part.services[own], steps // 2))]
        of_service = 2 * np.searchsorted(part.services, steps // 2) + steps % 2
        steps = np.where(steps < 0, ~np.searchsorted(self.ports, ~steps), of_service)
        if not len(steps) or steps[0] >= 0:
            steps = np.r_[~self._first_site(route, steps[:1] // 2 if len(steps) else own), steps]
        return steps

    def _first_site(self, route: int, services: np.ndarray) -> int:
        """At the middle one of these services, or at the depot nearest to it."""
        instance, carrier = self.instance, self.instance.carriers[route]
        doors = instance.ways["enter"][carrier["profile"], instance.services["main_day"][services], services, 0]
        if not len(doors):
            return 0
        sample = doors[:: 1 + len(doors) // MEDIAN_SAMPLE]
        middle = doors[instance.minutes[carrier["table"]][np.ix_(doors, sample)].sum(axis=1).argmin()]
        is_at_depot = carrier["supply"] == Supply.DEPOTS
        return int(instance.depots_near[middle, 0] if is_at_depot else instance.ports["site"][middle])

    def _route(self, route: int) -> Route:
        routes, instance, day_share = self.routes, self.instance, self.problem.day_share
        head = len(routes.nodes) - 1 - len(routes.totals) + route
        order = routes.log[: list_route(routes.nodes, head, routes.log)].copy()
        nodes, is_service = routes.nodes[order], order < len(instance.services)
        services, trip_days = order[is_service], routes.trip_days[order[~is_service]]
        steps = ~self.ports[nodes["enter"]]
        steps[is_service] = 2 * self.part.services[services] + nodes["way"][is_service]
        taken = np.where(trip_days["is_called"], trip_days["taken"], PASSED_BY)
        # A service bears half of the way to each neighbour. Refills, and the ways to them, are borne by copies.
        between = nodes["link_min"] * (is_service & np.roll(is_service, -1))
        by_step, share = (between + np.roll(between, 1)) / 2, np.zeros(len(order))
        link_m = by_step[is_service] * instance.carriers["metres_per_min"][route]
        by_step[is_service] *= instance.services["day_share"][services]
        ways = instance.ways["minutes"][instance.carriers["profile"][route]]
        by_step[is_service] += day_share @ ways[:, services, nodes["way"][is_service]]
        share[is_service] = instance.copies[services] @ day_share + np.finfo(np.float32).eps
        days = routes.days[route].copy()
        stem_min = self._stem_min(route, nodes["enter"])
        by_step += (days["minutes"] @ day_share - stem_min - by_step.sum()) * share / (share.sum() or 1)
        overflow = int(routes.totals["overflow"][route])
        return Route(steps, ~steps[~is_service], taken, days, by_step.clip(0), stem_min, overflow, link_m)

    def _stem_min(self, route: int, ports: np.ndarray) -> float:
        """With the way from its start to the nearest of its `ports`, and from the nearest to its end."""
        carrier = self.instance.carriers[route]
        if carrier["start"] == NONE:
            return float(carrier["fixed_min"])
        minutes = self.instance.minutes[carrier["table"] if carrier["van"] == NONE else carrier["van"]]
        return float(
            carrier["fixed_min"] + minutes[carrier["start"], ports].min() + minutes[ports, carrier["end"]].min()
        )


def _positions(among: np.ndarray, values: np.ndarray) -> np.ndarray:
    return np.where(values == NONE, NONE, np.searchsorted(among, values))


def _is_among(ordered: np.ndarray, values: np.ndarray) -> np.ndarray:
    """As `np.isin`, which is slow for so few."""
    return np.append(ordered, NONE)[np.searchsorted(ordered, values)] == values


def _twice(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return values, values.copy()
