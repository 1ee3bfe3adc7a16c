"""Which of the orders' amounts counts against which of the vans' capacities, and in what unit."""

from typing import NamedTuple

import numpy as np

from ...basics.errors import InputError
from ...spatial.tables import Records, column_names, units
from ...spatial.tables.schemas import REQUIRED
from ..options import VanRules, Vans

COUNT = "quantity qty copies load size parcels packages pallets units items quantidade demanda"
WEIGHT = (
    "weight demand_kg load_kg quantity_kg gross_weight total_weight gross_weight_kg total_weight_kg kg peso_kg peso"
)
AMOUNTS = {
    "demand": f"{COUNT} delivery_quantity delivery_qty",
    "weight_kg": f"{WEIGHT} delivery_kg delivery_weight delivery_weight_kg",
    "volume_m3": "volume demand_m3 load_m3 size_m3 cube cube_m3 m3 cbm total_volume total_volume_m3 delivery_m3",
    "collect": "pickup pickups collection collections returns pickup_quantity pickup_qty collect_qty coleta",
    "collect_kg": "pickup_kg collection_kg pickup_weight pickup_weight_kg collect_weight returns_kg",
    "collect_m3": "pickup_m3 collection_m3 pickup_volume pickup_volume_m3 collect_volume returns_m3",
    "type": "kind order_type stop_type job_type action tipo",
}
CAPACITIES = {
    "capacity": "capacidade max_load max_parcels max_pallets",
    "capacity_kg": "max_load_kg payload payload_kg max_weight max_weight_kg weight weight_kg weight_capacity "
    "weight_capacity_kg capacity_weight weight_limit weight_limit_kg capacidade_kg",
    "capacity_m3": "max_load_m3 max_volume max_volume_m3 volume volume_m3 volume_capacity volume_capacity_m3 "
    "capacity_volume capacidade_m3",
}
COLLECTS = ("collect", "collection", "pickup", "return", "coleta", "p", "c")
DELIVERS = ("deliver", "delivery", "drop", "dropoff", "entrega", "d", "")
QUANTITY = {"kg": "weight", "m3": "volume"}


class Measure(NamedTuple):
    """The roles of its columns. Amounts are converted to `unit` if both sides name theirs."""

    drop: str
    collect: str
    capacity: str
    unit: str = ""

    def size(self, records: Records, role: str) -> float:
        return records.size(role, QUANTITY[self.unit], self.unit) if self.unit else 1.0


OWN = (
    Measure("demand", "collect", "capacity"),
    Measure("weight_kg", "collect_kg", "capacity_kg", "kg"),
    Measure("volume_m3", "collect_m3", "capacity_m3", "m3"),
)


def typed(orders: Records) -> Records:
    """Without a column of types that says something else than delivery or collection."""
    is_known = {column_names.key(word) for word in orders.text("type")} <= {*COLLECTS, *DELIVERS}
    return orders if is_known else orders.without("type")


def measures_of(orders: Records, fleet: Records | None, vans: Vans, rules: VanRules) -> list[Measure]:
    """Like goes with like. A plain capacity, or a plain demand, then goes with whatever is left."""
    flags = {"capacity": vans.capacity, "capacity_kg": rules.capacity_kg, "capacity_m3": rules.capacity_m3}
    limited = [role for role, flag in flags.items() if flag or (fleet and fleet.column(role))]
    given = [own for own in OWN if orders.column(own.drop) or orders.column(own.collect)]
    measures, spare = (
        [own for own in given if own.capacity in limited],
        [own for own in given if own.capacity not in limited],
    )
    for capacity in (role for role in limited if role not in (own.capacity for own in given)):
        if partner := next((own for own in spare if "capacity" in (capacity, own.capacity)), None):
            spare.remove(partner)
            measures.append(partner._replace(capacity=capacity))
        elif capacity == "capacity":
            measures.append(OWN[0])
            orders.problems.defaults["--column demand=NAME"] = "a demand of 1 for each order"
        else:
            message = f"{capacity} limits nothing, as the orders have no {QUANTITY[capacity[-2:]]}. See --column."
            orders.problems.add("column_ignored", capacity, message)
    for own in spare:
        name = orders.column(own.drop) or orders.column(own.collect)
        orders.problems.defaults[f"--{own.capacity.replace('_', '-')}"] = f"no limit on {name}"
    return [_with_unit(own, orders, fleet) for own in measures or spare[:1] or OWN[:1]]


def _with_unit(measure: Measure, orders: Records, fleet: Records | None) -> Measure:
    role = measure.drop if orders.column(measure.drop) else measure.collect
    listed = fleet.column(measure.capacity) if fleet else None
    own, other = orders.unit(role), fleet.unit(measure.capacity) if fleet and listed else measure.capacity[9:]
    usual = measure.unit or measure.capacity[9:]
    if usual:
        for records, name in ((orders, role), (orders, measure.collect), (fleet, measure.capacity)):
            if records and records.unit(name) and records.unit(name) not in units.SIZES[QUANTITY[usual]]:
                records.size(name, QUANTITY[usual], usual)  # refuses
    elif own and other and own.rstrip("s") != other.rstrip("s"):
        raise InputError(f"{orders.column(role)} cannot be set against {listed}. Give both in one unit.")
    if usual and other and (own or not listed):
        return measure._replace(unit=usual)
    if bool(own) != bool(other) and orders.column(role):
        orders.problems.readings[listed or "capacity" if own else str(orders.column(role))] = f"taken as {own or other}"
    return measure._replace(unit="")


def amounts_of(orders: Records, measures: list[Measure]) -> tuple[np.ndarray, np.ndarray]:
    """What is dropped and what is collected: [order, measure]."""
    is_collection = np.array([column_names.key(word) in COLLECTS for word in orders.text("type")])
    drops, collects = [], []
    for own in measures:
        usual = 0.0 if orders.column(own.collect) else REQUIRED if orders.column(own.drop) else 1.0
        drop = orders.numbers(own.drop, usual) * own.size(orders, own.drop)
        collect = orders.numbers(own.collect, 0.0) * own.size(orders, own.collect)
        drops.append(np.where(is_collection, 0.0, drop))
        collects.append(np.where(is_collection & (collect == 0), drop, collect))
    return np.column_stack(drops), np.column_stack(collects)


def capacities_of(fleet: Records | None, measures: list[Measure], vans: Vans, rules: VanRules) -> np.ndarray:
    """[row of the fleet, measure]; one row if there is no fleet."""
    columns = []
    for own in measures:
        usual = getattr(vans if own.capacity == "capacity" else rules, own.capacity) or np.inf
        listed = (
            fleet.numbers(own.capacity, np.nan, positive=True) * own.size(fleet, own.capacity) if fleet else [np.nan]
        )
        if fleet and fleet.column(own.capacity) and usual == np.inf and np.isnan(listed).any():
            fleet.problems.defaults[f"column {fleet.column(own.capacity)}"] = "no limit where a capacity is blank"
        columns.append(np.where(np.isnan(listed), usual, listed))
    return np.column_stack(columns)
