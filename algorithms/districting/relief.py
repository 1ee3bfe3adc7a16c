"""The few parts of one district that it could best hand to a neighbour."""

import numpy as np

from roundsman.basics.arrays import components

from .graph import FREE, Graph

MOST_SEEDS = 12  # for each neighbour


def handovers(graph: Graph, label: np.ndarray, giver: int, over: dict[int, float]) -> list[tuple[int, np.ndarray]]:
    """Takers, each with the vertices to take, best first. Both districts stay connected.

    `over` is each district's weight beyond its limit, negative where it has room. A part is grown from each of some
    places on the border until the giver fits, or the two are equally far from their limits.
    """
    own, options = label == giver, {}
    on_border = own[graph.owner] & (label[graph.neighbour] != giver) & (graph.pin[graph.owner] == FREE)
    for taker in sorted(set(label[graph.neighbour[on_border]].tolist()) & over.keys()):
        even = (over[giver] - over[taker]) / 2
        wanted = min(even, max(1.15 * over[giver], even / 2)) if over[giver] > 0 else even
        seeds = np.unique(graph.owner[on_border & (label[graph.neighbour] == taker)])
        for seed in seeds[:: -(-len(seeds) // MOST_SEEDS)].tolist():
            if (part := _grown(graph, own, seed, wanted)).any():
                moved = graph.weight[part].sum()
                worst = max(over[giver] - moved, over[taker] + moved)
                new_border = (part[graph.owner] & ~part[graph.neighbour] & (label[graph.neighbour] != taker)).sum()
                if worst < over[giver]:
                    options[taker, part.tobytes()] = max(worst, 0), new_border + worst / 10, np.flatnonzero(part)
    chosen: list[tuple[int, np.ndarray]] = []
    for (taker, _), (*_, part) in sorted(options.items(), key=lambda option: option[1][:2]):
        if not any(other == taker and np.isin(part, taken).any() for other, taken in chosen):
            chosen.append((taker, part))
    return chosen


def _grown(graph: Graph, own: np.ndarray, seed: int, wanted: float) -> np.ndarray:
    """The nearest vertices, with whatever their loss would cut off, that weigh most nearly what is wanted."""
    part = best = np.zeros(graph.size, bool)
    away, vertex = np.hypot(graph.x - graph.x[seed], graph.y - graph.y[seed]), seed
    while graph.weight[part].sum() < wanted:
        rest = own & ~part
        rest[vertex] = False
        joined = rest[graph.owner] & rest[graph.neighbour]
        piece = components(graph.size, graph.owner[joined], graph.neighbour[joined])
        beside = graph.neighbour[(graph.owner == vertex) & rest[graph.neighbour]]
        if not rest.any():
            break
        weights = np.bincount(piece[rest], graph.weight[rest], graph.size)
        part = own & ~rest | rest & np.isin(piece, np.setdiff1d(piece[beside], [weights.argmax()]))
        if (graph.pin[part] != FREE).any():
            break
        if not best.any() or graph.weight[part].sum() - wanted < 2 * (wanted - graph.weight[best].sum()):
            best = part
        onward = graph.neighbour[part[graph.owner] & (own & ~part & (graph.pin == FREE))[graph.neighbour]]
        if not len(onward):
            break
        vertex = int(onward[away[onward].argmin()])
    return best
