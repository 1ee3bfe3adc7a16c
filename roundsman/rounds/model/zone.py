"""A zone: the streets, and the subscribers, depots and carriers in their places on them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ...basics.modes import MODES, Clock, DayOptions, KerbRules, Pace
from ...spatial.addresses.doors import DAY_PREFIX
from ...spatial.streets import Network
from ...spatial.streets.road_kinds import crossing_widths, is_uncrossable
from ...spatial.travel import Spots, Travel
from ...spatial.travel.at_kerb import KERB_M
from ...spatial.travel.kerbs import RIGHT, TravelCosts
from .crew import Carrier, Crew, Profile
from .passes import PassEnds, pass_ends_of, required_of
from .shared_stops import leaders, shared_stops
from .timetable import Windows
from .travelling import driving_side_of, travel_costs_of
from .van import Van
from .week import Week

AFAR_M = 50.0  # a door farther than this from its stop is not served in passing
# What is worked out once for all carriers, and once for all who have one profile.
OF_THE_DOORS = ("addresses", "least_bag", "calls", "days", "week", "away_m", "own_min", "windows", "apart_addresses")
OF_THE_ZONE = (*OF_THE_DOORS, "any_van", "sites", "widths_m", "has_clock", "homes", "_terminal_spots")
OF_A_PROFILE = (*OF_THE_ZONE, "stop_min", "door_min", "service_min")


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

    A terminal's `kind` is start, end or home. `apart` holds the refs of subscribers that may not follow each other.
    The travel, pace and rules are those of a round that none of the `crew` has. `of_round` gives any round's own.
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
    clock: Clock = Clock()  # noqa: RUF009
    crew: Crew = Crew()  # noqa: RUF009
    carrier: Carrier | None = None  # whose own zone this is

    def of_round(self, district: int) -> "Zone":
        """The zone as that round's carrier travels and works it. Its addresses and sites are the same for all."""
        carrier = self.crew.of(district)
        return self if carrier is None else self.of_carrier(carrier)

    def of_carrier(self, carrier: Carrier) -> "Zone":
        clock = self.clock._replace(start_min=carrier.earliest_min)
        return self.profiles[carrier.profile]._sharing(OF_A_PROFILE, carrier=carrier, clock=clock)

    def staffed(self, staff: Mapping[int, int]) -> "Zone":
        return self._sharing((*OF_A_PROFILE, "profiles"), crew=replace(self.crew, staff=staff))

    @cached_property
    def profiles(self) -> dict[Profile, "Zone"]:
        """The zone for each way in which the crew work."""
        zones = {}
        for profile in dict.fromkeys(carrier.profile for carrier in self.crew.carriers):
            kerb_rules = self.kerb_rules._replace(turn_min=profile.turn_min)
            zones[profile] = self._sharing(
                OF_THE_ZONE,
                travel=self.travel.by(travel_costs_of(profile.mode, profile.pace, kerb_rules)),
                pace=profile.pace,
                kerb_rules=kerb_rules,
                day_options=self.day_options._replace(
                    drive_speed_kmh=profile.drive_speed_kmh, parking_min=profile.parking_min
                ),
                crew=Crew(),
            )
        return zones

    @property
    def all_profiles(self) -> list["Zone"]:
        """With the zone's own first."""
        return [self, *self.profiles.values()]

    def _sharing(self, names: tuple[str, ...], **changes: Any) -> "Zone":
        """A changed zone, which takes these cached properties from this one."""
        zone = replace(self, **changes)
        vars(zone).update({name: getattr(self, name) for name in names})
        return zone

    @cached_property
    def travels(self) -> list[Travel]:
        """Each way in which somebody goes from door to door."""
        profiles = {carrier.profile for carrier in self.crew.carriers}
        rules = ((own, self.kerb_rules._replace(turn_min=own.turn_min)) for own in sorted(profiles))
        others = (self.travel.by(travel_costs_of(own.mode, own.pace, kerb_rules)) for own, kerb_rules in rules)
        return list(dict.fromkeys([self.travel, *others]))

    @cached_property
    def is_open_to_all(self) -> np.ndarray:
        """The segments that carriers of every mode can reach."""
        others = [travel.largest_within(self.travel) for travel in self.travels[1:]]
        return np.all([self.travel.piece >= 0, *others], axis=0)

    @cached_property
    def least_bag(self) -> int:
        """All is served in portions that anyone can carry."""
        return min([self.pace.bag, *(carrier.profile.pace.bag for carrier in self.crew.carriers)])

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
        pass_ends = pass_ends_of(self.network, spots, copies, self.least_bag, address[served["ref"].isin(paired)])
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
            "--carriers": self.crew,
            "times of day": self.has_clock,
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
        return np.maximum(-(-self.addresses.copies // self.least_bag), 1)

    @cached_property
    def stop_min(self) -> np.ndarray:
        """Of each visit to an address, without its copies. A pass stops at each household, and may go slowly."""
        pass_ends, pace = self.addresses.pass_ends, self.pace
        slower = max(pace.speed_kmh / (self.day_options.serve_speed_kmh or pace.speed_kmh) - 1, 0)
        passing_min = pace.stop_min * pass_ends.households + slower * pass_ends.spots.offset_m / pace.metres_per_min
        at_door_min = np.where(np.isnan(self.own_min), pace.stop_min, self.own_min / self.calls)
        return np.r_[at_door_min[: len(self.addresses.first)], passing_min]

    @cached_property
    def own_min(self) -> np.ndarray:
        """By address, the minutes that its subscribers state; NaN if none does."""
        stated = self.subscribers.get("service_min", self.subscribers["copies"] * np.nan).astype(float)
        return np.where(self._by_address(stated.notna()) > 0, self._by_address(stated.fillna(0)), np.nan)

    @cached_property
    def windows(self) -> Windows:
        """By address: the tightest of its subscribers'. The deadline stands in for a blank."""
        address, deadline_min = self.addresses.of_subscriber, self.clock.deadline_min
        stated = pd.DataFrame(self.subscribers).reindex(columns=["earliest_min", "latest_min"]).astype(float)
        stated = stated.fillna({"earliest_min": 0.0, "latest_min": deadline_min}).groupby(address)
        every = np.arange(len(self.addresses))
        earliest = stated["earliest_min"].max().reindex(every, fill_value=0.0)
        return Windows(
            earliest.to_numpy(), stated["latest_min"].min().reindex(every, fill_value=deadline_min).to_numpy()
        )

    @property
    def opens_min(self) -> np.ndarray:
        """By depot."""
        if self.depots is None or "opens_min" not in self.depots:
            return np.zeros(self.depot_count)
        return self.depots["opens_min"].to_numpy(float, na_value=0.0)

    @cached_property
    def has_clock(self) -> bool:
        starts = [self.clock.start_min, *(carrier.earliest_min for carrier in self.crew.carriers)]
        earliest, latest = self.windows
        return bool(any(starts) or self.opens_min.any() or earliest.any() or np.isfinite(latest).any())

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

    @property
    def van(self) -> Van | None:
        return self.any_van if self.day_options.drive_speed_kmh else None

    @cached_property
    def any_van(self) -> Van | None:
        """All who park and loop drive alike."""
        drivers = [(self.day_options.drive_speed_kmh, self.kerb_rules.turn_min)]
        drivers += [(carrier.profile.drive_speed_kmh, carrier.profile.turn_min) for carrier in self.crew.carriers]
        speed_kmh, turn_min = max(drivers)
        if not speed_kmh:
            return None
        on_foot = self.travel.by(travel_costs_of("walk", self.pace, self.kerb_rules))
        return Van(on_foot, TravelCosts(0, turn_min * speed_kmh * 1000 / 60, driving_side_of(self.kerb_rules)))

    @cached_property
    def service_min(self) -> np.ndarray:
        """The minutes spent standing at each address, over all its visits."""
        return self.calls * (self.stop_min + self.door_min) + self.addresses.copies * self.pace.copy_min

    @cached_property
    def away_m(self) -> np.ndarray:
        """From each address's stop to its door."""
        doors = shapely.bounds(self.subscribers.geometry.values[self.addresses.first])[:, :2]
        away_m = np.zeros(len(self.addresses))
        away_m[: len(doors)] = np.hypot(
            *(doors - self.network.polylines.points(*self.addresses.spots[:2])[: len(doors)]).T
        )
        return away_m

    @cached_property
    def door_min(self) -> np.ndarray:
        """The way to each address and back, where it is served from afar, and else any part of its path that counts."""
        away_m = self.away_m
        is_afar, walking = (away_m > AFAR_M) & (not self.kerb_rules.is_plain), min(self.pace, MODES["walk"])
        walking = self.pace if self.travel.travel_costs.driving_side is None else walking
        path_min = self.day_options.door_share * (away_m - KERB_M).clip(0) / walking.metres_per_min
        return 2 * np.where(is_afar, np.maximum(away_m / self.pace.metres_per_min, path_min), path_min)

    @property
    def depot_count(self) -> int:
        return 0 if self.depots is None else len(self.depots)

    @cached_property
    def sites(self) -> Spots:
        """The places to refill: the depots, and then each address, or where a van stands for it."""
        spots = self.addresses.spots if self.any_van is None else self.any_van.parking_for(self.addresses.spots)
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
        carrier = self.carrier or self.crew.of(district)
        if carrier and carrier.name in self.homes:
            start = end = self.homes[carrier.name]
        else:
            start, end = (terminal_row(self.terminals, kind, district + 1) for kind in ("start", "end"))
        return start, None if self.open_ended else start if end is None else end

    @cached_property
    def homes(self) -> dict[str, Any]:
        """Each carrier's row among the terminals."""
        rows = () if self.terminals is None else self.terminals[["kind", "ref"]].to_numpy()
        return {name: row for row, (kind, name) in enumerate(rows) if kind == "home"}

    def terminals_of(self, district: int) -> tuple[Spots | None, Spots | None]:
        start, end = (None if row is None else self._terminal_spots.take([row]) for row in self.terminal_rows(district))
        return start, end

    @cached_property
    def _terminal_spots(self) -> Spots:
        return self.addresses.spots.take([]) if self.terminals is None else self.spots_of(self.terminals)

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
