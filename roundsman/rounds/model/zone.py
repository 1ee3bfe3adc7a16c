"""A zone: the streets, and the subscribers and depots in their places on them."""

from dataclasses import dataclass, replace
from functools import cached_property

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ...basics.arrays import components, row_labels
from ...basics.modes import MODES, DayOptions, KerbRules, Pace, on_foot
from ...spatial.addresses.doors import DAY_PREFIX
from ...spatial.streets import Network
from ...spatial.streets.road_kinds import crossing_widths, is_uncrossable
from ...spatial.travel import Spots, Travel
from ...spatial.travel.at_kerb import KERB_M
from ...spatial.travel.kerbs import LEFT, RIGHT, TravelCosts
from .passes import PassEnds, pass_ends_of, required_of
from .shared_stops import leaders, shared_stops
from .van import Van
from .week import Week

AFAR_M = 50.0  # a door farther than this from its stop is not served in passing


@dataclass(frozen=True)
class Addresses:
    """The delivery points: the doors, and after them the `pass_ends`.

    `of_subscriber` is -1 for those not served. `first` is a subscriber at each door.
    """

    spots: Spots
    copies: np.ndarray
    first: np.ndarray
    of_subscriber: np.ndarray
    pass_ends: PassEnds

    def of_pass_ends(self, values: np.ndarray) -> np.ndarray:
        """By address, with nothing for the doors."""
        return np.r_[np.zeros(len(self.first), values.dtype), values]

    def other_end(self, address: np.ndarray) -> np.ndarray:
        """Of the passes that these addresses are ends of."""
        return len(self.first) + self.pass_ends.other[address - len(self.first)]

    def __len__(self) -> int:
        return len(self.copies)


