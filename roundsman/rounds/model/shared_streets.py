"""Streets that several rounds share. Each round has a row of its own for such a street: a twin of the others'."""

from dataclasses import replace

import numpy as np
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import cKDTree

from ...algorithms.districting.graph import FREE
from ...basics.arrays import components, grouped, least_in_each, row_labels
from ...spatial.streets import Network
from ...spatial.streets.borders import on_own_side, with_two_sides
from ...spatial.streets.road_kinds import MAIN, is_uncrossable
from ...spatial.travel.on_streets import shortest_edges
from .passes import required_of
from .zone import Zone

PASSING_M = 400.0  # a round that must go farther than this along other rounds' streets is in pieces
FARTHEST_M = 5000.0
OTHERS = 3.0  # an empty street is preferred to another round's, unless it is this many times as long


def is_shared(network: Network) -> np.ndarray:
    return np.bincount(network.street)[network.street] > 1


def with_main_sides(zone: Zone) -> Zone:
    """A twin for each main road that has doors on both sides, so that they can go to different carriers."""
    network, addresses = zone.network, zone.addresses
    sides = np.bincount(2 * addresses.spots.segment + addresses.spots.kerb, minlength=2 * len(network))
    is_free = network.segments["lock"].isna().to_numpy() & (network.column("stretch") == "") & ~is_shared(network)
    is_free &= required_of(network) == 0
    chosen = (sides.reshape(-1, 2) > 0).all(axis=1) & is_free & is_uncrossable(network, zone.kerb_rules.crossing_m)
    if not chosen.any():
        return zone
    network, segment = with_two_sides(network, chosen), zone.subscribers["segment"].to_numpy()
    side = np.where(addresses.spots.kerb[addresses.of_subscriber], "right", "left")
    subscribers = zone.subscribers.assign(segment=on_own_side(network, segment, side))
    return replace(zone, travel=zone.travel.on(network), subscribers=subscribers)


def with_sides_joined(zone: Zone, district: np.ndarray) -> tuple[Zone, np.ndarray]:
    """A main road whose two sides have one carrier is one segment again. Returns each segment's new position too."""
    network, street = zone.network, zone.network.street
    is_needless = (network.column("road") == MAIN) & (street != np.arange(len(street))) & (district == district[street])
    kept, every = np.flatnonzero(~is_needless), np.arange(len(street))
    position = np.searchsorted(kept, np.where(is_needless, street, every))
    segments = network.segments.iloc[kept].copy()
    segments.loc[street[is_needless], "side"] = ""
    segments.loc[street[is_needless], "share"] *= 2
    subscribers, depots, terminals = (
        None if own is None else own.assign(segment=np.where(own["segment"] >= 0, position[own["segment"]], -1))
        for own in (zone.subscribers, zone.depots, zone.terminals)
    )
    travel = zone.travel.on(network.rebuilt(segments, kept))
    return replace(zone, travel=travel, subscribers=subscribers, depots=depots, terminals=terminals), position


def in_rounds(zone: Zone, district: np.ndarray, wanted: np.ndarray) -> tuple[Zone, np.ndarray]:
    """Put each subscriber in their `wanted` round (FREE: that of their street), and connect those rounds' streets."""
    network, segment = zone.network, zone.subscribers["segment"].to_numpy().copy()
    rows = _Rows(network.street, district)
    wanted = np.where(segment < 0, FREE, np.where(wanted == FREE, district[segment], wanted))
    has_work = np.isin(rows.street, rows.street[segment[segment >= 0]])
    is_idle = ~np.isin(np.arange(len(network)), segment[wanted == district[segment]]) & has_work & ~is_shared(network)
    rows.release(np.flatnonzero(is_idle))
    for at in np.flatnonzero(wanted != FREE):
        segment[at] = rows.of(segment[at], wanted[at])
    for number, own in grouped(wanted).items():
        held, working = (np.array([rows.parent[row] for row in some]) for some in (rows.held_by(number), segment[own]))
        for connector in _connectors(network, held, working, has_work):
            rows.of(connector, number)
    parent, district = np.array(rows.parent), np.array(rows.district)
    segments = network.segments.iloc[parent].assign(district=np.where(district == FREE, np.nan, district + 1))
    travel = zone.travel.on(network.rebuilt(segments, parent))
    return replace(zone, travel=travel, subscribers=zone.subscribers.assign(segment=segment)), district


