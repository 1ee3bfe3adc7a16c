"""Going back by more than one move: to before a handover whose routes were mended in vain."""

import numpy as np

from roundsman.basics.compiled import inline, inner, wide

from ...districting.moves import move
from ..problem import NONE
from .layout import Checkpoint, Districts, Routes


@inline
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for at in range(len(source)):
        target[at] = source[at]


@inline
def _copy_by_day(source: np.ndarray, target: np.ndarray) -> None:
    for row in range(len(source)):
        for day in range(source.shape[1]):
            target[row, day] = source[row, day]


@inner
def set_checkpoint(routes: Routes, districts: Districts, checkpoint: Checkpoint) -> None:
    """At what was last accepted."""
    _copy(routes.saved_nodes, checkpoint.nodes)
    _copy(routes.totals, checkpoint.totals)
    _copy_by_day(routes.saved_trip_days, checkpoint.trip_days)
    _copy_by_day(routes.saved_stock, checkpoint.stock)
    _copy_by_day(routes.saved_days, checkpoint.days)
    for unit in range(len(checkpoint.label)):
        origin = districts.units[unit].origin
        checkpoint.label[unit] = districts.partition.label[unit] if origin == NONE else origin


@inner
def back_to_checkpoint(routes: Routes, districts: Districts, checkpoint: Checkpoint) -> None:
    """Between moves. Every route is left as touched, for a roll-back to finish."""
    for node in range(len(routes.nodes)):
        now, then = routes.nodes[node], checkpoint.nodes[node]
        if now.after != then.after or now.way != then.way or now.route != then.route:
            routes.marks[routes.marks[node].piece].is_fresh = False
        routes.nodes[node] = routes.saved_nodes[node] = then
    _copy(checkpoint.totals, routes.totals)
    _copy_by_day(checkpoint.trip_days, routes.trip_days)
    _copy_by_day(checkpoint.trip_days, routes.saved_trip_days)
    _copy_by_day(checkpoint.stock, routes.saved_stock)
    _copy_by_day(checkpoint.days, routes.saved_days)
    for route in range(len(routes.totals)):
        routes.totals[route].is_touched = True
    for unit in range(len(checkpoint.label)):
        if districts.partition.label[unit] != checkpoint.label[unit]:
            move(districts.graph, districts.partition, unit, wide(checkpoint.label[unit]))
