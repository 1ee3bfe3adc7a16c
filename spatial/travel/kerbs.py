"""The graph that is travelled: pavements with their crossings on foot, and lanes with their turns in a vehicle.

A segment's kerb 0 is on its left as drawn, and kerb 1 on its right. Way 0 runs along it, and way 1 against it.
"""

from typing import NamedTuple

import numpy as np

from roundsman.basics.arrays import components, spans

from ..streets import Network
from ..streets.road_kinds import crossing_widths, is_uncrossable
from .dijkstra import Arcs

LEFT, RIGHT = 0, 1


class TravelCosts(NamedTuple):
    """What it costs to reach the other kerb, in metres of travel. On foot there is no `driving_side`.

    In a network for several modes, the `mode` says whose rules hold.
    """

    crossing_m: float = 0.0
    turn_m: float = 0.0
    driving_side: int | None = RIGHT
    mode: str = ""


class Moves(NamedTuple):
    """What each arc does. One that crosses a segment or turns round on it has no length, and only `extra_m`."""

    segment: np.ndarray
    from_m: np.ndarray
    to_m: np.ndarray
    kerb: np.ndarray  # on which it ends
    extra_m: np.ndarray

    def take(self, which: np.ndarray) -> "Moves":
        return Moves(*(values[which] for values in self))

    @staticmethod
    def joined(*parts: "Moves") -> "Moves":
        return Moves(*map(np.concatenate, zip(*parts, strict=True)))


class KerbGraph(NamedTuple):
    """`tail`, `head` and `heading_m` are by segment, kerb and way. `heading_m` is the cost of leaving or reaching a
    spot on that kerb that way. `across_m` is that of walking over in mid-segment.

    The arcs cost only their `extra_m` so far.
    """

    arcs: Arcs
    moves: Moves
    tail: np.ndarray
    head: np.ndarray
    heading_m: np.ndarray
    across_m: np.ndarray


def pavements(network: Network, street: np.ndarray, usable: np.ndarray, crossing_m: float) -> KerbGraph:
    """Going round a corner is free. `street` is the first of each segment's twins, and `usable` its open ways."""
    size, own = len(network), np.flatnonzero(street == np.arange(len(network)))
    width_m, at_ends = crossing_widths(network, crossing_m)
    kerb_end = np.arange(4 * size).reshape(size, 2, 2)  # by segment, end and kerb
    one, other = _corners(network, own)
    free = kerb_end[own][at_ends[own] == 0]
    corner = components(4 * size, np.r_[one, free[:, 0]], np.r_[other, free[:, 1]])[kerb_end[street]]
    corner = np.unique(corner, return_inverse=True)[1].reshape(size, 2, 2)
    tail, head = corner.transpose(0, 2, 1), corner[:, ::-1].transpose(0, 2, 1)

    along, kerb, way = np.nonzero(np.repeat(usable[own, None], 2, axis=1))
    over, end, to_kerb = np.nonzero(np.repeat(at_ends[own, :, None] > 0, 2, axis=2))
    along, over = own[along], own[over]
    at_m = network.length_m[over] * end
    arcs, moves = _sorted(
        corner.max() + 1,
        np.r_[tail[along, kerb, way], corner[over, end, 1 - to_kerb]],
        np.r_[head[along, kerb, way], corner[over, end, to_kerb]],
        Moves.joined(_passes(network, along, kerb, way), Moves(over, at_m, at_m, to_kerb, at_ends[over, end])),
    )
    heading_m = np.repeat(np.where(usable, 0.0, np.inf)[:, None], 2, axis=1)
    return KerbGraph(arcs, moves, tail, head, heading_m, np.where(is_uncrossable(network, crossing_m), np.inf, width_m))


