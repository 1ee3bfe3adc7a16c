"""Orders, from the user's table or from a plan of rounds."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from ...basics.errors import InputError
from ...basics.options import Source
from ...result import Plan
from ...spatial import limits
from ...spatial.tables import Records
from ...spatial.travel import MatrixProvider
from ..grounds import time_option
from ..options import Vans
from ..windows import MORE_WINDOWS, WINDOWS, on_one_day, warn_of_unread_times, windows_in
from .loads import AMOUNTS, Measure, amounts_of, typed

SERVICE = (
    "service service_time duration duration_min stop_min service_time_min service_duration service_duration_min "
    "stop_time stop_time_min stop_duration dwell dwell_time unload_time unloading_time servico atendimento"
)
SKILLS = "skill required_skills skills_required requires requirements needs equipment features capabilities habilidades"
ORDERS = {
    "id": "ref order order_id order_no order_number order_ref customer_id job_id stop_id pedido codigo",
    **AMOUNTS,
    **WINDOWS,
    "service_min": SERVICE,
    "place": "location site local",
    "skills": SKILLS,
    "allowed_vehicles": "allowed_vehicle allowed vehicle_type vehicle_types required_vehicle vehicle_restriction",
    **MORE_WINDOWS,
}


@dataclass(frozen=True)
class Orders:
    """`rows` has ref, name, origin, service_min, skills and allowed_vehicles. An end that a window lacks is NaN."""

    rows: pd.DataFrame
    position: np.ndarray
    windows: np.ndarray
    drop: np.ndarray
    collect: np.ndarray

    def only(self, chosen: np.ndarray) -> "Orders":
        return Orders(*(part[chosen] for part in vars(self).values()))


def words_in(text: str) -> frozenset[str]:
    return frozenset(filter(None, (word.strip() for word in re.split(r"[;,|+/]", text.casefold()))))


def order_records(source: Source, date: str | None, provider: MatrixProvider, *, has_fleet: bool) -> Records:
    records = Records.read(source, "orders", ORDERS, provider.problems, provider.reading).located().identified("id")
    records = typed(records if has_fleet else records.without("skills", "allowed_vehicles")).note_unread()
    warn_of_unread_times(records)
    records = on_one_day(records, provider.reading, date)
    limits.refuse_above(len(records), limits.MAX_ORDERS, records.table.source, "orders")
    return records


def read_orders(given: Records, measures: list[Measure], vans: Vans, provider: MatrixProvider) -> Orders:
    def read(records: Records, refs: np.ndarray) -> Orders:
        table, windows, amounts = records.table, windows_in(records), amounts_of(records, measures)
        if np.isnan(service := records.durations("service_min", np.nan)).any():
            provider.problems.defaults["--service-min"] = f"{vans.service_min:g} minutes at an order"
        rows = {
            "ref": refs,
            "name": table.text(table.column("name") or table.column("address")).to_numpy(),
            "origin": [f"{Path(table.source).name}, {table.unit} {row}" for row in table.rows.index],
            "service_min": np.nan_to_num(service, nan=vans.service_min),
            **{role: records.text(role) for role in ("skills", "allowed_vehicles")},
        }
        return Orders(pd.DataFrame(rows), provider.place(table, "orders", refs), windows, *amounts)

    return given.sparing("id", read)


def stocking_orders(plan: Plan, vans: Vans, most: float) -> pd.DataFrame:
    """Each depot's copies, to be unloaded before its first refill, in loads of at most `most`."""
    if plan.stops is None:
        raise InputError(f"{plan._source} has no routes, so no depot needs copies yet. Run roundsman route on it.")
    first = plan.stops.query("kind == 'refill'").groupby("ref")["arrival_min"].min()
    depots = plan.depots.query("used > 0").reset_index(drop=True)
    parts = np.ceil(depots["used"] / max(np.floor(most), 1)).clip(lower=1).astype(int)
    limits.refuse_above(parts.sum(), limits.MAX_ORDERS, f"The stocking of {plan._source}", "loads")
    loads = depots.loc[depots.index.repeat(parts)]
    part, is_split = loads.groupby(level=0).cumcount(), parts[loads.index] > 1
    full = np.minimum(np.floor(most), loads["used"])
    return loads[["geometry"]].assign(
        id=loads["ref"].where(~is_split, loads["ref"] + "/" + (part + 1).astype(str)),
        place=loads["ref"],
        name=loads.get("address", ""),
        demand=np.minimum(full, loads["used"] - part * full),
        latest_min=(time_option(vans, "carriers_start") + loads["ref"].map(first) - vans.service_min).clip(lower=0),
    )
