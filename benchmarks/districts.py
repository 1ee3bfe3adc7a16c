"""Our districting beside METIS and the published GRASP, on made-up workloads with a shift of 400."""

import itertools
import math
import resource
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pymetis
from common import main, row, table, timed
from scipy.sparse.csgraph import breadth_first_order

from roundsman.algorithms.districting import fewest, grasp
from roundsman.algorithms.districting.fewest import Limits, Request
from roundsman.algorithms.districting.graph import Graph
from roundsman.basics.arrays import components, pairs_alike
from roundsman.basics.progress import Progress
from roundsman.spatial.problems import Problems
from roundsman.spatial.streets import load_streets

NETWORKS = {
    "Cambridge": "cambridge-ma/Roads.shp",
    "Campinas": "campinas/graph.graphml",
    "Lauf": "lauf/lauf.osm.pbf",
    "Hill County": "hill-county-tx/Streets.shp",
    "Campo Grande": "campo-grande/campo-grande.osm",
    "Porto": "porto/porto.osm.pbf",
}
GRASP_SECONDS = 5


def workloads(size: int, mean: float, deviation: float) -> np.ndarray:
    return np.random.default_rng(0).normal(mean, deviation, size).clip(0.1)


def graph_of(ends: np.ndarray, xy: np.ndarray) -> Graph:
    """The largest piece, with a vertex for each segment."""
    one, other = pairs_alike(ends.ravel())
    graph = Graph.of((one // 2, other // 2), np.zeros(len(xy)), xy)
    graph = graph.within(np.flatnonzero(graph.pieces() == np.bincount(graph.pieces()).argmax()))
    return graph._replace(weight=workloads(graph.size, *((2, 0.7) if graph.size > 10_000 else (6, 2))))


@cache
def streets(path: Path) -> tuple[Graph, np.ndarray]:
    network = load_streets(path, Problems(), Progress())
    piece = network.pieces(np.ones(len(network), bool))
    return graph_of(network.ends, network.midpoints), network.column("name")[piece == np.bincount(piece).argmax()]


def ours(graph: Graph, shift: float = 400) -> np.ndarray:
    return fewest.fewest(Request(graph, Limits(shift)), 0, Progress())


def metis(graph: Graph, count: int) -> np.ndarray:
    """Contiguous, at its tightest balance."""
    adjacency, options = pymetis.CSRAdjacency(graph.first, graph.neighbour), pymetis.Options(contig=1, ufactor=1)
    return np.array(
        pymetis.part_graph(
            count, adjacency, vweights=np.rint(100 * graph.weight).astype(int), options=options, recursive=False
        )[1]
    )


def _warm_up() -> None:
    graph = city(3000)
    ours(graph)
    grasp.grasp(graph, 400, 0, Progress(), 1)


def networks(data: Path) -> None:
    _warm_up()
    table(
        "Network; segments; bound; ⌈total / 398⌉",
        "Method",
        "Districts",
        "Heaviest",
        "Deviation",
        "Cut",
        "Radius (m)",
        "Seconds",
    )
    for name, file in NETWORKS.items():
        graph, _ = streets(data / "streets" / file)
        found = {"ours": timed(ours, graph)}
        found["METIS"] = timed(metis, graph, found["ours"][0].max() + 1)
        found["GRASP"] = (
            timed(grasp.grasp, graph, 400, 0, Progress(time_limit_s=GRASP_SECONDS)) if graph.size < 20_000 else None
        )
        heading = (
            f"{name}; {graph.size:,}; {math.ceil(graph.weight.sum() / 400)}; {math.ceil(graph.weight.sum() / 398)}"
        )
        for method, (label, seconds) in ((method, result) for method, result in found.items() if result):
            label = np.unique(label, return_inverse=True)[1]
            loads, cut = graph.loads(label), f"{graph.cut(label):,.0f}"
            cut += f" ({graph.cut(label) / graph.cut(found['METIS'][0]):.2f})" if method == "ours" else ""
            row(
                heading,
                method,
                len(loads),
                f"{loads.max():.0f}",
                f"{loads.std() / 400:.2%}",
                cut,
                f"{graph.radius(label):.0f}",
                f"{seconds:.1f}",
            )
            heading = ""
    print(f"\nPeak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB")


def city(segments: int) -> Graph:
    """A made-up grid with a fifth of its blocks' sides missing."""
    side, random = round(math.sqrt(segments / 1.6)), np.random.default_rng(0)
    junction = np.arange(side * side).reshape(side, side)
    ends = np.column_stack(
        [np.r_[junction[:, :-1].ravel(), junction[:-1].ravel()], np.r_[junction[:, 1:].ravel(), junction[1:].ravel()]]
    )
    ends = ends[random.random(len(ends)) < 0.8]
    ends = ends[np.argsort(ends[:, 0], kind="stable")]
    return graph_of(ends, 100 * np.stack(np.divmod(ends, side), axis=2).mean(axis=1))


def scaling(data: Path) -> None:
    _warm_up()
    table("Segments", "Districts", "⌈total / 398⌉", "Deviation", "Seconds")
    for size in (11_000, 100_000, 1_000_000):
        label, seconds = timed(ours, graph := city(size))
        row(
            f"{graph.size:,}",
            label.max() + 1,
            math.ceil(graph.weight.sum() / 398),
            f"{graph.loads(label).std() / 400:.2%}",
            f"{seconds:.1f}",
        )


def cut_outs(data: Path) -> list[Graph]:
    """17 connected maps of whole streets: the segments of one name that touch, and each unnamed one alone."""
    wholes = []
    for name in ("Porto", "Campo Grande", "Lauf"):
        graph, names = streets(data / "streets" / NETWORKS[name])
        code = np.where(names == "", -1 - np.arange(len(names)), pd.factorize(names)[0])
        alike = code[graph.owner] == code[graph.neighbour]
        wholes.append(graph.contracted(components(graph.size, graph.owner[alike], graph.neighbour[alike])))
    random, maps = np.random.default_rng(0), []
    for at, size in enumerate(np.geomspace(115, 1800, 17).round().astype(int)):
        whole = wholes[at % 3]
        order = breadth_first_order(whole.matrix(), random.integers(whole.size), return_predecessors=False)
        maps.append(whole.within(order[:size]))
    return maps


def dissertation(data: Path) -> None:
    """The bound counts what dead ends force."""
    _warm_up()
    maps, figures = cut_outs(data), ("at the bound", "worst excess", "worst ratio", "deviation under 1%", "longest (s)")
    table("Workloads", "Shift", "Method", *figures)
    methods = {"ours": ours, "GRASP": lambda graph, shift: grasp.grasp(graph, shift, 0, Progress(), 500)}
    for (mean, deviation), shift, name in itertools.product(((3, 1), (6, 2), (10, 4)), (300, 400, 500), methods):
        graphs = [graph._replace(weight=workloads(graph.size, mean, deviation)) for graph in maps]
        labels, seconds = zip(*(timed(methods[name], graph, shift) for graph in graphs), strict=True)
        counts = np.array([label.max() + 1 for label in labels])
        bounds = np.array([fewest.lower_bound(Request(graph, Limits(shift))) for graph in graphs])
        even = sum(graph.loads(label).std() < shift / 100 for graph, label in zip(graphs, labels, strict=True))
        worst = (counts - bounds).max(), f"{(counts / bounds).max():.2f}"
        row(f"{mean} ± {deviation}", shift, name, (counts == bounds).sum(), *worst, even, f"{max(seconds):.1f}")


if __name__ == "__main__":
    main(__doc__, networks, scaling, dissertation)
