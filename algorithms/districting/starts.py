"""Compact, connected districts to start a search from."""

import numpy as np
from scipy.sparse.csgraph import dijkstra

from roundsman.basics.arrays import components, least_in_each
from roundsman.basics.errors import InfeasibleError

from .graph import FREE, Graph


class PinsApartError(InfeasibleError):
    def __init__(self, district: int):
        super().__init__(
            f"The streets locked to district {district + 1} cannot be connected: a gap, a barrier or another "
            "district's locks lie between them. Unlock some, or lock them to different districts."
        )
        self.district = district


def grow(graph: Graph, label: np.ndarray) -> np.ndarray:
    """Give each FREE vertex the label of the nearest labelled one, which keeps connected districts connected."""
    seeds = np.flatnonzero(label != FREE)
    nearest = dijkstra(graph.matrix(_edge_lengths(graph)), indices=seeds, min_only=True, return_predecessors=True)[2]
    return label[nearest].astype(np.int32)


def scatter(graph: Graph, share: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """A seed vertex for each district, spread in step with the weight by cutting the map in two again and again."""
    seeds, xy, mass = np.empty(len(share), np.int64), graph.xy, graph.weight + 1e-9
    areas = [(np.arange(graph.size), random.permutation(len(share)))]
    while areas:
        vertices, districts = areas.pop()
        spread = xy[vertices] - np.average(xy[vertices], axis=0, weights=mass[vertices])
        if len(districts) == 1:
            seeds[districts[0]] = vertices[np.hypot(*spread.T).argmin()]
            continue
        direction = random.normal(size=2)
        for _ in range(2):  # lean towards the area's long axis
            direction = spread.T @ (spread @ direction)
            direction /= np.hypot(*direction) + 1e-300
        vertices = vertices[np.argsort(spread @ direction)]
        half, reached = len(districts) // 2, mass[vertices].cumsum()
        cut = np.searchsorted(reached, reached[-1] * share[districts[:half]].sum() / share[districts].sum())
        cut = min(max(cut, half), len(vertices) - len(districts) + half)
        areas += [(vertices[:cut], districts[:half]), (vertices[cut:], districts[half:])]
    return seeds


def first_districts(
    graph: Graph, share: np.ndarray, earlier: np.ndarray | None, random: np.random.Generator, wild: bool
) -> np.ndarray:
    """Connected districts, one for each `share`, that honour the pins and keep what they can of `earlier`."""
    label = join_pins(graph)
    if earlier is not None:
        label = _connected_cores(graph, np.where(label != FREE, label, earlier))
    missing = np.setdiff1d(np.arange(len(share)), label)
    if earlier is None or len(missing) > len(share) / 2:
        free = np.flatnonzero(label == FREE)
        if 0 < len(missing) <= len(free):
            seeds = (
                random.choice(len(free), len(missing), False)
                if wild
                else scatter(graph.within(free), share[missing], random)
            )
            label[free[seeds]] = missing
            missing = missing[:0]
    label = grow(graph, label)
    for district in missing:
        label = split_heaviest(graph, label, district, share)
    return label


def join_pins(graph: Graph) -> np.ndarray:
    """Labels for the pinned vertices, and for the shortest chains of free ones that connect each district's."""
    label = graph.pin.copy()
    length = _edge_lengths(graph)
    for district in np.unique(label[label != FREE]):
        while not (core := _connected_cores(graph, np.where(label == district, label, FREE)) == district)[
            label == district
        ].all():
            open_to = np.isin(label, (FREE, district))[graph.neighbour]
            matrix = graph.matrix(np.where(open_to, length, np.inf))
            distance, previous, _ = dijkstra(
                matrix, indices=np.flatnonzero(core), min_only=True, return_predecessors=True
            )
            distance[core | (label != district)] = np.inf
            if distance[vertex := int(distance.argmin())] == np.inf:
                raise PinsApartError(district)
            while not core[vertex]:
                label[vertex], vertex = district, previous[vertex]
    return label


def split_heaviest(graph: Graph, label: np.ndarray, new: int, share: np.ndarray) -> np.ndarray:
    """Give the district `new` half of the fullest one that has a vertex to spare, or the end far from its locks."""
    fullness = (graph.loads(label, len(share)) + 1e-9) / share
    for district in np.argsort(-fullness, kind="stable"):
        own = np.flatnonzero(label == district)
        if len(own) < 2:
            continue
        part = graph.within(own)
        inner = np.where(join_pins(part) == FREE, FREE, district)
        if (inner == FREE).all():
            halves = np.array([district, new])
            inner[scatter(part, share[halves], np.random.default_rng(0))] = halves
        elif (inner == FREE).any():
            away = np.hypot(*(part.xy - part.xy[inner == district].mean(axis=0)).T)
            inner[np.where(inner == FREE, away, -1).argmax()] = new
        else:
            continue
        label = label.copy()
        label[own] = grow(part, inner)
        return label
    raise InfeasibleError(
        "The locked streets leave too few others for that many districts. Lock fewer, or ask for fewer."
    )


def _connected_cores(graph: Graph, label: np.ndarray) -> np.ndarray:
    """Keep one connected part of each district: the one with its pins, or else the heaviest."""
    owner = graph.owner
    alike = label[owner] == label[graph.neighbour]
    part = components(graph.size, owner[alike], graph.neighbour[alike])
    worth = np.bincount(part, graph.weight + (graph.weight.sum() + 1) * (graph.pin != FREE))
    kept = part[least_in_each(label, -worth[part])]
    return np.where(np.isin(part, kept), label, FREE).astype(np.int32)


def _edge_lengths(graph: Graph) -> np.ndarray:
    owner = graph.owner
    return np.hypot(graph.x[owner] - graph.x[graph.neighbour], graph.y[owner] - graph.y[graph.neighbour]) + 1e-6
