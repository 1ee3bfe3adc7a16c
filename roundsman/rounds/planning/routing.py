"""Routing rounds as the published problem has them, door by door: by its GRASP, or exactly."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ...algorithms.refill.problem import FORBIDDEN, UNLIMITED, Problem, Route
from ...algorithms.refill.search import HOT
from ...algorithms.refill.solve import Method, solve_route
from ...basics.arrays import spans
from ...basics.errors import InfeasibleError, InputError
from ...basics.optional import has
from ...basics.options import Search
from ...basics.progress import Progress
from ..model import Zone
from ..model.day import timed
from ..model.stops import Quota, Round, Rounds, stop_positions
from .stocks import Stocks

SECONDS_AN_ITERATION, PASSES = 1e-5, 3  # roughly, for fitting the effort to a time limit


def method_of(search: Search, exact: bool = False) -> Method:
    if exact and not has("pyscipopt"):
        raise InputError("--exact needs the solver SCIP (PySCIPOpt), which is not installed here. Leave it out.")
    return Method(search.method == "grasp", exact, search.iterations, search.candidates, search.alpha)


def addresses_of(rounds: Rounds) -> dict[int, np.ndarray]:
    return {district: np.unique(one.address[one.address >= 0]) for district, one in rounds.items()}


def runs_of(zone: Zone, one: Round, door_by_door: bool) -> tuple[np.ndarray, np.ndarray]:
    """The positions of the first and last stops of what is served in one go."""
    street = np.where(one.address >= 0, zone.network.street[zone.addresses.spots.segment[one.address]], -1)
    is_alone = np.isin(one.address, zone.apart_addresses) | door_by_door
    # A round that has lost its refills no longer shows where a bag ends.
    load = np.where(one.address >= 0, one.copies, 0).tolist()
    starts, carried = (np.diff(street, prepend=-2) != 0) | is_alone | np.roll(is_alone, 1), 0
    for at, copies in enumerate(load):
        starts[at] |= carried + copies > zone.pace.bag
        carried = copies + carried * (not starts[at])
    first = np.flatnonzero(starts)
    last = np.r_[first[1:], len(street)] - 1
    return first[street[first] >= 0], last[street[first] >= 0]


class Router:
    """For --method grasp and --exact, from the routes that the search for rounds has found."""

    def __init__(self, stocks: Stocks, search: Search, progress: Progress):
        self.zone, self.stocks, self.search, self.progress = stocks.zone, stocks, search, progress
        size = len(self.zone.addresses)
        affordable = progress.seconds_left * progress.jobs / (size * SECONDS_AN_ITERATION * PASSES)
        self.effort = float(np.clip(min(70 * (5000 / size) ** 0.5, affordable), 3, 120))
        """Iterations for each stop in a full search. Large zones and short time limits get fewer."""

    def by_grasp(self, rounds: Rounds, others: Iterable[Round]) -> Rounds:
        """What the `others` take is not available."""
        stocks, districts, available = self.stocks, addresses_of(rounds), self.stocks.left_by(others)[:, 0]
        used, quotas = {district: one.taken() for district, one in rounds.items()}, dict[int, Quota]()
        for district, own in districts.items():
            offer = stocks.offer(own, stocks.copies[own].sum(), available, np.array(list(used[district]), int))
            quotas[district] = dict(zip(offer.tolist(), available[offer].tolist(), strict=True))
        if stocks.is_scarce:
            quotas = stocks.share(districts, quotas, available, used)
        order = sorted(rounds, key=lambda district: -len(districts[district]))
        found = self.progress.map(lambda at: self._solve(at, rounds[at], quotas[at], care=1, heat=HOT / 4), order)
        return dict(sorted(zip(order, found, strict=True)))

    def proved(self, rounds: Rounds) -> Rounds:
        """Each round in turn by branch and cut, with every depot and all the stock that the others leave."""
        rounds = dict(rounds)
        for done, (district, addresses) in enumerate(addresses_of(rounds).items()):
            self.progress.step(f"Proving the routes: {done + 1} of {len(rounds)}", done / len(rounds))
            available = self.stocks.left_by(one for at, one in rounds.items() if at != district)[:, 0]
            quota = {int(depot): int(available[depot]) for depot in self.stocks.by_distance(addresses, available)[0]}
            stage = self.progress.within(self.progress.seconds_left / (len(rounds) - done))
            rounds[district] = self._solve(district, rounds[district], quota, 3, HOT / 3, proof=stage)
        return rounds

    def _solve(
        self, district: int, one: Round, quota: Quota, care: float, heat: float, proof: Progress | None = None
    ) -> Round:
        """With an empty `quota`, the round keeps its proposed depot. With a `proof`, the search is exact."""
        method, progress = method_of(self.search, proof is not None), proof or self.progress
        runs = runs_of(self.zone, one, door_by_door=True)
        task = _Task(self.zone, district, one, runs, quota or {int(one.site[0]): UNLIMITED}, self.progress)
        iterations = round(self.effort * care * (one.address >= 0).sum() * (0.3 if self.progress.expired else 1)) + 100
        random = np.random.default_rng([self.search.seed, district])
        return task.round_of(solve_route(task.problem, method, random, progress, iterations, task.start(), heat))


class _Task:
    """One round as the solver's Problem, and the way back. Costs are metres, with refills' minutes as metres too."""

    def __init__(
        self,
        zone: Zone,
        district: int,
        one: Round,
        runs: tuple[np.ndarray, np.ndarray],
        quota: Quota,
        progress: Progress,
    ):
        self.zone, self.district, self.one, self.progress = zone, district, one, progress
        (self.first, self.last), sites, positions = runs, np.array(sorted(quota)), stop_positions(zone, one)
        depots, (start, end) = zone.sites.take(sites), zone.terminals_of(district)
        anchored = start is not None or end is not None or zone.open_ended
        exits = (start or depots).take([0] * anchored).then(depots, positions.take(self.last))
        entries = (end or depots).take([0] * anchored).then(depots, positions.take(self.first))
        cost = zone.travel.distances(exits, entries, progress).astype(np.float32)
        cost[: int(anchored and start is None)] = cost[:, : int(anchored and end is None)] = 0
        np.fill_diagonal(cost, 0)
        self.site = np.r_[np.full(int(anchored), -1), sites, np.full(len(self.first), -1)]
        cost[:, self.site >= 0] += zone.pace.refill_min * zone.pace.metres_per_min
        address = np.r_[np.full(anchored + len(sites), -1), one.address[self.first]]
        for pair in zone.apart_addresses[np.isin(zone.apart_addresses, address).all(axis=1)]:
            this, other = (address == own for own in pair)
            cost[np.ix_(this, other)] = cost[np.ix_(other, this)] = FORBIDDEN
        delivered = np.r_[0, one.copies.cumsum()]
        stock = np.array([0] * anchored + [quota[site] for site in sites.tolist()])
        demand = delivered[self.last + 1] - delivered[self.first]
        self.problem = Problem.of(cost, demand, stock, zone.pace.bag, anchored=anchored)

    def start(self) -> np.ndarray:
        """The round as nodes, without its calls at depots that it may no longer use."""
        node_of_site = {site: node for node, site in enumerate(self.site.tolist()) if site >= 0}
        nodes = np.array([node_of_site.get(site, -1) for site in self.one.site.tolist()])
        nodes[self.first] = np.arange(self.problem.depots, self.problem.size)
        return np.r_[[0] * self.problem.anchored, nodes[nodes >= 0]].astype(np.int64)

    def round_of(self, route: Route) -> Round:
        zone, depots = self.zone, self.problem.depots
        if (self.problem.cost[route.nodes, np.roll(route.nodes, -1)] >= FORBIDDEN).any():
            raise InfeasibleError(
                f"No route for district {self.district + 1} keeps all its forbidden pairs apart. Allow some."
            )
        # A visit that picks nothing up goes, unless it may be what parts a forbidden pair.
        is_call = (self.site[route.nodes] >= 0) & ((route.taken > 0) | bool(len(zone.apart_addresses)))
        nodes, taken = (values[is_call | (route.nodes >= depots)] for values in (route.nodes, route.taken))
        run = (nodes - depots).clip(0)
        counts = np.where(nodes < depots, 1, self.last[run] + 1 - self.first[run])
        stops, site = self.one.take(spans(self.first[run], counts)), np.repeat(self.site[nodes], counts)
        copies = np.where(site < 0, stops.copies, np.repeat(taken, counts))
        one = Round(np.where(site < 0, stops.address, -1), site, copies, stops.across & (site < 0))
        one = timed(one, self.district, zone, self.progress)
        if route.bound is None:
            return one
        return replace(one, bound_min=one.work_min - (route.cost - route.bound) / zone.pace.metres_per_min)
