"""How a mode travels on the streets, and the pieces into which they fall for it."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ...basics.arrays import components, row_labels
from ...basics.modes import KerbRules, Pace, on_foot, street_mode
from ...spatial.streets import Network
from ...spatial.travel import Travel
from ...spatial.travel.kerbs import LEFT, RIGHT, TravelCosts


def travel_on(network: Network, mode: str, pace: Pace, kerb_rules: KerbRules) -> Travel:
    return Travel(network, travel_costs_of(mode, pace, kerb_rules))


def travel_costs_of(mode: str, pace: Pace, kerb_rules: KerbRules) -> TravelCosts:
    if on_foot(mode):
        return TravelCosts(kerb_rules.crossing_m, driving_side=None, mode=street_mode(mode))
    return TravelCosts(0, kerb_rules.turn_min * pace.metres_per_min, driving_side_of(kerb_rules), mode)


def driving_side_of(kerb_rules: KerbRules) -> int:
    return LEFT if kerb_rules.traffic == "left" else RIGHT


def district_pieces(travel: Travel) -> np.ndarray:
    """The pieces within which a district can lie; -1 for segments that can be in none."""
    network, piece = travel.network, travel.piece
    if (closed := network.column("closed").astype(bool)).any():
        # A closed street stays part of its district, and holds it together, though no route may use it.
        reopened = replace(network, segments=network.segments.assign(closed=False))
        area = Travel(reopened, TravelCosts(mode=travel.travel_costs.mode)).piece
        sizes = np.bincount(piece + 1)[piece + 1] * (piece >= 0)
        main = pd.Series(piece).groupby(area).agg(lambda own: own.iloc[sizes[own.index].argmax()])
        piece = np.where(closed & (area >= 0), main[area].to_numpy(), piece)
    among = network.column("in_zone") & (piece >= 0)
    apart = components(2 * len(network), *_same_piece_ends(network, piece, among))[::2]
    return np.where(among, np.unique(apart, return_inverse=True)[1], -1)


def _same_piece_ends(network: Network, piece: np.ndarray, among: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Links between the two ends of each segment, and between ends that meet within one piece."""
    ends = np.flatnonzero(np.repeat(among, 2))
    meeting = row_labels(network.ends.ravel()[ends], piece[ends // 2])
    return np.r_[ends, ends], np.r_[ends ^ 1, ends[np.unique(meeting, return_index=True)[1]][meeting]]
