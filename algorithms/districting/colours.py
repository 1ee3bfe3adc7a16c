"""Colouring districts so that neighbours never look alike."""

import numpy as np


def colour(count: int, pairs: np.ndarray, contrast: np.ndarray, fixed: np.ndarray | None = None) -> np.ndarray:
    """A palette index for each district. `contrast[a, b]` says how different two entries look.

    Those that have a `fixed` index (-1: none) keep it.

    Districts are coloured in smallest-last order, which needs at most six colours on a planar map. Each takes the
    least used of the colours that stand out well enough from its neighbours'.
    """
    neighbours: list[set[int]] = [set() for _ in range(count)]
    for a, b in pairs.tolist():
        if a != b:
            neighbours[a].add(b)
            neighbours[b].add(a)
    degree, order = np.array([len(near) for near in neighbours], float), []
    for _ in range(count):
        order.append(int(degree.argmin()))
        degree[list(neighbours[order[-1]])] -= 1
        degree[order[-1]] = np.inf
    chosen = np.full(count, -1) if fixed is None else fixed.copy()
    uses = np.bincount(chosen[chosen >= 0], minlength=len(contrast))
    enough = np.quantile(contrast[contrast > 0], 0.25)
    for district in (one for one in reversed(order) if chosen[one] < 0):
        around = [chosen[other] for other in neighbours[district] if chosen[other] >= 0]
        clarity = contrast[around].min(axis=0, initial=enough)
        chosen[district] = np.lexsort((uses, -clarity - 0.25 * enough * (uses == 0)))[0]
        uses[chosen[district]] += 1
    return chosen
