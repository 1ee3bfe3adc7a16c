"""Who gets what at each stop. A stop names one subscriber, but may serve many."""

from collections import defaultdict

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ...basics.arrays import least_in_each, row_labels
from ...spatial.storage import Layers

OWN_COLUMNS = ("ref", "name", "address", "side", "note")


def shared_stops(served: gpd.GeoDataFrame, segment: np.ndarray) -> np.ndarray:
    """A label for each subscriber. They share a stop if they have one position, or one address and one place."""
    place = row_labels(segment, served["offset_m"].to_numpy(float).round(2)) if "offset_m" in served else segment
    return _by_door(served, segment, place)


def _by_door(served: gpd.GeoDataFrame, segment: np.ndarray, place: np.ndarray) -> np.ndarray:
    door = served["door"].fillna("") if "door" in served else pd.Series("", served.index)
    same_door = row_labels(place, np.where(door == "", -1 - np.arange(len(served)), pd.factorize(door)[0]))
    xy = shapely.bounds(served.geometry.values)[:, :2]
    return row_labels(segment, *xy[leaders(served, same_door)][same_door].round(2).T)


def leaders(served: pd.DataFrame, group: np.ndarray) -> np.ndarray:
    """The row that stands for each group: one that `leads`, or else the first."""
    return least_in_each(group, ~served["leads"].to_numpy(bool) if "leads" in served else np.zeros(len(served)))


def with_leaders(subscribers: gpd.GeoDataFrame, stops: pd.DataFrame | None) -> gpd.GeoDataFrame:
    """`leads` marks those after whom the stops are named, so that the order of a list cannot move a stop."""
    named = [] if stops is None else stops["ref"][stops["kind"] == "delivery"]
    return subscribers.assign(leads=subscribers["ref"].isin(named))


def deliveries(layers: Layers) -> gpd.GeoDataFrame:
    """The stops in order, with a row for each subscriber: their own ref, name, address, side, note, copies and `home`.

    Only someone who is left copies at several visits, because the bag is too small, has several rows.
    """
    stops = layers["stops"].sort_values(["district", "seq"], ignore_index=True)
    served = with_leaders(layers["subscribers"].dropna(subset=["district", "segment_id"]), stops).reset_index(drop=True)
    segment = served["segment_id"].to_numpy(np.int64)
    label, whole_street = shared_stops(served, segment), _by_door(served, segment, segment)
    # The first releases gave one stop to an address along a whole segment.
    label = np.where(np.isin(label, label[served["leads"]]), label, label[leaders(served, whole_street)][whole_street])
    due: dict[int, dict[int, int]] = defaultdict(dict)
    for one, (shared, wanted) in enumerate(zip(label.tolist(), served["copies"].tolist(), strict=True)):
        due[shared] |= {one: wanted} if wanted else {}
    waiting = dict(zip(served["ref"], (due[shared] for shared in label.tolist()), strict=True))
    rows = [
        (at, *share)
        for at, (kind, ref, copies) in enumerate(stops[["kind", "ref", "copies"]].to_numpy().tolist())
        for share in _shares(waiting.get(ref, {}) if kind == "delivery" else {}, copies)
    ]
    at, subscriber, copies = np.array(rows, np.int64).reshape(-1, 3).T
    listed, own = stops.iloc[at].reset_index(drop=True), served.reindex(subscriber).reset_index(drop=True)
    texts = {
        name: own.reindex(columns=[name], fill_value="")[name].where(subscriber >= 0, listed.get(name, "")).fillna("")
        for name in OWN_COLUMNS
    }
    still_to_leave = pd.Series(copies[::-1]).groupby(at[::-1]).cumsum().to_numpy()[::-1] - copies
    return listed.assign(**texts, copies=copies, load=listed["load"] + still_to_leave, home=own.geometry.to_numpy())


def _shares(due: dict[int, int], copies: int) -> list[tuple[int, int]]:
    """One visit's copies by subscriber, struck off what is `due`. Copies that are nobody's go to -1."""
    shares = {}
    for subscriber in sorted(due, key=lambda one: -due[one]):
        if due[subscriber] <= copies:
            shares[subscriber] = due.pop(subscriber)
            copies -= shares[subscriber]
    if copies and due:
        largest = max(due, key=lambda one: due[one])
        shares[largest], due[largest], copies = copies, due[largest] - copies, 0
    return sorted(shares.items()) + [(-1, copies)] * (copies > 0 or not shares)
