"""One iteration of the tabu search: the best admissible move over all generators, and the memories that it leaves."""

from typing import NamedTuple

import numpy as np

from roundsman.basics.compiled import inline, kernel

from .descent import make, most_gain, sides, true_gain
from .moves import Moves, list_moves
from .problem import TOLERANCE, Problem
from .routes import Routes


class Memory(NamedTuple):
    """By edge, the same in both directions. `clock` counts the iterations."""

    stays_until: np.ndarray
    out_until: np.ndarray
    residence: np.ndarray  # iterations spent in the current solution
    clock: np.ndarray

    @staticmethod
    def blank(nodes: int) -> "Memory":
        stays, out, residence = (np.zeros((nodes, nodes), np.int32) for _ in range(3))
        return Memory(stays, out, residence, np.ones(1, np.int64))


@kernel
def tabu_step(
    problem: Problem,
    routes: Routes,
    moves: Moves,
    memory: Memory,
    edges: np.ndarray,
    aspiration: float,
    bias: float,
    tenures: tuple[int, int],
) -> int:
    """A tabu move is admitted if it gains more than `aspiration`. Moves rank by gain + `bias` x residence gained.

    Returns how many generators that are not tabu had a move, or -1 if no move was made.
    """
    best_rank, best_edge, best_move, live = -np.inf, -1, -1, 0
    for edge in range(len(edges)):
        first, second = edges[edge, 0], edges[edge, 1]
        list_moves(problem, routes, moves, first, second, False)
        is_live = False
        for move in range(moves.listed[0]):
            is_promising = bias != 0 or most_gain(problem, routes, moves, move) > _floor(moves, best_rank)
            if not is_promising and (is_live or move):  # one sample of each generator is always judged
                continue
            gain, sizes = true_gain(problem, routes, moves, move)
            if not gain > _floor(moves, -np.inf) or abs(gain) < TOLERANCE:
                continue
            is_tabu, residence = _changes(routes, moves, memory, sizes, 0)
            is_live |= not is_tabu
            if gain + bias * residence > best_rank and (not is_tabu or gain > aspiration + TOLERANCE):
                best_rank, best_edge, best_move = gain + bias * residence, edge, move
        live += is_live
    if best_edge >= 0:
        first, second = edges[best_edge, 0], edges[best_edge, 1]
        list_moves(problem, routes, moves, first, second, False)
        _changes(routes, moves, memory, true_gain(problem, routes, moves, best_move)[1], tenures[1])
        first = first if first >= 0 else problem.vehicles.start[~first]
        second = second if second >= 0 else problem.vehicles.end[~second]
        memory.stays_until[first, second] = memory.stays_until[second, first] = memory.clock[0] + tenures[0]
        make(problem, routes, moves, best_move)
    _age(routes, memory)
    return live if best_edge >= 0 else -1


@inline
def _floor(moves: Moves, rank: float) -> float:
    """A move within one route must gain, or the search would waste itself on trifles."""
    return max(rank, 0.0) if sides(moves) == 1 else rank


@inline
def _changes(routes: Routes, moves: Moves, memory: Memory, sizes: tuple[int, int], ban: int) -> tuple[bool, int]:
    """Whether the move in `routes.trial` is tabu, and its gain in residence. Removed edges are banned for `ban`."""
    now, is_tabu, residence = memory.clock[0], False, 0
    for side in range(sides(moves)):
        trial = routes.trial[side]
        for at in range(1, sizes[side] + 1):
            order = trial[at]
            old, place = routes.node[routes.vehicle_of[order]], routes.place_of[order]
            before, after = (old[place - 1], old[place + 1]), (trial[at - 1], trial[at + 1])
            for other in after:
                if other != before[0] and other != before[1]:
                    is_tabu |= memory.out_until[order, other] >= now
                    residence += memory.residence[order, other] * (1 if routes.vehicle_of[other] >= 0 else 2)
            for other in before:
                if other != after[0] and other != after[1]:
                    is_tabu |= memory.stays_until[order, other] >= now
                    residence -= memory.residence[order, other] * (1 if routes.vehicle_of[other] >= 0 else 2)
                    if ban:
                        memory.out_until[order, other] = memory.out_until[other, order] = now + ban
    return is_tabu, residence // 2  # an edge between orders is met from both ends


@inline
def _age(routes: Routes, memory: Memory) -> None:
    memory.clock[0] += 1
    for vehicle in range(len(routes.size)):
        route = routes.node[vehicle]
        for at in range(routes.size[vehicle] + 1 if routes.size[vehicle] else 0):
            memory.residence[route[at], route[at + 1]] += 1
            memory.residence[route[at + 1], route[at]] += 1
