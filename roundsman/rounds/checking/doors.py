"""The central promise: each door gets its own copies, on each day, at a stop where that door is."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import pandas as pd
import shapely

from ...basics.arrays import components, row_labels
from ...spatial.addresses.doors import DAY_PREFIX
from ...spatial.storage import Layers
from ...spatial.travel import Spots
from .days import Day, days_in
from .settings import NEAR_M, Settings
from .streets import Streets, numbers, texts

WIDEST_BUILDING_M = 120.0  # no release has let subscribers who live farther apart share a stop
NOBODY = -1


class Doors:
    """A door is the subscribers who are placed at one spot, and have one position or one address.

    A stop names one of them, and serves them all. The arrays are by served subscriber, unless they say otherwise.
    """

    def __init__(self, layers: Layers, streets: Streets, settings: Settings, least_bag: float):
        self.served = served = layers["subscribers"].dropna(subset="district")
        self.streets, self.settings = streets, settings
        self.refs = texts(served, "ref")
        self.districts = numbers(served, "district").astype(np.int64)
        self.spots = streets.spots_of(served)
        self.xy = shapely.bounds(served.geometry.to_numpy())[:, :2]
        self.door = _door_labels(self.spots, self.xy, texts(served, "door"))
        self._row_of = {ref: row for row, ref in enumerate(self.refs)}
        stops = pd.concat([day.stops[["kind", "ref"]] for day in days_in(layers)])
        self.is_named = pd.Index(self.refs).isin(texts(stops[stops["kind"] != "refill"], "ref"))
        self.visit_min = self._visit_minutes(least_bag)
        self._forbidden = self._forbidden_pairs(layers.get("forbidden_pairs"))

    def _sum_at_door(self, values: np.ndarray) -> np.ndarray:
        """For each subscriber, the sum over all at that door."""
        return np.bincount(self.door, values)[self.door]

    def _visit_minutes(self, least_bag: float) -> np.ndarray:
        """A door's own minutes are shared among the visits that its heaviest day needs with anyone's bag."""
        columns = ["copies", *(column for column in self.served if column.startswith(DAY_PREFIX))]
        most_copies = self._sum_at_door(np.max([numbers(self.served, column) for column in columns], axis=0))
        visits = np.maximum(np.ceil(most_copies / least_bag), self._sum_at_door(self.is_named)).clip(1)
        service_min = numbers(self.served, "service_min", np.nan)
        is_given = self._sum_at_door(~np.isnan(service_min)) > 0
        return np.where(is_given, self._sum_at_door(np.nan_to_num(service_min)) / visits, np.nan)

    def _forbidden_pairs(self, pairs: pd.DataFrame | None) -> dict[frozenset[int], str]:
        if pairs is None:
            return {}
        return {
            frozenset(self.door[self._row_of[ref]] for ref in pair): " and ".join(pair)
            for pair in zip(texts(pairs, "from_ref"), texts(pairs, "to_ref"), strict=True)
            if all(ref in self._row_of for ref in pair)
        }

    def districts_due(self, day: Day) -> np.ndarray:
        return np.unique(self.districts[numbers(self.served, day.column) > 0])

    def visits(self, stops: pd.DataFrame) -> pd.DataFrame:
        """The stops, with what they take from the door of the subscriber that each names.

        `subscriber` is that one's row, `visit_min` the time there (NaN: the carrier's `stop_min`), `away_m` the
        distance from the street to the door, and `is_across` marks a stop on the other kerb.
        """
        is_at_door = ~(stops["is_refill"] | stops["is_post"]).to_numpy()
        row = np.array([self._row_of.get(ref, NOBODY) for ref in stops["ref"]], np.int64)
        row[~is_at_door] = NOBODY
        is_known = row != NOBODY
        known, named = stops[is_known], row[is_known]
        visit_min, away_m, is_across = np.zeros(len(row)), np.zeros(len(row)), np.zeros(len(row), bool)
        visit_min[is_known] = self.visit_min[named]
        away_m[is_known] = np.hypot(*(self.xy[named] - known[["x", "y"]].to_numpy()).T)
        if "side" in self.served and not (self.settings.is_plain and "side" not in stops):
            # On a road that is shared by sides, subscribers are listed with the side of their segment.
            has_two_kerbs = texts(self.streets.segments, "side")[self.spots.segment[named]] == ""
            is_across[is_known] = has_two_kerbs & (texts(known, "side") != texts(self.served, "side")[named])
        return stops.assign(subscriber=row, visit_min=visit_min, away_m=away_m, is_across=is_across)

    def sharing_faults(self) -> Iterator[str]:
        """Nobody walks to a second building that is far from the one which the stop names."""
        named_xy = pd.DataFrame(self.xy[self.is_named]).groupby(self.door[self.is_named]).first()
        apart_m = np.hypot(*(self.xy - named_xy.reindex(self.door).to_numpy()).T)
        for row in np.flatnonzero(~self.is_named & (apart_m > WIDEST_BUILDING_M + NEAR_M)):
            yield f"Subscriber {self.refs[row]} shares the stop of a building that is {apart_m[row]:.0f} m away."

    def delivery_faults(self, day: Day, stops: pd.DataFrame) -> Iterator[str]:
        stops = stops[~stops["is_refill"] & ~stops["is_post"]]
        for stop in _first_of_each_round(stops[stops["subscriber"] == NOBODY]):
            yield f"District {stop.district}: stop {stop.seq} is for {stop.ref}, who is no served subscriber."
        stops = stops[stops["subscriber"] != NOBODY]
        row, spots = stops["subscriber"].to_numpy(), self.streets.spots_of(stops)
        is_there = (spots.segment == self.spots.segment[row]) & (numbers(stops, "district") == self.districts[row])
        is_there &= np.abs(spots.offset_m - self.spots.offset_m[row]) <= NEAR_M
        for stop in _first_of_each_round(stops[~is_there]):
            yield f"District {stop.district}: stop {stop.seq} is not where subscriber {stop.ref} is placed."
        if not self.settings.driver_crosses:
            for stop in _first_of_each_round(stops[stops["is_across"]]):
                yield f"District {stop.district}: stop {stop.seq} is across the street from subscriber {stop.ref}."
        left = np.bincount(row[is_there], numbers(stops, "copies")[is_there], len(self.refs))
        yield from self._copy_faults(self._sum_at_door(left), self._sum_at_door(numbers(self.served, day.column)))

    def _copy_faults(self, left: np.ndarray, due: np.ndarray) -> Iterator[str]:
        wrong = np.flatnonzero(left != due)
        for district in np.unique(self.districts[wrong]):
            rows = wrong[self.districts[wrong] == district]
            row, doors = rows[(left - due)[rows].argmin()], len(np.unique(self.door[rows]))
            others = f" In all, {doors} of its doors get the wrong number." if doors > 1 else ""
            yield (
                f"District {district}: {left[row]:g} copies are left at the door of {self.refs[row]}, "
                f"but {due[row]:g} are subscribed.{others}"
            )

    def order_faults(self, stops: pd.DataFrame) -> Iterator[str]:
        if not self._forbidden:
            return
        order = [NOBODY if row == NOBODY else self.door[row] for row in stops["subscriber"]]
        for pair in dict.fromkeys(map(frozenset, pairwise(order))):
            if len(pair) > 1 and pair in self._forbidden:
                yield f"it serves the forbidden pair {self._forbidden[pair]} one after the other"


def _door_labels(spots: Spots, xy: np.ndarray, address: np.ndarray) -> np.ndarray:
    count = len(address)
    if not count:
        return np.empty(0, np.int64)
    order = np.lexsort((spots.offset_m, spots.segment))
    is_new_spot = (np.diff(spots.segment[order]) != 0) | (np.diff(spots.offset_m[order]) > NEAR_M)
    spot = np.empty(count, np.int64)
    spot[order] = np.r_[0, is_new_spot.cumsum()]
    by_position = row_labels(spot, *xy.round(2).T)
    by_address = row_labels(spot, np.where(address == "", -1 - np.arange(count), pd.factorize(address)[0]))
    # Each subscriber joins a position to an address, and whatever is so joined is one door.
    return components(2 * count, by_position, count + by_address)[by_position]


def _first_of_each_round(stops: pd.DataFrame) -> Iterator[pd.Series]:
    return (stop for _, stop in stops.drop_duplicates("district").iterrows())
