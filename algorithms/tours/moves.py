"""Branchini's granular neighbourhoods: every move that brings in one edge, its generator.

A move gives one or two vehicles new routes, each put together from up to four pieces of the present ones.
A generator is a pair of ends. An end is an order, or `~vehicle` for that vehicle's start (first) or end (second).
"""

from typing import NamedTuple

import numpy as np

from roundsman.basics.compiled import inline, inner, wide

from .problem import Problem
from .routes import UNROUTED, Routes, is_spare, rejoins, room, served

Piece = tuple[int, int, int, int]  # a vehicle, the lowest and the highest position, and 1 or, if reversed, -1
Pieces = tuple[Piece, Piece, Piece, Piece]
NONE = (0, 1, 0, 1)
MOST_MOVES = 4096  # for one generator


class Moves(NamedTuple):
    listed: np.ndarray  # how many
    vehicles: np.ndarray  # the generator's two, or twice the same
    pieces: np.ndarray  # by move, new route and piece

    @staticmethod
    def empty() -> "Moves":
        return Moves(np.zeros(1, np.int64), np.zeros(2, np.int64), np.zeros((MOST_MOVES, 2, 4, 4), np.int32))


def generators(problem: Problem, orders: np.ndarray, edges: int, depot_edges: int | None = None) -> np.ndarray:
    """The shortest `edges` between the orders, in both directions, and the edges to the vehicles' starts and ends."""
    first, second = np.triu_indices(len(orders), 1)
    first, second = orders[first], orders[second]
    short = _least(problem.cost[first, second] + problem.inbound[first, second], edges)
    first, second = first[short], second[short]
    vehicle, order = (grid.ravel() for grid in np.meshgrid(np.arange(len(problem.vehicles.start)), orders))
    near = _least(problem.cost[problem.vehicles.start[vehicle], order], depot_edges or len(order))
    vehicle, order = vehicle[near], order[near]
    return np.column_stack([np.r_[first, second, ~vehicle, order], np.r_[second, first, order, ~vehicle]])


def _least(values: np.ndarray, count: int) -> np.ndarray:
    return np.flatnonzero(values <= (np.partition(values, count)[count] if count < len(values) else np.inf))


@inner
def list_moves(problem: Problem, routes: Routes, moves: Moves, first: int, second: int, only_relocate: bool) -> None:
    """The generator's moves, less many that plainly break a window or a load."""
    moves.listed[0] = 0
    a = routes.vehicle_of[first] if first >= 0 else ~first
    b = routes.vehicle_of[second] if second >= 0 else ~second
    if UNROUTED in (a, b) or is_spare(problem, routes, a) or is_spare(problem, routes, b):
        return
    i = routes.place_of[first] if first >= 0 else 0
    j = routes.place_of[second] if second >= 0 else routes.size[b] + 1
    moves.vehicles[0], moves.vehicles[1] = a, b
    if a == b:
        if j != i + 1:
            _within(problem, routes, moves, a, i, j, only_relocate)
        return
    _pull_behind(problem, routes, moves, a, i, b, j, only_relocate)
    _push_ahead(problem, routes, moves, a, i, b, j)
    if not only_relocate and first >= 0 and second >= 0:
        _pull_and_pass_on(problem, routes, moves, a, i, b, j)
        if first < second:
            _cross_reversed(routes, moves, a, i, b, j)


@inline
def _run(vehicle: int, low: int, high: int) -> Piece:
    return vehicle, wide(low), high, wide(1)


@inline
def _reversed(vehicle: int, low: int, high: int) -> Piece:
    return vehicle, wide(low), high, wide(-1)


@inline
def _note(moves: Moves, one: Pieces, other: Pieces) -> None:
    at = moves.listed[0]
    if at < MOST_MOVES:
        moves.listed[0] += 1
        for piece in range(4):
            for field in range(4):
                moves.pieces[at, 0, piece, field] = one[piece][field]
                moves.pieces[at, 1, piece, field] = other[piece][field]


@inline
def _through(problem: Problem, routes: Routes, vehicle: int, after: int, source: int, low: int, high: int) -> float:
    """When a run of the source's orders is done, if the vehicle turns to it after a position of its own."""
    time, origin = routes.leave[vehicle, after], routes.node[vehicle, after]
    for order in routes.node[source, low : high + 1]:
        time, origin = served(problem, time, origin, order), order
    return time


@inline
def _within(problem: Problem, routes: Routes, moves: Moves, a: int, i: int, j: int, only_relocate: bool) -> None:
    """Relocation of a run that starts at j to just after i, and the two reversals that join i to j."""
    size, route, unused = routes.size[a], routes.node[a], (NONE, NONE, NONE, NONE)
    time, origin = routes.leave[a, i if i < j else j - 1], route[i]
    for x in range(j, size + 1 if i < j else i):
        time, origin = served(problem, time, origin, route[x]), route[x]
        if time == np.inf:
            break
        if i < j:
            _note(moves, (_run(a, 1, i), _run(a, j, x), _run(a, i + 1, j - 1), _run(a, x + 1, size)), unused)
        else:
            _note(moves, (_run(a, 1, j - 1), _run(a, x + 1, i), _run(a, j, x), _run(a, i + 1, size)), unused)
    if i < j and not only_relocate:
        if i > 0:
            _note(moves, (_run(a, 1, i - 1), _reversed(a, i, j - 1), _run(a, j, size), NONE), unused)
        if j <= size:
            _note(moves, (_run(a, 1, i), _reversed(a, i + 1, j), _run(a, j + 1, size), NONE), unused)


