"""The districts: each is in one piece, on one side of every barrier, and has its own subscribers."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import shapely

from ...basics.arrays import components, row_labels
from ...spatial.storage import Layers
from ...spatial.streets.borders import split_at_barriers, touching
from .settings import LIMIT_SLACK, NEAR_M, Settings
from .streets import Streets


def district_faults(layers: Layers, streets: Streets, settings: Settings) -> Iterator[str]:
    crs = layers["segments"].crs
    if not (crs and crs.is_projected and crs.axis_info[0].unit_conversion_factor == 1):
        yield "The CRS is not in metres."
    yield from _junction_faults(streets)
    segments = layers["segments"].dropna(subset="district")
    stated_min = layers["districts"].groupby("district")["workload_min"].sum()
    if set(stated_min.index) != set(segments["district"]):
        yield "The layers districts and segments list different districts."
    if segments.empty:
        return
    pieces = _drawn_pieces(streets)
    for district, count in pieces[pieces > 1].items():
        yield f"District {district:g} is in {count} pieces."
    summed_min = segments.groupby("district")["workload_min"].sum()
    for district in summed_min.index.intersection(stated_min.index):
        if abs(summed_min[district] - stated_min[district]) > LIMIT_SLACK:
            yield f"District {district}: its workload is not the sum of its segments'."
    if "lock" in segments:
        astray = segments["segment_id"][segments["lock"].notna() & segments["lock"].ne(segments["district"])]
        if len(astray):
            yield f"Segment {astray.iloc[0]} is not in the district that it is locked to."
    if "tally" in segments:
        tallies = segments.groupby("district")["tally"].sum()
        for district, secondary_load in tallies[tallies > settings.cap + LIMIT_SLACK].items():
            yield f"District {district} counts {secondary_load:g}, more than the cap of {settings.cap:g}."


def _junction_faults(streets: Streets) -> Iterator[str]:
    """Ways are found by the junctions' numbers, so a number must not join lines that lie apart."""
    junction, xy = streets.network.ends.ravel(), streets.network.polylines.ends.reshape(-1, 2)
    first_end = np.unique(junction, return_index=True)[1]
    is_apart = np.hypot(*(xy - xy[first_end[junction]]).T) > NEAR_M
    if is_apart.any():
        yield f"Segment {streets.ids[is_apart.argmax() // 2]} does not meet the others at its junction."


def _drawn_pieces(streets: Streets) -> pd.Series:
    """By district: how many pieces its lines make."""
    is_owned = ~np.isnan(streets.district)
    district = streets.district[is_owned]
    ends = row_labels(np.repeat(district, 2), streets.drawn_ends[is_owned].ravel())
    piece = components(ends.max() + 1, ends[::2], ends[1::2])[ends[::2]]
    return pd.Series(piece).groupby(district).nunique()


def barrier_faults(layers: Layers, streets: Streets) -> Iterator[str]:
    """A district may reach round the end of a barrier, but must hold together without crossing one."""
    if not len(layers.get("barriers", ())) or np.isnan(streets.district).all():
        return
    barriers = shapely.multilinestrings(shapely.get_parts(layers["barriers"].geometry.to_numpy()))
    network = split_at_barriers(streets.network, barriers)
    district = np.nan_to_num(network.column("district"), nan=-1).astype(np.int64)
    piece = components(len(network), *touching(network, district, barriers))
    is_street = ~network.column("link")  # a made-up link may lead over a barrier, to a district on its far side
    pieces = pd.Series(piece[is_street]).groupby(district[is_street]).nunique()
    for number, count in _drawn_pieces(streets).items():
        if pieces.get(int(number), 0) > count:
            yield f"District {number:g} spans a barrier."


def subscriber_faults(layers: Layers) -> Iterator[str]:
    subscribers = layers["subscribers"]
    served = subscribers.dropna(subset="district")
    owner = served["segment_id"].map(layers["segments"].set_index("segment_id")["district"])
    if (is_misplaced := owner.ne(served["district"]).fillna(True)).any():
        yield f"Subscriber {served['ref'][is_misplaced].iloc[0]} is not in the district of its segment."
    unserved = set(subscribers["ref"][subscribers["district"].isna()].astype(str))
    if silent := unserved - set(layers["problems"]["ref"].astype(str)):
        yield f"{len(silent)} subscribers, such as {min(silent)}, are neither served nor listed in problems."
