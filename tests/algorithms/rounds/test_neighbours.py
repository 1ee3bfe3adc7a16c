"""Neighbour lists, against brute force."""

import numpy as np
import pytest

from roundsman.algorithms.rounds.kernels.neighbours import ROWS_AT_ONCE, nearest_services


def lists_of(minutes, ends, count):
    return nearest_services(minutes, np.ascontiguousarray(minutes.T), ends, count)


@pytest.mark.parametrize(("size", "count"), [(1, 5), (2, 2), (7, 48), (64, 10), (ROWS_AT_ONCE + 44, 48)])
def test_a_service_lists_itself_and_then_those_with_the_nearest_ends_either_way(size, count):
    rng = np.random.default_rng(size)
    minutes, ends = (
        rng.uniform(0.1, 30, (2 * size, 2 * size)).astype(np.float32),
        rng.integers(2 * size, size=(size, 2)),
    )
    between = minutes[ends[:, None, :, None], ends[None, :, None, :]].min(axis=(2, 3))
    between = np.minimum(between, between.T)
    np.fill_diagonal(between, -1)
    neighbours = lists_of(minutes, ends, count)
    assert neighbours[:, 0].tolist() == list(range(size))
    assert all(len(set(row)) == min(count, size) for row in neighbours.tolist())
    # The last bits of a distance give way to the service's number.
    np.testing.assert_allclose(np.take_along_axis(between, neighbours, 1), np.sort(between)[:, :count], rtol=1e-4)


def test_services_in_one_place_are_listed_by_number():
    neighbours = lists_of(np.zeros((1, 1), np.float32), np.zeros((4, 2), np.int64), 3)
    assert neighbours.tolist() == [[0, 1, 2], [1, 0, 2], [2, 0, 1], [3, 0, 1]]
