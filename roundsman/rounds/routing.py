"""A refill route for each district, within the stock that the districts share."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from ..algorithms.refill import grasp
from ..algorithms.refill.problem import UNLIMITED, Problem, Route
from ..algorithms.refill.search import HOT, find_route
from ..algorithms.refill.sharing import share_stock
from ..arrays import spans
from ..errors import InfeasibleError, InputError
from ..options import Search
from ..progress import Progress
from ..spatial.travel import Spots
from .zone import Zone

MAX_STOPS = 6000  # in one round
NEARBY_DEPOTS = 24
WARM = 0.12 * HOT


@dataclass(frozen=True)
class Round:
    """The stops of one route, in order. Each has an `address` or a `site`, and -1 for the other."""

    address: np.ndarray
    site: np.ndarray
    copies: np.ndarray
    leg_m: np.ndarray  # to the next stop
    work_min: float  # the day without its overhead

    def taken(self) -> dict[int, int]:
        """The copies picked up at each site."""
        sites, visit = np.unique(self.site[self.site >= 0], return_inverse=True)
        return dict(
            zip(sites.tolist(), np.bincount(visit, self.copies[self.site >= 0]).astype(int).tolist(), strict=True)
        )


class Router:
    """A site is a place to refill: first the zone's depots, and then each address, where a depot may be proposed."""

    def __init__(self, zone: Zone, search: Search, progress: Progress):
        self.zone, self.search, self.progress = zone, search, progress
        addresses, travel = zone.addresses, zone.travel
        depots = zone.subscribers.iloc[:0].assign(stock=0.0) if zone.depots is None else zone.depots
        self.depot_count = len(depots)
        segment = depots["segment"].to_numpy(np.int64)
        self.sites = Spots(segment.clip(0), depots["offset_m"].fillna(0).to_numpy(float)).then(addresses.spots)
        self.stock = np.where(segment >= 0, depots["stock"].fillna(UNLIMITED).to_numpy(np.int64), 0)
        self._xy, self._piece = zone.network.polylines.points(*self.sites), travel.piece[self.sites.segment]
        self._piece[: len(segment)][segment < 0] = -1
        self._check_stock()
        stocked = np.flatnonzero(self.stock > 0)
        self._nearest = np.full(len(addresses), -1)
        self.to_depot_m = np.full(len(addresses), np.inf)
        if len(stocked):
            found, self.to_depot_m = travel.nearest(self.sites.take(stocked), addresses.spots)
            self._nearest = np.where(found >= 0, stocked[found], -1)

    @property
    def is_scarce(self) -> bool:
        return bool(((self.stock > 0) & (self.stock < self.zone.addresses.copies.sum())).any())

    def route(
        self,
        districts: Mapping[int, np.ndarray],
        effort: float,
        *,
        earlier: Mapping[int, Round] | None = None,
        others: Iterable[Round] = (),
        heat: float = WARM,
        share: bool = True,
        attempt: int = 0,
    ) -> dict[int, Round]:
        """Route the addresses of each district, with `effort` iterations for each stop, from its `earlier` round.

        What the `others` take is not available. Without `share`, each district has all the rest to itself.
        """
        earlier, available = earlier or {}, self.stock - self.taken_by(others)
        offers = {district: self._offer(own, available, earlier.get(district)) for district, own in districts.items()}
        quotas = {
            district: dict(zip(sites.tolist(), available[sites].tolist(), strict=True))
            for district, sites in offers.items()
        }
        if share and self.is_scarce:
            quotas = self._share(districts, offers, available, earlier)

        def solve(district: int) -> Round:
            random = np.random.default_rng([self.search.seed, district, attempt])
            return self._solve(districts[district], quotas[district], earlier.get(district), effort, heat, random)

        order = sorted(districts, key=lambda district: -len(districts[district]))
        return dict(sorted(zip(order, self.progress.map(solve, order), strict=True)))

    def taken_by(self, rounds: Iterable[Round]) -> np.ndarray:
        """The copies that the rounds take from each of the zone's depots."""
        taken = np.zeros(self.depot_count, np.int64)
        for one in rounds if self.depot_count else ():
            real = (one.site >= 0) & (one.site < self.depot_count)
            np.add.at(taken, one.site[real], one.copies[real])
        return taken

    def _check_stock(self) -> None:
        depot_piece, address_piece = np.split(self._piece, [self.depot_count])
        for piece in np.intersect1d(depot_piece, address_piece):
            wanted, held = (
                self.zone.addresses.copies[address_piece == piece].sum(),
                self.stock[depot_piece == piece].sum(),
            )
            if held < wanted:
                raise InfeasibleError(
                    f"The depots hold a stock of {held:,} copies, but the subscribers that they can reach take "
                    f"{wanted:,}. "
                    f"Add {wanted - held:,} to the stock, add a depot, or leave a stock blank for no limit."
                )

    def _by_distance(self, addresses: np.ndarray, available: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The depots that could supply these addresses, nearest first, and their mean straight distance."""
        depots = np.flatnonzero(
            (available > 0) & (self._piece[: self.depot_count] == self._piece[self.depot_count + addresses[0]])
        )
        sample = self._xy[self.depot_count + addresses[:: 1 + len(addresses) // 16]]
        metres = np.linalg.norm(self._xy[depots, None] - sample, axis=2).mean(axis=1) + 1
        order = np.argsort(metres, kind="stable")
        return depots[order], metres[order]

    def _offer(self, addresses: np.ndarray, available: np.ndarray, earlier: Round | None) -> np.ndarray:
        """The depots worth considering: the nearest to most addresses, those used before, and enough for the demand."""
        depots, _ = self._by_distance(addresses, available)
        if not len(depots):
            return depots
        ranks = np.arange(1, min(3, len(depots)) + 1)
        close = depots[cKDTree(self._xy[depots]).query(self._xy[self.depot_count + addresses], ranks)[1]]
        votes = np.bincount(close.ravel(), np.tile(1 / ranks, len(addresses)), self.depot_count)
        votes += np.bincount(self._nearest[addresses] + 1, minlength=self.depot_count + 1)[1:]
        popular = depots[np.argsort(-votes[depots], kind="stable")[:NEARBY_DEPOTS]]
        enough = np.searchsorted(available[depots].cumsum(), 1.5 * self.zone.addresses.copies[addresses].sum()) + 1
        used = np.intersect1d(depots, earlier.site) if earlier else depots[:0]
        return np.unique(np.r_[popular[votes[popular] > 0], depots[:enough], used])

    def _share(
        self,
        districts: Mapping[int, np.ndarray],
        offers: dict[int, np.ndarray],
        available: np.ndarray,
        earlier: Mapping[int, Round],
    ) -> dict[int, dict[int, int]]:
        quotas: dict[int, dict[int, int]] = {district: {} for district in districts}
        supplied = [district for district in districts if len(offers[district])]
        ranked = [self._by_distance(districts[district], available) for district in supplied]
        demand = np.array([self.zone.addresses.copies[districts[district]].sum() for district in supplied])
        wishes = [earlier[district].taken() if district in earlier else {} for district in supplied]
        extra, quota = 0, None
        while supplied and quota is None:  # farther depots are offered until the demand can be covered
            chosen = [
                np.isin(depots, offers[district]) | (np.arange(len(depots)) < extra)
                for district, (depots, _) in zip(supplied, ranked, strict=True)
            ]
            depot, cost = (
                np.concatenate([entry[part][mask] for entry, mask in zip(ranked, chosen, strict=True)])
                for part in (0, 1)
            )
            row = np.repeat(np.arange(len(supplied)), [mask.sum() for mask in chosen])
            wish = np.array([wishes[at].get(site, 0) for at, site in zip(row.tolist(), depot.tolist(), strict=True)])
            quota = share_stock(demand, available, row, depot, cost, wish)
            assert quota is not None or extra < self.depot_count
            extra = 4 * extra + 8
        if quota is not None:
            for at in np.flatnonzero(quota):
                quotas[supplied[row[at]]][int(depot[at])] = int(quota[at])
        return quotas

    def _solve(
        self,
        addresses: np.ndarray,
        quota: dict[int, int],
        earlier: Round | None,
        effort: float,
        heat: float,
        random: np.random.Generator,
    ) -> Round:
        zone, pace = self.zone, self.zone.pace
        address, demand = self._visits(addresses)
        spots = zone.addresses.spots.take(address)
        between = zone.travel.distances(spots, spots, self.progress)
        quota = quota or {self._proposal(address, demand, between, earlier): UNLIMITED}
        sites = np.array(sorted(quota))
        depots = self.sites.take(sites)
        outward = zone.travel.distances(depots, depots.then(spots), self.progress)
        metres = np.block([[outward], [zone.travel.distances(spots, depots, self.progress), between]])
        cost = metres.astype(np.float32)
        cost[:, : len(sites)] += pace.refill_min * pace.metres_per_min
        problem = Problem.of(cost, demand, np.array([quota[site] for site in sites.tolist()]), pace.bag)
        route = self._search(problem, _as_nodes(earlier, sites, address) if earlier else None, effort, heat, random)
        nodes = route.nodes[(route.nodes >= len(sites)) | (route.taken > 0)]
        copies = (route.taken + problem.demand[route.nodes])[(route.nodes >= len(sites)) | (route.taken > 0)]
        leg_m, refills = metres[nodes, np.roll(nodes, -1)], (nodes < len(sites)).sum()
        work_min = leg_m.sum() / pace.metres_per_min + zone.service_min[addresses].sum() + refills * pace.refill_min
        at_address, at_site = np.r_[np.full(len(sites), -1), address], np.r_[sites, np.full(len(address), -1)]
        return Round(at_address[nodes], at_site[nodes], copies, leg_m, float(work_min))

    def _search(
        self, problem: Problem, start: np.ndarray | None, effort: float, heat: float, random: np.random.Generator
    ) -> Route:
        search = self.search
        if search.method == "grasp":
            iterations, candidates = (
                search.iterations or grasp.usual_iterations(problem),
                search.candidates or grasp.CANDIDATES,
            )
            return grasp.grasp_route(problem, random, self.progress, iterations, candidates, search.alpha)
        iterations = round(effort * problem.points) + 100
        return find_route(
            problem, random, self.progress, iterations=iterations, start=start, heat=HOT if start is None or len(start) < problem.points / 2 else heat
        )

    def _visits(self, addresses: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The address and demand of each delivery stop. A large address gets full bags, then the rest."""
        copies, bag = self.zone.addresses.copies[addresses], self.zone.pace.bag
        visits = -(-copies // bag)
        if visits.sum() > MAX_STOPS:
            raise InputError(
                f"A round would have {visits.sum():,} stops, and the limit is {MAX_STOPS:,}. Use more districts "
                "or a larger bag."
            )
        return np.repeat(addresses, visits), spans(copies, visits, -bag).clip(max=bag)

    def _proposal(self, address: np.ndarray, demand: np.ndarray, between: np.ndarray, earlier: Round | None) -> int:
        """The site for a district with no depot: where it was before, or else in the middle of the copies."""
        if earlier is not None and earlier.site[0] - self.depot_count in address:
            return int(earlier.site[0])
        return self.depot_count + int(address[((between + between.T) * demand).sum(axis=1).argmin()])


def _as_nodes(earlier: Round, sites: np.ndarray, address: np.ndarray) -> np.ndarray:
    """An earlier round in the node numbers of a new problem, without the stops that have left."""
    node_of_site = {site: node for node, site in enumerate(sites.tolist())}
    waiting: dict[int, list[int]] = {}
    for node, own in enumerate(address.tolist(), start=len(sites)):
        waiting.setdefault(own, []).append(node)
    nodes = []
    for position in np.argsort(-earlier.copies, kind="stable").tolist():  # full bags take the full nodes
        own, site = earlier.address[position], earlier.site[position]
        if waiting.get(own):
            nodes.append((position, waiting[own].pop(0)))
        elif site in node_of_site or (site >= 0 and len(sites) == 1):
            nodes.append((position, node_of_site.get(site, 0)))
    return np.array([node for _, node in sorted(nodes)], np.int64)
