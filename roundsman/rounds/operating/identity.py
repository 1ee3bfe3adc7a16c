"""Who is who from one list to the next: by id, or else by address and position. Never by row number."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ...spatial.storage import Layers
from ...spatial.tables.column_names import without_accents

# Rows are paired on as much as they have in common. The first of each is never blank.
LIKENESS = (
    ("place", "address", "name", "amount", "ref"),
    ("place", "address", "name", "amount"),
    ("place", "address", "name"),
    ("address", "name", "amount"),
    ("place", "address"),
    ("address", "name"),
    ("address",),
    ("place",),
)


def paired(old: gpd.GeoDataFrame, new: gpd.GeoDataFrame) -> np.ndarray:
    """For each new row, the position of the old one at the same place; -1 if there is none."""
    partner = np.full(len(new), -1)
    if old.empty or new.empty:
        return partner
    before, after = _traits(old), _traits(new.to_crs(old.crs))
    for traits in map(list, LIKENESS):
        waiting = before.drop(partner[partner >= 0]), after[partner < 0]
        known = (rows.loc[rows[traits[0]] != "", traits] for rows in waiting)
        left, right = (rows.assign(repeat=rows.groupby(traits).cumcount(), row=rows.index) for rows in known)
        pairs = left.merge(right, on=[*traits, "repeat"])
        partner[pairs["row_y"].to_numpy(int)] = pairs["row_x"].to_numpy(int)
    return partner


def inherited_refs(old: gpd.GeoDataFrame, new: gpd.GeoDataFrame) -> dict[str, str]:
    """For a list with no ids: each row takes the ref that it had, and a newcomer a number that nobody had."""
    partner, numbers = paired(old, new), pd.to_numeric(old["ref"], errors="coerce")
    highest = int(numbers[numbers.between(0, 1e15)].max()) if numbers.between(0, 1e15).any() else 0
    fresh = (highest + (partner < 0).cumsum()).astype(str)
    return dict(zip(new["ref"], np.where(partner < 0, fresh, np.r_[old["ref"], [""]][partner]).tolist(), strict=True))


def renumbering(old: gpd.GeoDataFrame, new: gpd.GeoDataFrame) -> dict[str, str]:
    """What each old ref is called now, if the two lists' refs do not mean the same people. Otherwise nothing.

    That is so if most rows at one place differ in ref, or if refs that merely count the rows have slipped along.
    """
    is_counted = any(rows["ref"].tolist() == [str(at + 1) for at in range(len(rows))] for rows in (old, new))
    if not is_counted and new["ref"].isin(old["ref"]).mean() > 0.5:
        return {}
    partner = paired(old, new)
    was, now = old["ref"].to_numpy()[partner[partner >= 0]], new["ref"].to_numpy()[partner >= 0]
    differs = was != now
    has_slipped = is_counted and (
        pd.Index(was[differs]).isin(new["ref"]).any() or pd.Index(now[differs]).isin(old["ref"]).any()
    )
    if not (has_slipped or differs.sum() > len(was) / 2):
        return {}
    return {ref: f"former {ref}" for ref in old["ref"]} | dict(zip(was, now, strict=True))


def renamed(layers: Layers, name: str, refs: dict[str, str]) -> Layers:
    """The plan with other refs for its "subscribers" or its "depots"."""
    if not refs:
        return layers

    def swapped(values: pd.Series) -> pd.Series:
        return values.map(lambda ref: refs.get(ref, ref))

    changed = {name: layers[name].assign(ref=swapped(layers[name]["ref"]))}
    if (stops := layers.get("stops")) is not None:
        is_theirs = stops["kind"] == ("delivery" if name == "subscribers" else "refill")
        changed["stops"] = stops.assign(ref=stops["ref"].mask(is_theirs, swapped(stops["ref"])))
    if name == "subscribers" and "previous_list" in layers:
        changed["previous_list"] = layers["previous_list"].assign(ref=swapped(layers["previous_list"]["ref"]))
    if name == "subscribers" and "forbidden_pairs" in layers:
        changed["forbidden_pairs"] = layers["forbidden_pairs"].apply(swapped)
    return layers | changed


def _traits(rows: gpd.GeoDataFrame) -> pd.DataFrame:
    texts = (
        rows.reindex(columns=["address", "name", "ref"]).astype(object).fillna("").astype(str).reset_index(drop=True)
    )
    x, y = shapely.bounds(rows.geometry.values)[:, :2].round(1).T
    return texts.assign(
        address=[" ".join(without_accents(text).replace(",", " ").split()) for text in texts["address"]],
        place=[f"{east} {north}" if east == east else "" for east, north in zip(x.tolist(), y.tolist(), strict=True)],
        amount=rows["copies"].to_numpy(float) if "copies" in rows else 0.0,
    )