@dataclass(frozen=True)
class Zone:
    """`subscribers`, `depots` and `terminals` are as read, plus `segment` (-1: not placed) and `offset_m`.

    A terminal's `kind` is start or end. `apart` holds the refs of subscribers that may not follow each other.
    """

    travel: Travel
    pace: Pace
    kerb_rules: KerbRules
    subscribers: gpd.GeoDataFrame
    depots: gpd.GeoDataFrame | None = None
    terminals: gpd.GeoDataFrame | None = None
    open_ended: bool = False
    apart: pd.DataFrame | None = None
    day_options: DayOptions = DayOptions()  # noqa: RUF009 (frozen)

    @property
    def network(self) -> Network:
        return self.travel.network

    @cached_property
    def addresses(self) -> Addresses:
        served = self.subscribers[self.subscribers["segment"] >= 0]
        rows, segment = np.flatnonzero(self.subscribers["segment"] >= 0), served["segment"].to_numpy()
        address = shared_stops(served, segment)
        first = leaders(served, address)
        of_subscriber = np.full(len(self.subscribers), -1)
        of_subscriber[rows] = address
        spots = self.spots_of(served[["segment", "offset_m", "side"]].iloc[first])
        copies = np.bincount(address, served["copies"]).astype(np.int64)
        paired = [] if self.apart is None else self.apart.to_numpy().ravel()
        pass_ends = pass_ends_of(self.network, spots, copies, self.pace.bag, address[served["ref"].isin(paired)])
        return Addresses(
            spots.then(pass_ends.spots), np.r_[copies, pass_ends.households], rows[first], of_subscriber, pass_ends
        )

    @property
    def has_passes(self) -> bool:
        return bool(len(self.addresses.pass_ends.households))

    @property
    def beyond_published(self) -> str:
        """An option in force that the published problem lacks, and so its GRASP and its proofs; blank if none is."""
        options = {
            "--every-street": self.has_passes,
            "--mode park-and-loop": self.van,
            "--days": self.days,
            "--max-km": self.day_options.max_km,
        }
        return next(filter(options.get, options), "")

    def is_pass_end(self, address: np.ndarray) -> np.ndarray:
        return address >= len(self.addresses.first)

    @property
    def own_side(self) -> int:
        return RIGHT if self.travel.travel_costs.driving_side is None else self.travel.travel_costs.driving_side

    @cached_property
    def calls(self) -> np.ndarray:
        """The visits that each address needs."""
        return np.maximum(-(-self.addresses.copies // self.pace.bag), 1)

    @cached_property
    def stop_min(self) -> np.ndarray:
        """Of each visit to an address, without its copies. A pass stops at each household, and may go slowly."""
        pass_ends, pace = self.addresses.pass_ends, self.pace
        slower = pace.speed_kmh / (self.day_options.serve_speed_kmh or pace.speed_kmh) - 1
        passing_min = pace.stop_min * pass_ends.households + slower * pass_ends.spots.offset_m / pace.metres_per_min
        own_min = self.subscribers.get("service_min", self.subscribers["copies"] * np.nan).astype(float)
        has_own, doors = self._by_address(own_min.notna()) > 0, len(self.addresses.first)
        at_door_min = np.where(has_own, self._by_address(own_min.fillna(0)) / self.calls, pace.stop_min)
        return np.r_[at_door_min[:doors], passing_min]

    def _by_address(self, values: pd.Series) -> np.ndarray:
        address = self.addresses.of_subscriber
        return np.bincount(address[address >= 0], values.to_numpy(float)[address >= 0], len(self.addresses))

    @cached_property
    def days(self) -> dict[str, np.ndarray]:
        """Each weekday's copies by address; empty if all days are alike."""
        homes = self.addresses.of_pass_ends(self.addresses.pass_ends.households)
        columns = [name for name in self.subscribers if name.startswith(DAY_PREFIX)]
        return {
            name.removeprefix(DAY_PREFIX): self._by_address(self.subscribers[name]).astype(int) + homes
            for name in columns
        }

    @cached_property
    def week(self) -> Week:
        return Week.of(self.days or {"": self.addresses.copies})

    @cached_property
    def van(self) -> Van | None:
        turn_m = self.kerb_rules.turn_min * self.day_options.drive_speed_kmh * 1000 / 60
        travel_costs = TravelCosts(0, turn_m, LEFT if self.kerb_rules.traffic == "left" else RIGHT)
        return Van(self.travel, travel_costs) if self.day_options.drive_speed_kmh else None

    @cached_property
    def service_min(self) -> np.ndarray:
        """The minutes spent standing at each address, over all its visits."""
        return self.calls * (self.stop_min + self.door_min) + self.addresses.copies * self.pace.copy_min

    @cached_property
    def door_min(self) -> np.ndarray:
        """The way to each address and back, where it is served from afar, and else any part of its path that counts."""
        doors = shapely.bounds(self.subscribers.geometry.values[self.addresses.first])[:, :2]
        away_m = np.zeros(len(self.addresses))
        away_m[: len(doors)] = np.hypot(
            *(doors - self.network.polylines.points(*self.addresses.spots[:2])[: len(doors)]).T
        )
        is_afar, walking = (away_m > AFAR_M) & (not self.kerb_rules.is_plain), min(self.pace, MODES["walk"])
        walking = self.pace if self.travel.travel_costs.driving_side is None else walking
        path_min = self.day_options.door_share * (away_m - KERB_M).clip(0) / walking.metres_per_min
        return 2 * np.where(is_afar, np.maximum(away_m / self.pace.metres_per_min, path_min), path_min)

    @property
    def depot_count(self) -> int:
        return 0 if self.depots is None else len(self.depots)

    @cached_property
    def sites(self) -> Spots:
        """The places to refill: the depots, and then each address, or where the van stands for it."""
        spots = self.addresses.spots if self.van is None else self.van.parking_for(self.addresses.spots)
        return spots if self.depots is None else self.spots_of(self.depots).then(spots)

    @cached_property
    def widths_m(self) -> np.ndarray:
        return crossing_widths(self.network, self.kerb_rules.crossing_m)[0]

    @cached_property
    def may_zigzag(self) -> np.ndarray:
        """The segments whose two faces one pass can serve."""
        travel_costs, is_quiet = self.travel.travel_costs, ~is_uncrossable(self.network, self.kerb_rules.crossing_m)
        is_quiet = is_quiet & (required_of(self.network) < 2)
        is_quiet[self.addresses.pass_ends.spots.segment[self.addresses.pass_ends.is_apart]] = False
        return is_quiet & (self.kerb_rules.driver_crosses | (not travel_costs.turn_m) | ~self.travel.usable.all(axis=1))

    @staticmethod
    def spots_of(places: pd.DataFrame) -> Spots:
        """Those not placed are given any."""
        kerb = (places["side"] == "right").to_numpy() if "side" in places else 0
        return Spots.of(places["segment"].clip(lower=0), places["offset_m"].fillna(0), kerb)

    @cached_property
    def apart_addresses(self) -> np.ndarray:
        """Shape (pairs, 2). Pairs with someone who is no longer served are left out."""
        if self.apart is None:
            return np.empty((0, 2), int)
        rows = pd.Index(self.subscribers["ref"]).get_indexer(self.apart.to_numpy().ravel())
        pairs = np.where(rows >= 0, self.addresses.of_subscriber[rows], -1).reshape(-1, 2)
        return pairs[(pairs >= 0).all(axis=1) & (pairs[:, 0] != pairs[:, 1])]

    def terminal_rows(self, district: int) -> tuple[int | None, int | None]:
        """Where among the terminals a district's round starts and ends; None where the search is free to choose."""
        start, end = (terminal_row(self.terminals, kind, district + 1) for kind in ("start", "end"))
        return start, None if self.open_ended else start if end is None else end

    def terminals_of(self, district: int) -> tuple[Spots | None, Spots | None]:
        start, end = (None if row is None else self._terminal_spots.take([row]) for row in self.terminal_rows(district))
        return start, end

    @cached_property
    def _terminal_spots(self) -> Spots:
        return self.spots_of(self.terminals)

    def describe(self, address: int) -> str:
        if address >= len(self.addresses.first):
            return self.network.describe(self.addresses.spots.segment[address])
        subscriber = self.subscribers.iloc[self.addresses.first[address]]
        return f"{subscriber['origin']} ({subscriber['address'] or subscriber['ref']})"

    def split(self, cuts: Spots) -> "Zone":
        """The same zone with new junctions at `cuts`."""
        street = self.network.street
        twins = pd.DataFrame({"street": street[cuts.segment], "offset_m": cuts.offset_m}).drop_duplicates()
        twins = twins.merge(pd.DataFrame({"street": street}).reset_index())
        cuts = Spots.of(twins["index"], twins["offset_m"])
        order = np.lexsort((cuts.offset_m, cuts.segment))
        cuts, stride = cuts.take(order), self.network.length_m.max() + 1

        def moved(places: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
            segment, offset = places["segment"].to_numpy(), places["offset_m"].to_numpy()
            before = np.searchsorted(cuts.segment * stride + cuts.offset_m, segment * stride + np.nan_to_num(offset))
            start = np.where((before > 0) & (cuts.segment[before - 1] == segment), cuts.offset_m[before - 1], 0)
            return places.assign(segment=np.where(segment < 0, -1, segment + before), offset_m=offset - start)

        depots, terminals = (None if places is None else moved(places) for places in (self.depots, self.terminals))
        return replace(
            self,
            travel=self.travel.on(self.network.split(*cuts[:2])),
            subscribers=moved(self.subscribers),
            depots=depots,
            terminals=terminals,
        )


def travel_on(network: Network, mode: str, pace: Pace, kerb_rules: KerbRules) -> Travel:
    if on_foot(mode):
        return Travel(network, TravelCosts(kerb_rules.crossing_m, driving_side=None))
    return Travel(
        network,
        TravelCosts(0, kerb_rules.turn_min * pace.metres_per_min, LEFT if kerb_rules.traffic == "left" else RIGHT),
    )


def district_pieces(travel: Travel) -> np.ndarray:
    """The pieces within which a district can lie; -1 for segments that can be in none."""
    network, piece = travel.network, travel.piece
    if (closed := network.column("closed").astype(bool)).any():
        # A closed street stays part of its district, and holds it together, though no route may use it.
        area = Travel(replace(network, segments=network.segments.assign(closed=False))).piece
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


def terminal_row(terminals: pd.DataFrame | None, kind: str, number: int) -> int | None:
    """The "start" or "end" of the district with that number: its own, or else the one for all."""
    if terminals is None:
        return None
    owner, is_kind = terminals["district"].to_numpy(), terminals["kind"].to_numpy() == kind
    rows = np.r_[np.flatnonzero(is_kind & (owner == number)), np.flatnonzero(is_kind & (owner == 0))]
    return int(rows[0]) if len(rows) else None


def terminal_of(terminals: pd.DataFrame | None, kind: str, number: int) -> pd.Series | None:
    row = terminal_row(terminals, kind, number)
    return None if terminals is None or row is None else terminals.iloc[row]
