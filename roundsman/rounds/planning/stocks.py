"""Which depots each district may use, and how much of their stock."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd
from scipy.spatial import cKDTree

from ...algorithms.refill.sharing import share_stock
from ...algorithms.rounds.problem import AMPLE
from ...basics.errors import InfeasibleError
from ..model import Zone
from ..model.stops import Quota, Round, taken_by

PARKING = "parking"
NEARBY_DEPOTS = 24
ENOUGH = 1.5  # times the copies that are wanted, in the depots on offer


def is_parking_place(depots: pd.DataFrame) -> np.ndarray:
    """A van stands there. It is no depot for anybody else."""
    is_proposed = depots.reindex(columns=["proposed"], fill_value=False)["proposed"].to_numpy(bool)
    return is_proposed & depots["ref"].astype(str).str.startswith(PARKING).to_numpy(bool)


class Stocks:
    def __init__(self, zone: Zone, offered: np.ndarray | None = None):
        """`offered` are the only depots that a search may turn to; by default all."""
        self.zone, self.copies = zone, zone.addresses.copies
        depots = zone.subscribers.iloc[:0].assign(stock=0.0) if zone.depots is None else zone.depots
        segment, addresses, travel = depots["segment"].to_numpy(np.int64), zone.addresses.spots, zone.travel
        self.spots = zone.spots_of(depots)
        self._piece, self._address_piece = (
            np.where(segment >= 0, travel.piece[segment], -1),
            travel.piece[addresses.segment],
        )
        self.stock = np.where(self._piece >= 0, depots["stock"].to_numpy(float, na_value=AMPLE), 0).astype(np.int64)
        self.xy, self.address_xy = (zone.network.polylines.points(*spots[:2]) for spots in (self.spots, addresses))
        self._check_totals()
        self.is_parking = is_parking_place(depots)
        self._piece[self.is_parking] = -1
        if offered is not None:
            self._piece[~np.isin(np.arange(len(depots)), offered)] = -1
        self.stock[self.stock >= max(zone.week.copies.sum(axis=1).max(), 1)] = AMPLE
        self._nearest, self.to_depot_m = np.full(len(self.copies), -1), np.full(len(self.copies), np.inf)
        if len(stocked := np.flatnonzero(self.stock > 0)):
            found, self.to_depot_m = travel.nearest(self.spots.take(stocked), addresses)
            self._nearest = np.where(found >= 0, stocked[found], -1)

    @property
    def usual_opening_min(self) -> float:
        """The mean time from which the nearest depot has a door's copies."""
        return float(np.r_[self.zone.opens_min, 0.0][self._nearest].mean())

    @property
    def is_scarce(self) -> bool:
        return bool(((self.stock > 0) & (self.stock < AMPLE)).any())

    def left_by(self, rounds: Iterable[Round]) -> np.ndarray:
        """The stock that the rounds leave, by depot and real day."""
        stock = self.stock[:, None]
        return np.where(stock == AMPLE, AMPLE, stock - taken_by(rounds, self.zone))

    def by_distance(self, addresses: np.ndarray, available: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The depots that could supply these addresses, nearest first, and their mean straight distance."""
        depots = np.flatnonzero((available > 0) & (self._piece == self._address_piece[addresses[0]]))
        sample = self.address_xy[addresses[:: 1 + len(addresses) // 16]]
        metres = np.linalg.norm(self.xy[depots, None] - sample, axis=2).mean(axis=1) + 1
        order = np.argsort(metres, kind="stable")
        return depots[order], metres[order]

    def offer(self, addresses: np.ndarray, wanted: int, available: np.ndarray, used: np.ndarray) -> np.ndarray:
        """The depots worth considering: the nearest to most addresses, those `used` before, and enough in all."""
        depots, _ = self.by_distance(addresses, available)
        if not len(depots):
            return depots
        ranks = np.arange(1, min(3, len(depots)) + 1)
        close = depots[cKDTree(self.xy[depots]).query(self.address_xy[addresses], ranks)[1]]
        votes = np.bincount(close.ravel(), np.tile(1 / ranks, len(addresses)), len(available))
        votes += np.bincount(self._nearest[addresses] + 1, minlength=len(available) + 1)[1:]
        popular = depots[np.argsort(-votes[depots], kind="stable")[:NEARBY_DEPOTS]]
        enough = np.searchsorted(available[depots].cumsum(), ENOUGH * wanted) + 1
        return np.unique(np.r_[popular[votes[popular] > 0], depots[:enough], depots[np.isin(depots, used)]])

    def share(
        self,
        districts: Mapping[int, np.ndarray],
        offers: dict[int, Quota],
        available: np.ndarray,
        wishes: Mapping[int, Quota],
    ) -> dict[int, Quota]:
        """Quotas that together stay within the stock. Farther depots are offered until they cover the demand."""
        quotas: dict[int, Quota] = {district: {} for district in districts}
        supplied = [district for district in districts if offers[district]]
        if not supplied:
            return quotas
        ranked = [self.by_distance(districts[district], available) for district in supplied]
        row = np.repeat(np.arange(len(supplied)), [len(depots) for depots, _ in ranked])
        depot, cost = map(np.concatenate, zip(*ranked, strict=True))
        rank = np.arange(len(row)) - np.searchsorted(row, row)
        offered = np.concatenate(
            [np.isin(depots, list(offers[at])) for at, (depots, _) in zip(supplied, ranked, strict=True)]
        )
        demand = np.array([self.copies[districts[district]].sum() for district in supplied])
        extra, quota = 0, None
        while quota is None:
            pairs = np.flatnonzero(offered | (rank < extra))
            wish = np.array([wishes[supplied[row[at]]].get(depot[at], 0) for at in pairs])
            quota = share_stock(demand, available, row[pairs], depot[pairs], cost[pairs], wish)
            assert quota is not None or extra < len(available)
            extra = 4 * extra + 8
        for at, copies in zip(pairs[quota > 0], quota[quota > 0], strict=True):
            quotas[supplied[row[at]]][int(depot[at])] = int(copies)
        return quotas

    def _check_totals(self) -> None:
        week = self.zone.week
        for piece in np.intersect1d(self._piece, self._address_piece):
            by_day = week.copies[:, self._address_piece == piece].sum(axis=1)[week.kind]
            wanted, held, day = by_day.max(), self.stock[self._piece == piece].sum(), week.names[by_day.argmax()]
            if held < wanted:
                raise InfeasibleError(
                    f"The depots hold a stock of {held:,} copies, but the subscribers in their reach take {wanted:,}"
                    f"{day and ' on ' + day}. Add {wanted - held:,} to the stock, add a depot, or leave a stock blank "
                    "for no limit."
                )
