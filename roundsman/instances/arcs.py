"""Arc routing files, NEARP and CARP, solved by the search that plans rounds."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse.csgraph import dijkstra, minimum_spanning_tree

from ..algorithms import rounds
from ..algorithms.districting.graph import Graph
from ..algorithms.rounds.problem import AMPLE, NONE, Tables, segments
from ..basics.errors import InfeasibleError
from ..basics.progress import Progress
from ..spatial import limits
from ..spatial.travel.on_streets import shortest_edges
from .text import Text

MAX_TASKS, MAX_LINKS = 5000, 50_000
NEIGHBOURS = 6  # of a service, by which it is judged which routes lie side by side
# A file's routes need be neither even nor compact.
PARAMS = rounds.SearchParams(
    uses_all_time=True,
    is_balanced=False,
    fewest_moves=400_000,
    temperature=(2.5, 0.06),
    longest_string=(10, 14),
    more_removed=8,
    longest_reversal=300,
    subproblem_services=900,
    most_routes=40,
    handover_share=0.0,
)
NEARP_ROW = re.compile(r"(N|E|A|NrE|NrA)(\d+)\s+(.*)")
NEARP_NUMBERS = {"N": 2, "E": 5, "A": 5, "NrE": 3, "NrA": 3}
CARP_ROW = re.compile(r"\(\s*(\S+)\s*,\s*(\S+?)\s*\)\s*coste\s+(\S+)(?:\s+demanda\s+(\S+))?", re.IGNORECASE)
HEADER = re.compile(r"#?([A-Za-z_ ]+?)\s*:\s*(.*)")
STATED_COUNTS = ("required n", "required e", "required a", "aristas_req")


@dataclass(frozen=True)
class Arcs:
    """A row for each link or required node: from, to, cost, demand (-1 if it is not required), and 1 if one-way."""

    rows: np.ndarray
    depot: int
    capacity: int

    @property
    def required(self) -> np.ndarray:
        return self.rows[self.rows[:, 3] >= 0]


def is_arc_routing(text: Text) -> bool:
    return any(re.match(r"(?i)\s*(LISTA_ARISTAS_REQ|Depot Node)\s*:", line) for _, line in text.lines[:40])


def read(text: Text) -> Arcs:
    rows, headers = [], {}

    def whole(at: int, words: list[str], count: int) -> list[int]:
        if len(words) < count or not all(re.fullmatch(r"\d{1,9}", word) for word in words[:count]):
            raise text.error(at, f"it should have {count} whole numbers, none negative.")
        return [int(word) for word in words[:count]]

    for at, line in text.lines:
        if found := NEARP_ROW.match(line):
            kind, numbers = found[1], whole(at, found[3].split(), NEARP_NUMBERS[found[1]])
            node, demand = whole(at, [found[2]], 1), numbers[3] if kind in "EA" else -1
            rows.append([*node, *node, 0, numbers[0], 0] if kind == "N" else [*numbers[:3], demand, kind[-1] == "A"])
        elif found := CARP_ROW.match(line):
            words = [word for word in found.groups() if word]
            rows.append([*[*whole(at, words, len(words)), -1][:4], 0])
        elif found := HEADER.match(line):
            headers[found[1].lower()] = at, found[2].split()

    def stated(*names: str) -> int:
        if not (known := [name for name in names if name in headers]):
            raise text.error(None, f"it has no line {names[0].title()} or {names[1].upper()}. It may be cut short.")
        return whole(*headers[known[0]], 1)[0]

    arcs = Arcs(
        np.array(rows, np.int64).reshape(-1, 5), stated("depot node", "deposito"), stated("capacity", "capacidad")
    )
    wanted = sum(whole(*headers[name], 1)[0] for name in STATED_COUNTS if name in headers)
    if len(arcs.required) != wanted or not wanted:
        raise text.error(None, f"it lists {len(arcs.required)} things to serve, and states {wanted}. Restore it.")
    limits.refuse_above(wanted, MAX_TASKS, text.source, "things to serve")
    limits.refuse_above(len(rows), MAX_LINKS, text.source, "links")
    return arcs


class _Table:
    """The search's travel model. Port 0 is the depot."""

    def __init__(self, arcs: Arcs, places: np.ndarray):
        nodes, at = np.unique(np.r_[places, arcs.rows[:, :2].ravel()], return_inverse=True)
        places, ends = at[: len(places)], at[len(places) :].reshape(-1, 2)
        cost, back = arcs.rows[:, 2].astype(float), np.where(arcs.rows[:, 4], np.inf, arcs.rows[:, 2])
        graph = shortest_edges(len(nodes), ends.T.ravel(), ends.T[::-1].ravel(), np.r_[cost, back])
        batches = np.array_split(places, 1 + len(places) // 200)
        self.table = np.vstack([dijkstra(graph, indices=own)[:, places].round() for own in batches])
        self.is_symmetric = not arcs.rows[:, 4].any()

    def tables(self, ports: np.ndarray, tables: np.ndarray) -> Tables:
        minutes = self.between(0, ports, ports)[None]
        return Tables(minutes, minutes)

    def between(self, table: int, origins: np.ndarray, destinations: np.ndarray) -> np.ndarray:
        return self.table[origins][:, destinations].astype(np.float32, order="C")

    def sites_at(self, ports: np.ndarray) -> np.ndarray:
        return ports

    def depots_for(self, services: np.ndarray, stock: np.ndarray, used: np.ndarray) -> np.ndarray:
        return np.zeros(1, np.int64)

    def first_steps(self, services: np.ndarray) -> np.ndarray:
        return services[:0]


def _graph_of(table: np.ndarray, demand: np.ndarray) -> Graph:
    """Each service is a unit, which adjoins its nearest others. Two pairs of far services give it a position."""
    size, apart = len(table), table + table.T + 1
    nearest = np.argsort(apart, axis=1, kind="stable")[:, :NEIGHBOURS]
    tree = minimum_spanning_tree(apart).tocoo()
    pairs = np.r_[np.repeat(np.arange(size), nearest.shape[1]), tree.row], np.r_[nearest.ravel(), tree.col]
    west = apart[0].argmax()
    east = apart[west].argmax()
    south = np.minimum(apart[west], apart[east]).argmax()
    north = np.minimum.reduce(apart[[west, east, south]]).argmax()
    return Graph.of(pairs, demand + 1.0, np.column_stack([apart[west] - apart[east], apart[south] - apart[north]]))


def solve(text: Text, seed: int, effort: float, progress: Progress) -> dict[str, Any]:
    arcs = read(text)
    required, size = arcs.required, len(arcs.required)
    ways = np.stack([required[:, :2], np.where(required[:, [4]], required[:, :2], required[:, 1::-1])], 1).reshape(
        -1, 2
    )
    places = np.r_[arcs.depot, np.setdiff1d(ways, arcs.depot)]
    ports = np.where(ways == arcs.depot, 0, 1 + np.searchsorted(places[1:], ways))
    provider, demand, none = _Table(arcs, places), required[:, 3], np.full(size, NONE)
    if demand.max() > arcs.capacity or not arcs.capacity:
        raise InfeasibleError(
            f"{text.source}: a demand of {demand.max()} does not fit the capacity of {arcs.capacity}."
        )
    if (is_cut_off := np.isinf(provider.table[0] + provider.table[:, 0])).any():
        raise InfeasibleError(f"{text.source}: no route leads from the depot to node {places[is_cut_off][0]} and back.")
    enter, leave = ports.T
    by_way = segments((1, 1, size, 2))
    by_way["enter"], by_way["leave"], by_way["minutes"] = enter.reshape(-1, 2), leave.reshape(-1, 2), required[:, [2]]
    problem = rounds.Problem(
        _graph_of(provider.table[np.ix_(enter[::2], enter[::2])], demand),
        rounds.Services(by_way, demand[:, None].copy(), np.arange(size), none, none, np.zeros(size, bool)),
        provider,
        (rounds.Profile(arcs.capacity, refill_min=0.0, metres_per_min=1.0),),
        stock=np.array([[AMPLE]]),
        is_contiguous=False,
    )
    vehicles = int(np.clip(demand.sum() // arcs.capacity, 1, size))
    solution = rounds.solve(problem, vehicles, PARAMS._replace(effort=effort), seed, progress)
    steps = np.concatenate([route.steps for route in solution.routes.values()])
    trips = [trip[1:] for trip in np.split(steps, np.flatnonzero(steps < 0)) if len(trip) > 1]
    between = sum(provider.table[np.r_[0, leave[trip]], np.r_[enter[trip], 0]].sum() for trip in trips)
    return {"cost": between + required[:, 2].sum(), "bound": None, "routes": [ways[trip].tolist() for trip in trips]}
