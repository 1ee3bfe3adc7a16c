"""What is carried: the bag never runs short or over, and no depot gives more than it has."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from .settings import NEAR_M, Settings
from .streets import Streets, numbers, texts

ROUNDING_KG = 1e-6


def load_faults(stops: pd.DataFrame, settings: Settings) -> Iterator[str]:
    copies = numbers(stops, "copies")
    load = np.where(stops["is_refill"], copies, -copies).cumsum()
    if load.min() < 0 or load.max() > settings.bag:
        yield f"the load runs from {load.min():g} to {load.max():g}, in a bag of {settings.bag:g}"
    if (weight_kg := load.max() * settings.option_copy_kg) > settings.option_bag_kg + ROUNDING_KG:
        yield f"the load weighs up to {weight_kg:g} kg, more than the limit of {settings.option_bag_kg:g}"
    if (load != numbers(stops, "load")).any():
        yield "the load column is wrong"


def depot_faults(depots: pd.DataFrame, stops: pd.DataFrame, streets: Streets) -> Iterator[str]:
    row_of = {ref: row for row, ref in enumerate(texts(depots, "ref"))}
    stock, places = numbers(depots, "stock", np.inf), _places(depots, streets)
    refills = stops[stops["is_refill"]]
    copies, xy = numbers(refills, "copies"), refills[["x", "y"]].to_numpy()
    for ref, visits in refills.groupby("ref").indices.items():
        if (row := row_of.get(ref)) is None:
            yield f"Depot {ref} does not exist."
            continue
        if (taken := copies[visits].sum()) > stock[row]:
            yield f"Depot {ref} gives {taken:g} copies from a stock of {stock[row]:g}."
        if np.hypot(*(xy[visits] - xy[visits[0]]).T).max() > NEAR_M:
            yield f"Depot {ref} is visited at more than one place."
        elif np.hypot(*(places[row] - xy[visits[0]])) > NEAR_M:
            yield f"Depot {ref} is not visited where it is placed."


def _places(depots: pd.DataFrame, streets: Streets) -> np.ndarray:
    """Where each depot meets its street; NaN if the plan does not say."""
    places = np.full((len(depots), 2), np.nan)
    is_placed = np.isin(numbers(depots, "segment_id", np.nan), streets.ids)
    is_placed &= np.isfinite(numbers(depots, "offset_m", np.nan))
    if is_placed.any():
        places[is_placed] = streets.points_at(streets.spots_of(depots[is_placed]))
    return places