def neighbours_rounds(zone: Zone, known: np.ndarray, newcomers: np.ndarray) -> np.ndarray:
    """`known`, with each newcomer in the round of the nearest door on their side of their street, if it has one."""
    subscribers, wanted = zone.subscribers, known.copy()
    segment = subscribers["segment"].to_numpy()
    street = np.where(segment >= 0, zone.network.street[segment], -1)
    # Far apart for another street, and fairly far for the other side.
    where = np.column_stack([1e7 * street, 1e4 * (subscribers["side"] == "left"), subscribers["offset_m"].fillna(0)])
    if len(doors := np.flatnonzero((known != FREE) & (segment >= 0))):
        away, nearest = cKDTree(where[doors]).query(where[newcomers])
        wanted[newcomers] = np.where(away < 1e6, known[doors[nearest]], FREE)
    return wanted


class _Rows:
    """The rows of `segments`, growing by a twin whenever a round needs a street that another has."""

    def __init__(self, street: np.ndarray, district: np.ndarray):
        self.street, self.parent, self.district = street, list(range(len(street))), district.tolist()
        self._rows: dict[int, dict[int, int]] = {}  # by round, then by street
        for row, (own, number) in enumerate(zip(street.tolist(), self.district, strict=True)):
            self._rows.setdefault(number, {})[own] = row

    def release(self, rows: np.ndarray) -> None:
        for row in rows.tolist():
            self._rows[self.district[row]].pop(self.street[row], None)
            self._rows.setdefault(FREE, {})[self.street[row]], self.district[row] = row, FREE

    def held_by(self, number: int) -> list[int]:
        return list(self._rows[number].values())

    def of(self, segment: int, number: int) -> int:
        street, own = self.street[segment], self._rows.setdefault(number, {})
        if street not in own:
            own[street] = self._rows.get(FREE, {}).pop(street, len(self.parent))
            if own[street] == len(self.parent):
                self.parent.append(street)
                self.district.append(FREE)
            self.district[own[street]] = int(number)
        return own[street]


def _connectors(network: Network, held: np.ndarray, working: np.ndarray, has_work: np.ndarray) -> list[int]:
    """The shortest streets that join the `working` parts of those that a round holds."""
    size, ends = network.junction_count, network.ends
    part = components(size, *ends[held].T)
    if len(parts := np.unique(part[ends[working, 0]])) < 2:
        return []
    cost = network.length_m * np.where(has_work, OTHERS, 1)
    cost[held] = 0
    graph = shortest_edges(size, ends.ravel(), ends[:, ::-1].ravel(), np.repeat(cost, 2))
    sources = np.flatnonzero(np.isin(part, parts))
    far, back, source = dijkstra(graph, indices=sources, min_only=True, return_predecessors=True, limit=FARTHEST_M)
    reached = np.flatnonzero((source[ends] >= 0).all(axis=1))
    between = {frozenset(ends[at].tolist()): at for at in reached[np.argsort(-cost[reached])].tolist()}
    sides, total = np.sort(part[source[ends[reached]]], axis=1), far[ends[reached]].sum(axis=1) + cost[reached]
    best = least_in_each(row_labels(*sides.T), total)
    group, connectors = {own: {own} for own in parts.tolist()}, []
    for at in best[np.argsort(total[best], kind="stable")]:
        one, other = (group[own] for own in sides[at])
        if one is other:
            continue
        path = [int(reached[at])]
        for junction in ends[reached[at]].tolist():
            while back[junction] >= 0:
                path.append(between[frozenset((junction, junction := back[junction]))])
        if network.length_m[path] @ (has_work[path] & (cost[path] > 0)) <= PASSING_M:
            connectors += path
            group |= dict.fromkeys(one | other, one | other)
    return connectors