@inline
def _pull_behind(
    problem: Problem, routes: Routes, moves: Moves, a: int, i: int, b: int, j: int, only_relocate: bool
) -> None:
    """b's run j..y goes just after i, and a's run i+1..x, which may be empty, takes its place.

    That is relocation and exchange and, when both runs reach their routes' ends, the plain crossover.
    """
    size_a, size_b = routes.size[a], routes.size[b]
    time_a, end_a = routes.leave[a, i], routes.node[a, i]
    for y in range(min(j, size_b), size_b + 1):
        if y >= j:
            time_a, end_a = served(problem, time_a, end_a, routes.node[b, y]), routes.node[b, y]
        if time_a == np.inf:
            break
        time_b, end_b = routes.leave[b, j - 1], routes.node[b, j - 1]
        for x in range(i, i + 1 if only_relocate else size_a + 1):
            if x > i:
                time_b, end_b = served(problem, time_b, end_b, routes.node[a, x]), routes.node[a, x]
            shifted = routes.load[b, y] - routes.load[b, j - 1] - routes.load[a, x] + routes.load[a, i]
            if time_b == np.inf or -shifted > room(problem, routes, b):
                break
            if (
                (y >= j or x > i)
                and shifted <= room(problem, routes, a)
                and rejoins(problem, routes, time_a, end_a, a, x + 1)
                and rejoins(problem, routes, time_b, end_b, b, y + 1)
            ):
                _note(
                    moves,
                    (_run(a, 1, i), _run(b, j, y), _run(a, x + 1, size_a), NONE),
                    (_run(b, 1, j - 1), _run(a, i + 1, x), _run(b, y + 1, size_b), NONE),
                )


@inline
def _push_ahead(problem: Problem, routes: Routes, moves: Moves, a: int, i: int, b: int, j: int) -> None:
    """a's run x..i goes just before j."""
    for x in range(i, 0, -1):
        time = _through(problem, routes, b, j - 1, a, x, i)
        is_heavy = routes.load[a, i] - routes.load[a, x - 1] > room(problem, routes, b)
        if is_heavy or not rejoins(problem, routes, time, routes.node[a, i], b, j):
            break
        _note(
            moves,
            (_run(a, 1, x - 1), _run(a, i + 1, routes.size[a]), NONE, NONE),
            (_run(b, 1, j - 1), _run(a, x, i), _run(b, j, routes.size[b]), NONE),
        )


@inline
def _pull_and_pass_on(problem: Problem, routes: Routes, moves: Moves, a: int, i: int, b: int, j: int) -> None:
    """b's run j..y goes just after i, and the run x..i-1 takes its place."""
    for x in range(i - 1, 0, -1):
        time_b = _through(problem, routes, b, j - 1, a, x, i - 1)
        if time_b == np.inf:
            break
        time_a, end_a = _through(problem, routes, a, x - 1, a, i, i), routes.node[a, i]
        for y in range(j, routes.size[b] + 1):
            time_a, end_a = served(problem, time_a, end_a, routes.node[b, y]), routes.node[b, y]
            if not rejoins(problem, routes, time_a, end_a, a, i + 1):
                break
            if rejoins(problem, routes, time_b, routes.node[a, i - 1], b, y + 1):
                _note(
                    moves,
                    (_run(a, 1, x - 1), _run(a, i, i), _run(b, j, y), _run(a, i + 1, routes.size[a])),
                    (_run(b, 1, j - 1), _run(a, x, i - 1), _run(b, y + 1, routes.size[b]), NONE),
                )


@inline
def _cross_reversed(routes: Routes, moves: Moves, a: int, i: int, b: int, j: int) -> None:
    """The crossovers that join the two heads and the two tails, with each new route in either direction."""
    for skip in range(2):  # the generator joins the heads, or else the tails
        head_a, head_b = i - skip, j - skip
        heads = (
            (_run(a, 1, head_a), _reversed(b, 1, head_b), NONE, NONE),
            (_run(b, 1, head_b), _reversed(a, 1, head_a), NONE, NONE),
        )
        tails = (
            (_reversed(a, head_a + 1, routes.size[a]), _run(b, head_b + 1, routes.size[b]), NONE, NONE),
            (_reversed(b, head_b + 1, routes.size[b]), _run(a, head_a + 1, routes.size[a]), NONE, NONE),
        )
        for one in heads:
            for other in tails:
                _note(moves, one, other)
