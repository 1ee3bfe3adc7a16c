"""From trips, depots and types to the solver's timetable."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ...algorithms.blocks.problem import traced
from ...algorithms.blocks.timetable import Fleet, Range, Rates, Timetable, Trips, merge_groups
from ...basics.errors import InfeasibleError, InputError
from ...basics.options import Source
from ...basics.progress import Progress
from ...basics.signatures import pick
from ...spatial import limits
from ...spatial.problems import Problems
from ...spatial.tables import Records, Table
from ...spatial.tables.table import positions_among
from ...spatial.travel import MatrixProvider
from ...spatial.travel.user_matrix import Matrix
from ..grounds import DETOUR, Depots, check_columns, depots_of, ground_of, placed, speed_of, typed_depot
from ..options import BlockCosts, Service
from .sources import Sources, read_sources

FREE_KM = 0.2  # stops this close in a straight line are one terminal


@dataclass(frozen=True)
class Job:
    """Places are numbered with the depots first. `via` has the positions that each trip passes, for the map.

    Trips that must share a vehicle are one trip of the timetable. `members` has the rows of `trips` for each.
    """

    timetable: Timetable
    trips: pd.DataFrame  # with the numbers of their places as `leaves` and `arrives`
    members: list[list[int]]
    via: list[np.ndarray]
    names: np.ndarray
    positions: np.ndarray
    km: np.ndarray
    depots: Depots
    types: np.ndarray
    provider: MatrixProvider
    block_prefix: str | None


def read_job(trips: Source, depots: Source, types: Source, options: dict[str, Any], progress: Progress) -> Job:
    service, problems = pick(Service, options), Problems()
    if service.delay_min > limits.MAX_DELAY_MIN:
        raise InputError(f"--delay must be at most {limits.MAX_DELAY_MIN} minutes, not {service.delay_min}.")
    progress.step("Reading the timetable")
    given = read_sources(trips, typed_depot(depots), types, options, problems)
    rows, options = given.trips, options | {"matrix": given.matrix}
    provider = ground_of(options, problems, progress, detour=DETOUR, square_unit="minutes", beyond=True)
    named = np.r_[rows["origin"], rows["destination"]]
    end, folded = pd.factorize(np.array([name if given.block_prefix else name.casefold() for name in named], object))
    limits.refuse_above(len(folded), limits.MAX_ORDERS, "The timetable", "places")
    names = named[np.unique(end, return_index=True)[1]]
    positions, labels = _located(given.places, names, provider)
    homes = _depots(given, provider, positions[end])
    count, positions = len(homes.ref), np.r_[homes.position, positions]
    km, minutes = provider.legs(positions, speed_of(options, provider))
    if not isinstance(provider, Matrix):
        minutes = np.where(km <= FREE_KM * provider.detour, 0.0, np.ceil(minutes - 1e-9))
    origin, destination = (count + end).reshape(2, -1)
    rows = rows.assign(leaves=origin, arrives=destination, km=rows["km"].fillna(pd.Series(km[origin, destination])))
    members = traced(pd.Index(rows["ref"]).get_indexer(rows["then"]))
    fleet, types = _fleet(given.types, homes)
    check_columns(options, problems)
    timetable = _timetable(rows, members, minutes, fleet, options)
    refs = rows["ref"].to_numpy()[[own[0] for own in members]]
    _check_demand(timetable, refs)
    if service.max_km:
        lengths = [
            rows["km"].to_numpy()[own].sum() + km[destination[own[:-1]], origin[own[1:]]].sum() for own in members
        ]
        timetable = timetable._replace(range=Range(service.max_km, km, np.array(lengths)))
        _check_range(timetable, refs)
    return Job(
        timetable,
        rows,
        members,
        _via(given, provider),
        np.r_[homes.ref, labels],
        positions,
        km,
        homes,
        types,
        provider,
        given.block_prefix,
    )


def _timetable(
    rows: pd.DataFrame, members: list[list[int]], minutes: np.ndarray, fleet: Fleet, options: dict[str, Any]
) -> Timetable:
    service, costs = pick(Service, options), pick(BlockCosts, options)
    first, last = (rows.iloc[[own[end] for own in members]] for end in (0, -1))
    demand, lasts = rows["demand"].to_numpy(float), (rows["end"] - rows["start"]).to_numpy()
    columns = first["leaves"], last["arrives"], first["start"], last["end"], [demand[own].max() for own in members]
    trips = Trips(*map(np.array, columns))
    apart = [name for name, word in (("mode", "modes"), ("agency", "agencies")) if service.mix not in (word, "all")]
    kinds = [tuple(own) for own in rows[apart].to_numpy()]
    pool = pd.factorize(pd.Series([frozenset(kinds[row] for row in own) for own in members]))[0]
    alone = [own[0] if len(own) > 1 else -1 for own in members]
    itinerary = pd.MultiIndex.from_arrays([first["route"], trips.origin, trips.destination, pool, alone]).factorize()[0]
    idle = trips.end - trips.start - [lasts[own].sum() for own in members]
    rates = Rates(*(getattr(costs, f"{name}_cost") for name in Rates._fields))
    group = merge_groups(itinerary, trips.start, service.merge_min)
    return Timetable(trips, minutes, fleet, rates, group, service.layover_min, service.delay_min, pool, idle)


def _located(places: Table | None, names: np.ndarray, provider: MatrixProvider) -> tuple[np.ndarray, np.ndarray]:
    """The positions of these places, and what to call them."""
    at = positions_among([] if places is None else places.rows["place"], names)
    if isinstance(provider, Matrix):
        rows = pd.DataFrame(index=at) if places is None else places.rows.reset_index(drop=True).reindex(at)
        table = Table("The trips", rows.assign(place=names).set_axis(np.arange(1, len(at) + 1)), "place")
    elif places is None:
        raise InputError("The trips' places have no positions. Give --places, with place, lon and lat; or a --matrix.")
    elif (at < 0).any():
        raise InputError(f"{places.source} lacks the place {names[at.argmin()]!r}. Add it, or correct the name.")
    else:
        table = replace(places, rows=places.rows.iloc[at])
    labels = table.text("label" if "label" in table.rows else None).to_numpy()
    labels = np.where(labels == "", names, labels)
    return placed(provider, table, "places", labels), labels


def _depots(given: Sources, provider: MatrixProvider, around: np.ndarray) -> Depots:
    """A depot with no position of its own is at the place that it names."""
    if (records := given.depots) is None:
        return depots_of(None, {}, provider, around, "trip ends")
    limits.refuse_above(len(records), limits.MAX_DEPOTS, records.table.source, "depots")
    refs, table = records.ids("depot"), records.table
    at_places = records.text("place", refs)
    if "geometry" in table.rows or any(map(table.column, ("x", "y", "wkt", "address", "street"))):
        return Depots(
            refs, placed(provider, replace(table, rows=table.rows.assign(place=at_places)), "depots", refs), records
        )
    return Depots(refs, _located(given.places, at_places, provider)[0], records)


def _fleet(types: Records | None, depots: Depots) -> tuple[Fleet, np.ndarray]:
    place, own = np.arange(len(depots.ref)), depots.records
    if types is None:
        fleet, names = Fleet.of(place, np.array([np.inf]), np.ones(1)), np.array([""], object)
    else:
        limits.refuse_above(len(types), limits.MAX_DEPOTS, types.table.source, "types")
        fleet = Fleet.of(
            place, types.numbers("seats", np.inf, positive=True), types.numbers("cost_factor", 1, positive=True)
        )
        fleet, names = (
            fleet._replace(type_most=types.numbers("vehicles", np.inf, whole=True)),
            types.names("vehicle_type"),
        )
    if own is not None:
        fleet.depot_most[:] = own.numbers("vehicles", np.inf, whole=True)
        for number, name in enumerate(names if types else ()):
            fleet.most[:, number] = own.numbers(f"type {name}", np.inf, whole=True)
    return fleet, names


def _check_demand(timetable: Timetable, refs: np.ndarray) -> None:
    fleet, group, demand = timetable.fleet, timetable.group, timetable.trips.demand
    seats = fleet.seats[fleet.limits.any(axis=0)].max(initial=0)
    if seats and (is_over := (np.bincount(group, demand) > seats * np.bincount(group))[group]).any():
        trip = (demand * is_over).argmax()
        raise InputError(
            f"Trip {refs[trip]} has a demand of {demand[trip]:g}, and the largest vehicle has {seats:g} seats. "
            "Add a trip, or a larger type."
        )


def _check_range(timetable: Timetable, refs: np.ndarray) -> None:
    assert timetable.range is not None
    (most, between, of_trip), trips, homes = timetable.range, timetable.trips, timetable.fleet.place
    alone = of_trip + (between[np.ix_(homes, trips.origin)] + between[np.ix_(trips.destination, homes)].T).min(axis=0)
    if most < alone.max() < np.inf:
        raise InfeasibleError(
            f"Trip {refs[alone.argmax()]} alone takes {alone.max():,.1f} km, from a depot and back. Raise --max-km, "
            "or leave its route out with --routes."
        )


def _via(given: Sources, provider: MatrixProvider) -> list[np.ndarray]:
    """A feed's trips are drawn through their stops, where travel is in straight lines."""
    if given.places is None or "stops" not in given.trips or type(provider) is not MatrixProvider:
        return [np.empty((0, 2))] * len(given.trips)
    quiet = MatrixProvider(provider.reading, Problems(), crs=provider.crs)
    xy = np.r_[quiet.place(given.places, "stops", given.places.rows["place"].to_numpy()), [[np.nan, np.nan]]]
    index = pd.Index(given.places.rows["place"])
    passed = (xy[index.get_indexer(stops[1:-1])] for stops in given.trips["stops"])
    return [stops[np.isfinite(stops[:, 0])] for stops in passed]
