"""Placing depots: choosing their sites, and working out what each is worth."""

from dataclasses import replace
from functools import partial

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ...algorithms.refill.siting import Circuit, choose_sites, refill_costs
from ...basics.errors import InfeasibleError
from ...basics.options import Routing, Search
from ...basics.progress import Progress
from ..model import Zone
from ..model.stops import Round, Rounds, stop_positions
from . import searching
from .routing import runs_of
from .stocks import PARKING, Stocks

CANDIDATES_A_ROUND = 40  # addresses considered, when no sites are given
LISTED_SITES = 120  # priced exactly for each round; the farther ones roughly
THERE_AND_BACK = 2.6  # by street, for each metre as the crow flies
SITINGS, SITING_EFFORT = 3, 0.5  # times that sites are chosen and the rounds routed again; of the usual effort
RIVALS = 8  # the other depots that might stand in for one


def with_proposals(zone: Zone, rounds: Rounds) -> tuple[Zone, Rounds]:
    """The sites proposed at addresses become depots of the zone, named after their rounds."""
    given, by_van = zone.depot_count, {at: one for at, one in rounds.items() if zone.of_round(at).van is not None}
    hosts = {at: one.site.max() - given for at, one in sorted(rounds.items()) if at not in by_van}
    if hosts := {district: host for district, host in hosts.items() if host >= 0}:
        added = _at_addresses(zone, np.array(list(hosts.values())), [district + 1 for district in hosts])
        rounds = rounds | {
            district: rounds[district].renumbered("site", partial(np.full_like, fill_value=given + at))
            for at, district in enumerate(hosts)
        }
        by_van = {
            at: one.renumbered("site", lambda site: site + len(added) * (site >= given)) for at, one in by_van.items()
        }
        zone = replace(zone, depots=pd.concat([zone.depots, added], ignore_index=True))
    if by_van:
        zone, by_van = _with_parking_places(zone, by_van)
    return zone, rounds | by_van


def _with_parking_places(zone: Zone, rounds: Rounds) -> tuple[Zone, Rounds]:
    """Each new place where a van stands becomes a depot, numbered in the order of the rounds."""
    given = zone.depot_count
    used = pd.unique(np.concatenate([one.site[one.site >= given] for _, one in sorted(rounds.items())]))
    (segment, offset_m, kerb), network, number = zone.sites.take(used), zone.network, pd.Index(np.r_[:given, used])
    columns = {
        "ref": [f"{PARKING} {given + at + 1}" for at in range(len(used))],
        "name": "",
        "stock": np.nan,
        "proposed": True,
    }
    columns |= {"address": network.column("name")[segment], "side": np.where(kerb, "right", "left")}
    points = shapely.points(network.polylines.points(segment, offset_m))
    depots = gpd.GeoDataFrame(columns | {"segment": segment, "offset_m": offset_m}, geometry=points, crs=network.crs)
    rounds = {at: one.renumbered("site", number.get_indexer) for at, one in rounds.items()}
    return replace(zone, depots=pd.concat([zone.depots, depots], ignore_index=True)), rounds