def lanes(network: Network, street: np.ndarray, usable: np.ndarray, travel_costs: TravelCosts) -> KerbGraph:
    """A two-way street's kerb is served from the lane beside it, and either kerb of a one-way street from its one."""
    side, is_open = travel_costs.driving_side or 0, (usable & (street == np.arange(len(network)))[:, None]).ravel()
    size, tail, head, (before, after) = junction_nodes(network, is_open, everywhere=travel_costs.turn_m > 0)
    passes = np.flatnonzero(is_open)
    at_m, turned = network.length_m[after // 2] * (after % 2), travel_costs.turn_m * (after == before ^ 1)
    arcs, moves = _sorted(
        size,
        np.r_[tail[passes], head[before]],
        np.r_[head[passes], tail[after]],
        Moves.joined(
            _passes(network, passes // 2, side ^ passes % 2, passes % 2),
            Moves(after // 2, at_m, at_m, side ^ after % 2, turned),
        ),
    )
    turn_m = np.where(is_uncrossable(network, travel_costs.turn_m), np.inf, travel_costs.turn_m)
    is_far = (np.arange(2)[:, None] != side ^ np.arange(2)) & (usable[:, 0] & usable[:, 1])[:, None, None]
    heading_m = np.where(usable[:, None], np.where(is_far, turn_m[:, None, None], 0.0), np.inf)
    tail, head = (np.repeat(nodes.reshape(-1, 1, 2)[street], 2, axis=1) for nodes in (tail, head))
    return KerbGraph(arcs, moves, tail, head, heading_m, np.zeros(len(network)))


def junction_nodes(
    network: Network, is_open: np.ndarray, *, everywhere: bool = False
) -> tuple[int, np.ndarray, np.ndarray, tuple[np.ndarray, np.ndarray]]:
    """The number of nodes, the tail and head of each pass (2 * segment + way), and the turns from pass to pass.

    A junction is one node, unless turns matter there. Then each pass has its own, and the allowed turns join them.
    """
    tail, head, banned = network.ends.ravel().copy(), network.ends[:, ::-1].ravel().copy(), network.banned_turns
    arriving, leaving = (np.flatnonzero(is_open & (everywhere | np.isin(end, banned[:, 1]))) for end in (head, tail))
    leaving = leaving[np.argsort(tail[leaving], kind="stable")]
    first, last = (np.searchsorted(tail[leaving], head[arriving], side) for side in ("left", "right"))
    before, after = np.repeat(arriving, last - first), leaving[spans(first, last - first)]
    shape = len(network), network.junction_count, len(network)
    turns = np.ravel_multi_index((before // 2, head[before], after // 2), shape)
    allowed = ~np.isin(turns, np.ravel_multi_index(tuple(banned.T), shape))
    size = 0 if everywhere else network.junction_count
    if everywhere:
        tail[:], head[:] = 0, 0
    head[arriving], tail[leaving] = size + np.arange(len(arriving)), size + len(arriving) + np.arange(len(leaving))
    return max(size + len(arriving) + len(leaving), 1), tail, head, (before[allowed], after[allowed])


def _corners(network: Network, segments: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The pairs of kerb ends that meet, each as 4 * segment + 2 * end + kerb."""
    segment, end = np.repeat(segments, 2), np.tile([0, 1], len(segments))
    away = network.polylines.headings(segment, network.length_m[segment] * end) * (1 - 2 * end)[:, None]
    junction = network.ends[segment, end]
    order = np.lexsort((np.arctan2(away[:, 1], away[:, 0]), junction))
    segment, end, junction = segment[order], end[order], junction[order]
    is_last = np.r_[junction[1:] != junction[:-1], True]
    anticlockwise = np.where(is_last, np.searchsorted(junction, junction), np.arange(1, len(junction) + 1))
    return 4 * segment + 3 * end, (4 * segment + end + 1)[anticlockwise]


def _passes(network: Network, segment: np.ndarray, kerb: np.ndarray, way: np.ndarray) -> Moves:
    length_m = network.length_m[segment]
    return Moves(segment, length_m * way, length_m * (1 - way), kerb, np.zeros(len(segment)))


def _sorted(size: int, tail: np.ndarray, head: np.ndarray, moves: Moves) -> tuple[Arcs, Moves]:
    order = np.argsort(tail, kind="stable")
    tail, head, moves = tail[order].astype(np.int32), head[order].astype(np.int32), moves.take(order)
    return Arcs(np.searchsorted(tail, np.arange(size + 1)), tail, head, moves.extra_m), moves
