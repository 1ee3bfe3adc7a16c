"""Streets that are served whole: each is passed from end to end as often as required, and gets its copies."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import shapely

from .lines import legs_of
from .settings import NEAR_M
from .streets import numbers, texts

PROBES = (0.013, 0.37, 0.61, 0.987)  # shares of a street's length, at which a vertex is unlikely


def required_by_district(segments: pd.DataFrame) -> dict[int, pd.DataFrame]:
    return dict(list(segments[numbers(segments, "required") > 0].groupby("district")))


def pass_faults(required: pd.DataFrame | None, line: shapely.LineString, stops: pd.DataFrame) -> Iterator[str]:
    if required is None:
        if stops["is_post"].any():
            yield "it serves a whole street, though none is required of it"
        return
    yield from _coverage_faults(required, line)
    yield from _post_faults(required, stops[stops["is_post"]])


def _coverage_faults(required: pd.DataFrame, line: shapely.LineString) -> Iterator[str]:
    legs = shapely.STRtree(legs_of(shapely.get_coordinates(line)))
    for share in PROBES:
        probes = shapely.line_interpolate_point(required.geometry.to_numpy(), share, normalized=True)
        times = np.bincount(legs.query(probes, "dwithin", NEAR_M)[0], minlength=len(probes))
        if len(missed := required["segment_id"][times < required["required"]]):
            yield f"the route does not pass segment {missed.iloc[0]} whole, as often as it must"
            return


def _post_faults(required: pd.DataFrame, posts: pd.DataFrame) -> Iterator[str]:
    """A pass is two posts in a row, one at each end of its segment. Two passes take a kerb each."""
    ids = pd.Index(required["segment_id"].to_numpy(np.int64))
    row = ids.get_indexer(posts["segment_id"].to_numpy(np.int64))
    if len(row) % 2 or (row < 0).any() or (row[::2] != row[1::2]).any():
        yield "its stops do not pair up as the ends of the streets that it must pass"
        return
    street, offset_m = row[::2], numbers(posts, "offset_m")
    is_whole = np.abs(offset_m[1::2] - offset_m[::2]) >= required.length.to_numpy()[street] - NEAR_M
    wanted = numbers(required, "required")
    passes = np.bincount(street, is_whole, len(ids))
    on_right = np.bincount(street, texts(posts, "side")[::2] == "right", len(ids))
    if len(missed := ids[(passes != wanted) | ((wanted == 2) & (on_right != 1))]):
        yield f"its stops do not serve segment {missed[0]} from end to end, on each side that is required"
    left, households = np.bincount(row, numbers(posts, "copies"), len(ids)), numbers(required, "households")
    if len(wrong := np.flatnonzero(left != households)):
        at = wrong[0]
        yield f"{left[at]:g} copies are left along segment {ids[at]}, which has {households[at]:g} households"