def sited(zone: Zone, rounds: Rounds, options: Routing, search: Search, progress: Progress) -> Zone:
    """The zone with only the depots that shorten these rounds most, chosen among its own or else among addresses."""
    progress.step("Choosing the depots")
    is_free = zone.depots is None
    if is_free:
        spread = [one.address[one.address >= 0] for one in rounds.values()]
        each = max(CANDIDATES_A_ROUND, 3 * (options.depot_count or 0) // len(rounds))
        hosts = np.unique(np.concatenate([own[:: 1 + len(own) // each] for own in spread]))
        hosts = hosts[zone.is_open_to_all[zone.addresses.spots.segment[hosts]]]
        zone = replace(zone, depots=_at_addresses(zone, hosts, range(len(hosts))))
    assert zone.depots is not None
    stocks, search = Stocks(zone), replace(search, method="default", effort=SITING_EFFORT * search.effort)
    stock, price = stocks.stock, (options.depot_cost_min or 0) * zone.pace.metres_per_min
    most = np.sort(stock)[::-1][: options.depot_count].sum()
    if most < zone.week.copies.sum(axis=1).max():
        raise InfeasibleError(
            f"No {options.depot_count} of the depots hold more than {most:,} copies, which is too few. Raise "
            "--depot-count."
        )
    district = np.full(len(zone.network), -1)
    for number, one in rounds.items():
        district[zone.addresses.spots.segment[one.address[one.address >= 0]]] = number
    # The first orders have every site to choose from, and so favour none. Each choice then yields better orders.
    unlimited = replace(zone, depots=zone.depots.assign(stock=zone.depots["stock"].where(stock == 0)))
    routes, best = searching.routed(unlimited, district, search, progress, {}, {}), None
    for _ in range(SITINGS):
        days = map(_heaviest_day, routes.values())
        circuits = progress.map(lambda one: _circuit(stocks, stocks.zone, one, stock, LISTED_SITES, progress), days)
        chosen = choose_sites(circuits, zone.pace.bag, stock, progress, count=options.depot_count, price=price)
        if best is not None and np.array_equal(chosen, best[1]):
            break
        narrowed = replace(zone, depots=zone.depots.assign(segment=zone.depots["segment"].where(chosen, -1)))
        routes = searching.routed(narrowed, district, search, progress, {}, {})
        cost = sum(one.work_min for one in routes.values()) + chosen.sum() * (options.depot_cost_min or 0)
        best = min(best or (cost, chosen), (cost, chosen), key=lambda entry: entry[0])
    assert best is not None
    depots = zone.depots[best[1]].reset_index(drop=True).assign(proposed=True)
    return replace(zone, depots=depots.assign(ref=[f"proposed {at + 1}" for at in depots.index]) if is_free else depots)


def minutes_saved(zone: Zone, rounds: Rounds, progress: Progress) -> np.ndarray:
    """For each proposed depot, how much longer its users would take without it, keeping their order of streets.

    NaN if they could not do without.
    """
    if zone.depots is None:
        return np.empty(0)
    is_proposed = zone.depots["proposed"].to_numpy(bool)
    if not is_proposed.any() or zone.any_van is not None:
        return np.full(len(is_proposed), np.nan)
    progress.step("Pricing the depots")
    stocks = Stocks(zone)
    spare = stocks.left_by(rounds.values()).min(axis=1)
    days = {at: day for at, one in rounds.items() if (day := _heaviest_day(one)).copies.any()}

    def losses(district: int) -> dict[int, float]:
        one, own = days[district], zone.of_round(district)
        taken, available = one.taken(), spare.copy()
        available[list(taken)] += list(taken.values())
        demand, sites, detour, from_afar = _circuit(stocks, own, one, available, RIVALS, progress)
        choices = [detour[sites != depot].min(axis=0, initial=np.inf) for depot in (-1, *taken)]
        now, *without = refill_costs(np.array(choices), demand, own.pace.bag) / own.pace.metres_per_min
        rest = available[np.isfinite(from_afar)].sum() - available[list(taken)]
        return dict(zip(taken, np.where(rest >= demand.sum(), np.array(without) - now, np.nan).clip(0), strict=True))

    saved = np.where(is_proposed, 0, np.nan)
    for by_depot in progress.map(losses, days):
        saved[list(by_depot)] += list(by_depot.values())
    return saved


def _heaviest_day(one: Round) -> Round:
    return max(one.real_days, key=lambda day: day.copies.sum())


def _at_addresses(zone: Zone, addresses: np.ndarray, numbers: range | list[int]) -> gpd.GeoDataFrame:
    taken = set() if zone.depots is None else set(zone.depots["ref"])
    refs = [f"proposed {number}" for number in numbers]
    while taken.intersection(refs):
        refs = [f"{ref}+" for ref in refs]
    (segment, offset_m, kerb), network, is_door = (
        zone.sites.take(zone.depot_count + addresses),
        zone.network,
        ~zone.is_pass_end(addresses),
    )
    address, points = network.column("name")[segment], shapely.points(network.polylines.points(segment, offset_m))
    doors = zone.subscribers.iloc[zone.addresses.first[addresses[is_door]]]
    address[is_door], points[is_door] = doors["address"], doors.geometry.to_numpy()
    columns = {"address": address, "segment": segment, "offset_m": offset_m, "side": np.where(kerb, "right", "left")}
    return gpd.GeoDataFrame(columns, geometry=points, crs=network.crs).assign(
        ref=refs, name="", stock=np.nan, proposed=True
    )


def _circuit(stocks: Stocks, zone: Zone, one: Round, available: np.ndarray, most: int, progress: Progress) -> Circuit:
    """The round's order, in its carrier's `zone`, with the detours to its depots and the `most` nearest others."""
    pace = zone.pace
    (first, last), positions, delivered = (
        runs_of(zone, one, zone.kerb_rules.any_order),
        stop_positions(zone, one),
        one.copies.cumsum(),
    )
    depots, away_m = stocks.by_distance(one.address[first], available)
    listed, count = np.union1d(depots[:most], np.intersect1d(depots, one.site)), len(first)
    sites, demand = zone.sites.take(listed), delivered[last] - delivered[first] + one.copies[first]
    metres = zone.travel.distances(
        positions.take(np.roll(last, 1)).then(sites), positions.take(first).then(sites), progress
    )
    detour_m = metres[:count, count:].T + metres[count:, :count] - np.diag(metres)[:count]
    refill_m, from_afar = pace.refill_min * pace.metres_per_min, np.full(zone.depot_count, np.inf)
    from_afar[depots] = np.ceil(demand.sum() / pace.bag) * (THERE_AND_BACK * away_m + refill_m)
    return Circuit(demand, listed, detour_m + refill_m, from_afar)
