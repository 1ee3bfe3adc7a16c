"""Plans side by side."""

import re
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd
import shapely
from scipy.optimize import linear_sum_assignment

from ...basics.arrays import pairs_alike, row_labels
from ...basics.errors import InputError
from ...basics.options import Rates, flag_of
from ...spatial.storage import Layers
from ..checking.settings import LIMIT_SLACK
from ..stored import faults_in
from ..stored.summary import figures, rounds_table
from .identity import renamed, renumbering


def side_by_side(plans: Mapping[str, Layers], rates: Rates) -> pd.DataFrame:
    """A row for each plan. `changed_carrier` is counted against the first."""
    first, rows = next(iter(plans.values())), {}
    prices = _prices(rates, len(plans))
    for (name, layers), (carrier, hour, km) in zip(plans.items(), prices, strict=True):
        summary, rounds = figures(layers), rounds_table(layers)
        row = {
            key: summary[key]
            for key in ("mode", "districts", "lower_bound", "longest_min", "shortest_min", "total_min")
        }
        row |= (
            {"km": summary["length_m"] / 1000, "refills": int(rounds["refills"].sum())}
            if summary["routed"]
            else {"km": None, "refills": None}
        )
        row["mode"] = ", ".join(sorted(summary.get("carriers", {}).get("modes", ()))) or row["mode"]
        row |= shape_of(layers["segments"]) | {
            "served": summary["served"],
            "changed_carrier": changed_carrier(first, layers),
        }
        cost = carrier * summary["districts"] + hour * summary["total_min"] / 60 + km * summary["length_m"] / 1000
        row |= {"cost": round(cost, 2) if prices.any() else summary.get("cost"), "faults": len(list(faults_in(layers)))}
        if any("carriers" in own for own in plans.values()):
            over = rounds["day_min"] > rounds["shift_min"] + LIMIT_SLACK
            row |= {"vacant": len(summary.get("carriers", {}).get("vacant", ())), "over_hours": int(over.sum())}
        if any("start_min" in own.get("routes", ()) for own in plans.values()):
            row |= {key: summary.get("clock", {}).get(key) for key in ("late", "margin_min")}
        rows[name] = row
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("plan")


def shape_of(segments: pd.DataFrame) -> dict[str, Any]:
    """`cut`: pairs of touching segments in different districts. `radius_m`: from the work to its district's centre."""
    own = segments.dropna(subset="district")
    label, lines = pd.factorize(own["district"])[0], own.geometry.to_numpy()
    corners = np.vstack([shapely.get_coordinates(shapely.get_point(lines, end)) for end in (0, -1)])
    one, other = pairs_alike(row_labels(*corners.round(2).T))
    xy = shapely.get_coordinates(shapely.line_interpolate_point(lines, 0.5, normalized=True))
    weight = own["workload_min"].to_numpy() + 1e-9
    centre = np.column_stack([np.bincount(label, weight * axis) / np.bincount(label, weight) for axis in xy.T])
    radius_m = np.average(np.hypot(*(xy - centre[label]).T), weights=weight)
    return {"cut": int((label[one % len(own)] != label[other % len(own)]).sum()), "radius_m": round(float(radius_m), 1)}


def changed_carrier(before: Layers, after: Layers) -> int | None:
    """Subscribers who get another carrier, when each new round goes to the carrier who knows most of it.

    Where both plans have a table of carriers, it goes to the one whom the plan names.
    """
    pairs = _rounds_of_subscribers(before, after)
    return None if pairs.empty else int(_changes_hands(pairs, before, after).sum())


def changing_hands(before: Layers, after: Layers) -> pd.DataFrame:
    """Rows of `segment` (in the later plan), `old` and `new`: one for each such subscriber, or with none, segment."""
    pairs = _rounds_of_subscribers(before, after)
    if pairs.empty:
        old, new = (
            layers["segments"].dropna(subset="district").query("workload_min > 0") for layers in (before, after)
        )
        middles = new.interpolate(0.5, normalized=True).to_numpy()
        rows, hits = shapely.STRtree(old.to_crs(new.crs).geometry.to_numpy()).query_nearest(
            middles, 1.0, all_matches=False
        )
        columns = {
            "old": old["district"].iloc[hits],
            "new": new["district"].iloc[rows],
            "segment": new["segment_id"].iloc[rows] - 1,
        }
        pairs = pd.DataFrame({name: values.to_numpy(int) for name, values in columns.items()})
    return pairs[_changes_hands(pairs, before, after)] if len(pairs) else pairs


def _rounds_of_subscribers(before: Layers, after: Layers) -> pd.DataFrame:
    before = renamed(before, "subscribers", renumbering(before["subscribers"], after["subscribers"]))
    old, new = (
        layers["subscribers"]
        .dropna(subset=["district", "segment_id"])
        .groupby("ref")[["district", "segment_id"]]
        .first()
        for layers in (before, after)
    )
    return (
        pd.DataFrame({"old": old["district"], "new": new["district"], "segment": new["segment_id"] - 1})
        .dropna()
        .astype(int)
    )


def _changes_hands(pairs: pd.DataFrame, before: Layers, after: Layers) -> np.ndarray:
    if "carriers" in before and "carriers" in after:
        was, now = (own["districts"].set_index("district")["carrier"].fillna("") for own in (before, after))
        return (pairs["old"].map(was) != pairs["new"].map(now)).to_numpy()
    overlap = pd.crosstab(pairs["old"].to_numpy(), pairs["new"].to_numpy())
    old, new = linear_sum_assignment(overlap.to_numpy(), maximize=True)
    return (
        pairs["old"].map(dict(zip(overlap.index[old], overlap.columns[new], strict=True))) != pairs["new"]
    ).to_numpy()


def _prices(rates: Rates, count: int) -> np.ndarray:
    columns = []
    for entry in fields(rates):
        text = getattr(rates, entry.name) or "0"
        try:
            columns.append(np.broadcast_to(np.array(text.split(","), float), count))
        except ValueError:
            columns.append(np.full(count, np.nan))
        if not np.isfinite(columns[-1]).all() or re.fullmatch(r"0,\d\d", text):  # more likely a decimal comma
            raise InputError(
                f"{flag_of(entry)} takes one number, or one for each plan with commas between, and a point for "
                f"decimals; not {text!r}."
            )
    return np.column_stack(columns)
