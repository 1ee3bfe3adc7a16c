"""Where the sites are, and how far each leg is: from the user's tables where they say, and else from the ground."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...basics.errors import InputError
from ...basics.progress import Progress
from ...spatial import limits
from ...spatial.tables import Records, Table
from ...spatial.tables.bundles import Bundle
from ...spatial.tables.schemas import REQUIRED
from ...spatial.travel import MatrixProvider, user_matrix
from ..grounds import DETOUR, ground_of

TASK_IDS = "task_id id ref order order_id load load_id load_no load_number shipment tarefa pedido"
SITES = {
    "site": "site_id id depot place location code name nome local",
    "opens": "open opening abre",
    "closes": "close closing fecha",
}
DEPOT_DISTANCES = {
    "depot": "garage garagem",
    "task": TASK_IDS,
    "depot_to_origin_km": "out_km",
    "destination_to_depot_km": "back_km",
}
EMPTY_DISTANCES = {"from_task": "from de", "to_task": "to para", "km": "empty_km distance_km distance"}


class Sites:
    """Plants, customers and depots by name. A position is NaN where none is known."""

    def __init__(self, bundle: Bundle, named: list[str], options: dict[str, Any], progress: Progress):
        listed = bundle.optional("site_distances distances matrix", user_matrix.SCHEMA)
        options = options | {"matrix": listed} if listed and options.get("matrix") is None else options
        self.provider: MatrixProvider = ground_of(options, bundle.problems, progress, detour=DETOUR)
        tables = [
            table for names in ("sites locations places locais", "depots") if (table := bundle.optional(names, SITES))
        ]
        frames = [self._read(table, bundle) for table in tables]
        if not tables and isinstance(self.provider, user_matrix.Matrix):
            names = pd.Series(named).drop_duplicates().to_numpy(object)
            position = self.provider.place(Table("The sites", pd.DataFrame({"site": names})), "sites", names)
            frames = [pd.DataFrame({"site": names, "x": position[:, 0], "y": position[:, 1]})]
        rows = pd.concat(frames or [pd.DataFrame()]).reindex(columns=["site", "x", "y", "opens", "closes"])
        self._rows = rows.set_index(rows["site"].astype(str).str.casefold())[["x", "y", "opens", "closes"]].astype(
            float
        )
        self._rows = self._rows[~self._rows.index.duplicated()]
        self.are_placed = bool(self._rows["x"].notna().any())

    def positions(self, names: np.ndarray) -> np.ndarray:
        return self._of(names)[["x", "y"]].to_numpy()

    def hours(self, names: np.ndarray) -> np.ndarray:
        """Opening and closing, in minutes after midnight."""
        return self._of(names)[["opens", "closes"]].to_numpy()

    def km(self, origins: np.ndarray, destinations: np.ndarray) -> np.ndarray:
        """NaN where it is not known."""
        (start, start_at), (end, end_at) = self._distinct(origins), self._distinct(destinations)
        km = np.full((len(start) + 1, len(end) + 1), np.nan)
        if len(start) and len(end):
            is_same = (start[:, None] == end).all(axis=2)
            km[:-1, :-1] = np.where(is_same, self.provider.km_within(end), self.provider.km(start, end))
        return km[np.ix_(start_at, end_at)]

    def _distinct(self, names: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        positions, at = self.positions(names), np.full(len(names), -1)
        is_known = np.isfinite(positions[:, 0])
        distinct, which = np.unique(positions[is_known], axis=0, return_inverse=True)
        at[is_known] = which.ravel()
        return distinct, at

    def _of(self, names: np.ndarray) -> pd.DataFrame:
        return self._rows.reindex([name.casefold() for name in names])

    def _read(self, sites: Records, bundle: Bundle) -> pd.DataFrame:
        limits.refuse_above(len(sites), limits.MAX_ORDERS, sites.table.source, "sites")
        names = sites.names("site")
        is_bare = bundle.has("depot_distances") and not any(map(sites.table.column, ("x", "wkt", "address", "street")))
        position = np.full((len(sites), 2), np.nan) if is_bare else self.provider.place(sites.table, "sites", names)
        hours = {end: sites.clocks(end, np.nan) for end in ("opens", "closes")}
        return pd.DataFrame({"site": names, "x": position[:, 0], "y": position[:, 1], **hours})


class Legs(NamedTuple):
    """Kilometres; infinite where there is no way, or none is known."""

    loaded: np.ndarray
    empty: np.ndarray
    out: np.ndarray  # these two have a row for each row of the fleet
    back: np.ndarray


def legs_of(bundle: Bundle, sites: Sites, tasks: pd.DataFrame, fleet: pd.DataFrame) -> Legs:
    origin, destination, refs = (tasks[name].to_numpy() for name in ("origin", "destination", "ref"))
    start, home = fleet["depot"].to_numpy(), fleet["returns_to"].to_numpy()
    if not sites.are_placed and (lacking := [n for n in ("depot_distances", "empty_distances") if not bundle.has(n)]):
        raise InputError(
            f"{bundle.source} needs a table sites, with the columns site, lon and lat; or else {' and '.join(lacking)}."
        )
    given = tasks["loaded_km"].to_numpy()
    loaded = np.where(np.isnan(given), sites.km(origin, destination).diagonal(), given)
    legs = Legs(loaded, sites.km(destination, origin), sites.km(start, origin), sites.km(destination, home).T.copy())
    if (pairs := bundle.optional("empty_distances", EMPTY_DISTANCES)) is not None:
        pairs = about_known(pairs, "from_task", "to_task")
        _fill(legs.empty, pairs, pairs.among("from_task", refs, "tasks"), pairs.among("to_task", refs, "tasks"), "km")
    if (listed := bundle.optional("depot_distances", DEPOT_DISTANCES)) is not None:
        listed = about_known(listed, "task")
        depot, depots = pd.factorize(np.array([name.casefold() for name in listed.text("depot", REQUIRED)], object))
        task, number = listed.among("task", refs, "tasks"), {name: at for at, name in enumerate(depots)}
        out, back = np.full((2, len(depots) + 1, len(refs)), np.nan)
        _fill(out, listed, depot, task, "depot_to_origin_km")
        _fill(back, listed, depot, task, "destination_to_depot_km")
        for leg, table, names in ((legs.out, out, start), (legs.back, back, home), (legs.back, back, start)):
            stated = table[[number.get(name.casefold(), -1) for name in names]]
            np.copyto(leg, stated, where=np.isfinite(stated))
    np.fill_diagonal(legs.empty, np.inf)
    return Legs(*(np.where(np.isnan(leg), np.inf, leg) for leg in legs))


def about_known(records: Records, *roles: str) -> Records:
    """Without the rows that name a task which was left out as unreadable."""
    unread = {ref.casefold() for ref in records.problems.refs("not_served")}
    names_one = [[name.casefold() in unread for name in records.text(role)] for role in roles]
    return records.only(records.table.rows.index[~np.any(names_one, axis=0)])


def _fill(table: np.ndarray, records: Records, rows: np.ndarray, columns: np.ndarray, role: str) -> None:
    records.column(role, required=True)
    km = records.amounts(role, np.nan)
    is_given = np.isfinite(km)
    table[rows[is_given], columns[is_given]] = km[is_given]
    records.refuse(is_given & (table[rows, columns] != km), "a later row gives this pair another distance. Remove one.")
