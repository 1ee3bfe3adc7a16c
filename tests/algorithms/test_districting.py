import itertools

import networkx as nx
import numpy as np
import pytest

from roundsman.algorithms.districting import dead_ends, fewest, grasp
from roundsman.algorithms.districting.colours import colour
from roundsman.algorithms.districting.fewest import Limits, Request
from roundsman.algorithms.districting.graph import Graph
from roundsman.basics.errors import InfeasibleError
from roundsman.basics.progress import Progress
from roundsman.spatial.maps import palette


def as_graph(shape, random, weights=(2, 10), **extras):
    shape = nx.convert_node_labels_to_integers(shape, label_attribute="was")
    was = [data["was"] for _, data in shape.nodes(data=True)]
    xy = np.array(was, float) if isinstance(was[0], tuple) else random.uniform(0, 9, (len(shape), 2))
    return Graph.of(
        tuple(np.array(shape.edges).reshape(-1, 2).T), random.uniform(*weights, len(shape)), xy, **extras
    ), shape


def assert_connected(shape, label):
    for district in np.unique(label):
        assert nx.is_connected(shape.subgraph(np.flatnonzero(label == district)))


def brute_force(graph, shape, capacity):
    """The fewest districts, and the least sum of squared loads at that number."""
    parts = {
        sum(1 << vertex for vertex in chosen): load
        for size in range(1, graph.size + 1)
        for chosen in itertools.combinations(range(graph.size), size)
        if (load := graph.weight[list(chosen)].sum()) <= capacity and nx.is_connected(shape.subgraph(chosen))
    }
    best = {0: (0, 0.0)}
    for mask in range(1, 1 << graph.size):
        options = [(part, load) for part, load in parts.items() if part & mask == part and part & mask & -mask]
        best[mask] = min((best[mask ^ part][0] + 1, best[mask ^ part][1] + load**2) for part, load in options)
    return best[(1 << graph.size) - 1]


@pytest.mark.parametrize("seed", range(24))
def test_tiny_graphs_get_the_optimal_count_and_balance(seed):
    random = np.random.default_rng(seed)
    shape = nx.random_labeled_tree(9, seed=seed)
    shape.add_edges_from((a, b) for a, b in random.integers(0, 9, (seed % 5, 2)).tolist() if a != b)
    graph, shape = as_graph(shape, random)
    capacity = random.uniform(12, 28)

    label = fewest.fewest(Request(graph, Limits(capacity)), 0, Progress())

    count, squares = brute_force(graph, shape, capacity)
    assert_connected(shape, label)
    assert graph.loads(label).max() <= capacity
    assert len(set(label)) == count
    assert (graph.loads(label) ** 2).sum() == pytest.approx(squares, rel=0.01)


def test_a_grid_is_cut_at_the_bound_into_even_compact_districts():
    graph, shape = as_graph(nx.grid_2d_graph(30, 30), np.random.default_rng(1))
    request = Request(graph, Limits(400))

    label = fewest.fewest(request, 0, Progress())

    count = fewest.lower_bound(request)
    assert_connected(shape, label)
    assert set(label) == set(range(count))
    assert graph.loads(label).max() <= 400
    assert graph.loads(label).std() <= 1
    assert graph.cut(label) <= 1.4 * 2 * 30 * (np.sqrt(count) - 1)  # against perfect squares


def test_the_result_does_not_depend_on_the_number_of_threads():
    request = Request(as_graph(nx.grid_2d_graph(14, 14), np.random.default_rng(2))[0], Limits(150))
    assert np.array_equal(*(fewest.fewest(request, 5, Progress(jobs=jobs)) for jobs in (1, 3)))


@pytest.mark.parametrize("count", [2, 3, 7, 50])
def test_exactly_n_districts_are_shared_between_pieces(count):
    two = nx.disjoint_union(nx.grid_2d_graph(6, 6), nx.path_graph(14))
    graph, shape = as_graph(two, np.random.default_rng(3))

    label = fewest.exactly(Request(graph), count, 0, Progress())

    assert set(label) == set(range(count))
    assert_connected(shape, label)


