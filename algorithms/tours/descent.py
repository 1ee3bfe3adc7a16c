"""Pricing and making a listed move, and the local search that takes moves while they gain."""

import numpy as np

from roundsman.basics.compiled import inline, inner, kernel, wide
from roundsman.basics.progress import Progress

from .evaluate import route_cost
from .moves import Moves, list_moves
from .problem import TOLERANCE, Problem
from .routes import Routes, copy_route, refresh


def descend(problem: Problem, routes: Routes, edges: np.ndarray, progress: Progress, least_gain: float = 0.0) -> None:
    """Make each generator's best move, until none gains more than `least_gain`."""
    moves = Moves.empty()
    while improve(problem, routes, moves, edges, least_gain + TOLERANCE, False, False) and not progress.expired:
        progress.check()


@kernel
def improve(
    problem: Problem,
    routes: Routes,
    moves: Moves,
    edges: np.ndarray,
    least_gain: float,
    only_relocate: bool,
    only_best: bool,
) -> bool:
    """One pass over the generators, making the best move of each, or only the best of all. Says if it made any."""
    has_moved, best_gain, best_edge, best_move = False, least_gain, -1, -1
    for edge in range(len(edges)):
        list_moves(problem, routes, moves, edges[edge, 0], edges[edge, 1], only_relocate)
        for move in range(moves.listed[0]):
            if most_gain(problem, routes, moves, move) > best_gain:
                gain = true_gain(problem, routes, moves, move)[0]
                if gain > best_gain:
                    best_gain, best_edge, best_move = gain, edge, move
        if best_edge == edge and not only_best:
            make(problem, routes, moves, best_move)
            has_moved, best_gain = True, least_gain
    if only_best and best_edge >= 0:
        list_moves(problem, routes, moves, edges[best_edge, 0], edges[best_edge, 1], only_relocate)
        make(problem, routes, moves, best_move)
        return True
    return has_moved


@inline
def sides(moves: Moves) -> int:
    return 1 if moves.vehicles[0] == moves.vehicles[1] else 2


@inline
def most_gain(problem: Problem, routes: Routes, moves: Moves, move: int) -> float:
    """The gain if the new routes can be driven and pay no fines. It takes constant time."""
    gain, vehicles = 0.0, problem.vehicles
    for side in range(sides(moves)):
        vehicle = moves.vehicles[side]
        last, fixed = vehicles.start[vehicle], 0.0
        for piece in range(4):
            source, low = moves.pieces[move, side, piece, 0], moves.pieces[move, side, piece, 1]
            high, is_forward = moves.pieces[move, side, piece, 2], moves.pieces[move, side, piece, 3] > 0
            if low <= high:
                summed = routes.ahead if is_forward else routes.back
                gain -= problem.cost[last, routes.node[source, low if is_forward else high]]
                gain -= summed[source, high] - summed[source, low]
                last, fixed = routes.node[source, high if is_forward else low], vehicles.fixed[vehicle]
        gain += routes.value[vehicle] - problem.cost[last, vehicles.end[vehicle]] - fixed
    return gain


@inner
def true_gain(problem: Problem, routes: Routes, moves: Moves, move: int) -> tuple[float, tuple[int, int]]:
    """Also spells the new routes out in `routes.trial`, and returns their sizes."""
    gain, sizes = 0.0, (wide(0), wide(0))
    for side in range(sides(moves)):
        vehicle, trial, size = moves.vehicles[side], routes.trial[side], 0
        for piece in moves.pieces[move, side]:
            for step in range(piece[2] - piece[1] + 1):
                size += 1
                trial[size] = routes.node[piece[0], piece[1] + step if piece[3] > 0 else piece[2] - step]
        trial[0], trial[size + 1] = problem.vehicles.start[vehicle], problem.vehicles.end[vehicle]
        gain += routes.value[vehicle] - route_cost(problem, vehicle, trial, size)
        sizes = (sizes[0], size) if side else (size, sizes[1])
        if gain == -np.inf:
            break
    return gain, sizes


@inner
def make(problem: Problem, routes: Routes, moves: Moves, move: int) -> None:
    sizes = true_gain(problem, routes, moves, move)[1]
    for side in range(sides(moves)):
        vehicle = moves.vehicles[side]
        routes.size[vehicle] = sizes[side]
        copy_route(routes.trial[side], routes.node[vehicle], sizes[side])
        refresh(problem, routes, vehicle)
