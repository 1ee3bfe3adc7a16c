from itertools import pairwise

import networkx as nx
import numpy as np
import pytest
import shapely
from towns import grid, lines, network_of

from roundsman.basics.progress import Progress
from roundsman.spatial.travel import Spots, Travel
from roundsman.spatial.travel.kerbs import TravelCosts


def by_networkx(network, spots):
    """Distances in a graph that has a node at every spot."""
    graph = nx.MultiDiGraph()
    for segment, ((start, end), oneway) in enumerate(zip(network.ends, network.column("oneway"), strict=True)):
        own = sorted((spots.offset_m[at], f"spot {at}") for at in np.flatnonzero(spots.segment == segment))
        chain = [(0, start), *own, (network.length_m[segment], end)]
        for (before, a), (after, b) in pairwise(chain):
            graph.add_weighted_edges_from(
                [(a, b, after - before)] * int(oneway >= 0) + [(b, a, after - before)] * int(oneway <= 0)
            )
    metres, names = dict(nx.all_pairs_dijkstra_path_length(graph)), [f"spot {at}" for at in range(len(spots.segment))]
    return np.array([[metres[a][b] for b in names] for a in names])


@pytest.mark.parametrize("seed", range(8))
def test_distances_and_paths_match_networkx_on_one_way_streets(seed):
    random, streets = np.random.default_rng(seed), grid(5)
    network, _ = network_of(streets.assign(oneway=random.choice(["no", "no", "yes", "-1"], len(streets))), "car")
    travel = Travel(network)
    segment = random.choice(np.flatnonzero(travel.piece == np.bincount(travel.piece + 1).argmax() - 1), 25)
    spots = Spots.of(segment, random.uniform(1, 99, 25))
    expected = by_networkx(network, spots)

    line, along = travel.trace(spots, Progress())

    assert travel.distances(spots, spots, Progress()) == pytest.approx(expected)
    assert travel.distances(spots, spots.take([3]), Progress()) == pytest.approx(expected[:, [3]])
    assert np.diff(along) == pytest.approx(np.diag(expected, 1))
    assert shapely.get_coordinates(line.interpolate(along)) == pytest.approx(
        network.polylines.points(*spots[:2]), abs=1e-4
    )


def test_the_short_way_round_a_loop_passes_its_junction():
    network, _ = network_of(lines([(0, 0), (100, 0), (100, 100), (0, 100), (0, 0)]))
    spots = Spots.of(np.array([0, 0]), np.array([10.0, 380.0]))
    assert Travel(network).distances(spots, spots, Progress())[0, 1] == pytest.approx(30)
    assert Travel(network).trace(spots, Progress())[0].length == pytest.approx(30)


def test_there_is_no_distance_between_pieces():
    network, _ = network_of(lines([(0, 0), (100, 0)], [(0, 50), (100, 50)]))
    spots = Spots.of(np.array([0, 1]), np.array([5.0, 5.0]))
    assert Travel(network).distances(spots, spots, Progress())[0, 1] == np.inf


def test_a_large_table_of_a_small_area_matches_its_columns_one_by_one():
    network, random = network_of(grid(25))[0], np.random.default_rng(0)
    near = np.flatnonzero(np.hypot(*(network.midpoints - network.midpoints.mean(axis=0)).T) < 350)
    spots = Spots.of(random.choice(near, 300), random.uniform(1, 99, 300), random.integers(0, 2, 300))
    travel = Travel(network, TravelCosts(10, driving_side=None))
    columns = [travel.distances(spots, spots.take(slice(at, at + 50)), Progress()) for at in range(0, 300, 50)]
    assert travel.distances(spots, spots, Progress()) == pytest.approx(np.hstack(columns))
