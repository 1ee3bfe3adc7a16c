"""Small array idioms that the solvers and the spatial code share."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components


def components(size: int, first: np.ndarray, second: np.ndarray, *, strong: bool = False) -> np.ndarray:
    """A label from 0 for each of `size` things, shared by those that the pairs connect."""
    links = coo_array((np.ones(len(first), bool), (first, second)), shape=(size, size))
    return connected_components(links, directed=strong, connection="strong")[1]


def euclidean(xy: np.ndarray) -> np.ndarray:
    """The straight distances between all the points."""
    return np.hypot(xy[:, [0]] - xy[:, 0], xy[:, [1]] - xy[:, 1])


def members(label: np.ndarray, count: int) -> list[np.ndarray]:
    """The positions that hold each label from 0 to `count` - 1."""
    order = np.argsort(label, kind="stable")
    bounds = np.searchsorted(label[order], np.arange(count + 1))
    return [order[bounds[at] : bounds[at + 1]] for at in range(count)]


def grouped(label: np.ndarray) -> dict[int, np.ndarray]:
    """The positions that hold each label from 0 up that occurs."""
    return {at: own for at, own in enumerate(members(label, label.max(initial=-1) + 1)) if len(own)}


def spans(starts: np.ndarray, counts: np.ndarray, steps: np.ndarray | int = 1) -> np.ndarray:
    """The concatenation of start, start + step, ... with `counts` entries each."""
    within = np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts, counts)
    return np.repeat(starts, counts) + within * np.repeat(np.broadcast_to(steps, counts.shape), counts)


def pairs_alike(label: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Every pair of positions with the same label, once."""
    order = np.argsort(label, kind="stable")
    later = np.searchsorted(label[order], label[order], "right") - np.arange(len(label)) - 1
    return np.repeat(order, later), order[spans(np.arange(len(label)) + 1, later)]


def least_in_each(label: np.ndarray, cost: np.ndarray) -> np.ndarray:
    """The position of the lowest cost for each label that occurs, in order of label."""
    order = np.lexsort((cost, label))
    return order[np.unique(label[order], return_index=True)[1]]


def row_labels(*columns: np.ndarray) -> np.ndarray:
    """A label from 0 for each row, shared by the rows that agree in every column."""
    order = np.lexsort(columns[::-1])
    differs = np.any([column[order][1:] != column[order][:-1] for column in columns], axis=0)
    labels = np.zeros(len(order), np.int64)
    labels[order[1:]] = differs.cumsum()
    return labels


def shared_out(counts: np.ndarray, owner: np.ndarray, share: np.ndarray) -> np.ndarray:
    """Each part's `share` of its owner's count, in whole numbers that add up as the shares do."""
    order, parts = np.argsort(owner, kind="stable"), np.empty(len(owner), np.int64)
    reached = (counts[owner] * share)[order].cumsum()
    before = np.r_[0, reached][np.searchsorted(owner[order], owner[order])]
    parts[order] = np.floor(reached - before + 0.5) - np.floor(np.r_[0, reached[:-1]] - before + 0.5)
    return parts