def test_more_pieces_than_districts_is_explained():
    graph, _ = as_graph(nx.Graph([(0, 1), (2, 3), (4, 5)]), np.random.default_rng(0))
    with pytest.raises(InfeasibleError, match=r"3 unconnected pieces.*Ask for 3"):
        fewest.exactly(Request(graph), 2, 0, Progress())


@pytest.mark.parametrize("seed", range(4))
def test_the_published_grasp_ends_where_no_single_move_helps(seed):
    graph, shape = as_graph(nx.grid_2d_graph(9, 9), np.random.default_rng(seed))

    label = grasp.grasp(graph, 90, seed, Progress(), iterations=60, candidates=3)

    loads = graph.loads(label)
    assert_connected(shape, label)
    assert loads.max() <= 90
    for vertex, other in shape.to_directed().edges:
        giver, taker, weight = label[vertex], label[other], graph.weight[vertex]
        if loads[taker] < loads.mean() and loads[taker] + weight < loads[giver] - 1e-6:
            assert not nx.is_connected(shape.subgraph(set(np.flatnonzero(label == giver)) - {vertex}))


def test_a_short_candidate_list_strands_fewer_vertices():
    graph, _ = as_graph(nx.grid_2d_graph(25, 25), np.random.default_rng(0))
    short, long = (grasp.grasp(graph, 400, 0, Progress(), 30, candidates).max() for candidates in (2, 30))
    assert short < long


def test_the_published_grasp_can_be_held_to_a_count():
    graph, shape = as_graph(nx.grid_2d_graph(8, 8), np.random.default_rng(0))
    label = grasp.grasp_exactly(graph, 5, 0, Progress(), 40)
    assert set(label) == set(range(5))
    assert_connected(shape, label)


def test_neighbours_get_clearly_different_colours():
    shape = nx.convert_node_labels_to_integers(nx.triangular_lattice_graph(12, 20))
    pairs, contrast = np.array(shape.edges), palette.contrast()
    chosen = colour(len(shape), pairs, contrast)
    assert contrast[chosen[pairs[:, 0]], chosen[pairs[:, 1]]].min() > 0.12


def test_a_new_district_starts_with_half_of_a_town_and_not_with_its_farthest_house():
    shape = nx.grid_2d_graph(6, 6)
    shape.add_edge((5, 5), (60, 60))
    graph, shape = as_graph(shape, np.random.default_rng(0))
    label = fewest.exactly(Request(graph, earlier=np.zeros(graph.size, int), effort=0), 2, 0, Progress())
    assert_connected(shape, label)
    assert graph.loads(label).min() > 0.3 * graph.weight.sum()


@pytest.mark.parametrize("seed", range(12))
def test_what_dead_ends_force_is_a_true_bound_and_exact_on_trees(seed):
    random, shape = np.random.default_rng(seed), nx.random_labeled_tree(9, seed=seed)
    shape.add_edges_from((a, b) for a, b in random.integers(0, 9, (seed % 3, 2)).tolist() if a != b)
    graph, shape = as_graph(shape, random)
    fewest_possible, forced = brute_force(graph, shape, 15)[0], dead_ends.forced_count(graph, 15)
    assert forced == fewest_possible if nx.is_tree(shape) else forced <= fewest_possible


def test_estates_on_single_streets_are_packed_to_the_bound():
    shape = nx.cycle_graph(6)
    shape.add_edges_from((leaf % 6, leaf) for leaf in range(6, 120))
    graph, shape = as_graph(shape, np.random.default_rng(0))
    label = fewest.fewest(request := Request(graph, Limits(70)), 0, Progress())
    assert_connected(shape, label)
    assert graph.loads(label).max() <= 70
    assert label.max() + 1 == fewest.lower_bound(request) > 2 * graph.weight.sum() / 70
