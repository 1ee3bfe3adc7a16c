"""From the layers of a plan file back to the job that it answered, and its rounds."""

from dataclasses import replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ...algorithms.districting.fewest import Limits
from ...basics.errors import InputError
from ...basics.modes import PLAIN, Clock, DayOptions, KerbRules, Pace
from ...basics.options import Search
from ...spatial.addresses.matching import BOOK_LAYERS
from ...spatial.storage import Layers
from ...spatial.streets import Network
from ...spatial.streets.network import NO_TURNS
from ...spatial.streets.road_kinds import PATH, STREET
from ...spatial.tables.address_text import street_key
from ..model import Job, Zone
from ..model.numbers import MAX_DISTRICT_NUMBER, as_labels
from ..model.passes import required_of
from ..model.shared_stops import with_leaders
from ..model.stops import Round
from ..model.travelling import travel_on
from .carriers import crew_in, with_homes_as_terminals
from .plan_file import settings_of
from .writing import FROM_ONE, NETWORK_COLUMNS, PASS_COLUMNS, TURN_COLUMNS

NEEDED = {
    "segments": [*NETWORK_COLUMNS, "lock", "tally"],
    "districts": ["carrier", "shift_min", "subscribers", "copies"],
    "subscribers": ["name", "address", "offset_m", "side", "match", "door", "tally"],
    "depots": ["name", "address", "saves_min", "segment_id", "offset_m"],
    "stops": ["address", "segment_id", "offset_m", "along_m"],
    "routes": ["stops", "refills"],
}


def _check_whole(layers: Layers) -> None:
    """What changing a plan takes on trust, and an edit by hand can spoil."""
    for name in [name for name in NEEDED if len(layers.get(name, ()))]:
        if missing := [column for column in NEEDED[name] if column not in layers[name]]:
            raise InputError(
                f"The plan's {name} lack the column {missing[0]}, so it can be drawn and checked, but not changed. "
                "Plan again."
            )
    segments = layers["segments"]
    junctions = segments[["from_junction", "to_junction"]]
    if segments["segment_id"].tolist() != list(range(1, len(segments) + 1)) or not (
        segments[NETWORK_COLUMNS[:6]].notna().all(axis=None)
        and ((junctions >= 0) & (junctions < 2 * len(segments))).all(axis=None)
        and segments["oneway"].isin([-1, 0, 1]).all()
        and ("required" not in segments or segments.reindex(columns=PASS_COLUMNS[:2]).isin([0, 1, 2]).all(axis=None))
        and np.allclose(segments["length_m"], segments.length, atol=1.0, rtol=0.01)
    ):
        raise InputError("The plan's segments were changed by hand. Restore a copy, and use update --streets.")


def check_agreement(layers: Layers) -> None:
    """Before stored routes are relied on."""
    segments, numbers, nothing = (
        layers["segments"],
        set(layers["districts"]["district"]),
        pd.DataFrame({"district": []}),
    )
    stops, routes = layers.get("stops", nothing), layers.get("routes", nothing)
    named = {
        *segments["district"].dropna(),
        *segments.get("lock", pd.Series()).dropna(),
        *stops["district"],
        *routes["district"],
    }
    if (
        not all(1 <= number <= MAX_DISTRICT_NUMBER for number in named | numbers)
        or len(numbers) < len(layers["districts"])
        or not {*segments["district"].dropna(), *routes["district"]} <= numbers
        or (len(routes) and not len(layers["subscribers"]) and "required" not in segments)
        or sorted(routes["district"]) != sorted(set(stops["district"]))
    ):
        raise InputError(
            "The plan's districts, subscribers, routes and stops no longer agree. Restore a copy, and use edit."
        )


def network_of(layers: Layers) -> Network:
    _check_whole(layers)
    segments = layers["segments"].reset_index(drop=True)
    segments = segments.assign(feature=segments.index, share=1.0, earlier=np.nan)
    segments[["name", "side", "stretch"]] = segments[["name", "side", "stretch"]].fillna("").astype(object)
    segments[["serves", "in_zone", "closed"]] = segments[["serves", "in_zone", "closed"]].astype(bool)
    by_name = pd.Series(np.where(segments["name"] == "", PATH, STREET), dtype=object)  # as in format 1
    segments["road"], segments["linkable"] = segments.get("road", by_name).fillna(STREET), segments["serves"]
    segments["link"] = segments.get("link", 0) == 1
    turns = layers["turns"].to_numpy(np.int64) - FROM_ONE if "turns" in layers else NO_TURNS
    by_mode = layers["mode_turns"].groupby("mode") if "mode_turns" in layers else ()
    mode_turns = {str(mode): rows[TURN_COLUMNS].to_numpy(np.int64) - FROM_ONE for mode, rows in by_mode}
    boundary = layers["boundary"].union_all() if "boundary" in layers else None
    shapely.prepare(boundary)
    links = layers["drawn_links"].geometry.to_numpy() if "drawn_links" in layers else np.empty(0, object)
    credit = settings_of(layers).get("credit", "")
    return Network(segments, turns, boundary=boundary, credit=credit, drawn_links=links, mode_turns=mode_turns)


def kerb_rules_of(settings: dict[str, str]) -> KerbRules:
    """A plan of format 1 states none, and has the plain one."""
    stated: dict[str, Any] = {
        name: settings[name] == "1" if isinstance(usual, bool) else type(usual)(settings[name])
        for name, usual in PLAIN._asdict().items()
        if name in settings
    }
    return PLAIN._replace(**stated)


def job_of(layers: Layers, source: str, search: Search) -> tuple[Job, np.ndarray]:
    """The job, and each segment's district."""
    settings, network, layers = settings_of(layers), network_of(layers), with_homes_as_terminals(layers)
    pace = Pace._make(float(settings[name]) for name in Pace._fields)._replace(bag=int(float(settings["bag"])))

    def placed(name: str) -> gpd.GeoDataFrame:
        frame = layers[name].reset_index(drop=True)
        frame["side"] = frame.get("side", "")
        text = [column for column in ("name", "address", "door", "side", "note") if column in frame]
        frame[text] = frame[text].fillna("").astype(object)
        segment, origin = as_labels(frame["segment_id"]), f"{source}, {name} " + frame["ref"].astype(str)
        if (
            wrong := (segment >= len(network))
            | ((segment >= 0) & ~frame["offset_m"].between(0, network.length_m[segment.clip(0, len(network) - 1)] + 1))
        ).any():
            raise InputError(f"{origin[wrong].iloc[0]} lies on no segment of the plan. Restore a copy, or plan again.")
        if (wrong := (segment >= 0) & (frame.geometry.isna() | frame.is_empty)).any():
            raise InputError(f"{origin[wrong].iloc[0]} has lost its position. Restore a copy, or plan again.")
        if "door" in frame and len(frame):
            street = frame["door"].str.partition(" ")[0]
        else:  # placed again, it keeps to the street that it is on, though another may be nearer
            street = [street_key(network.column("name")[at]) if at >= 0 else "" for at in segment]
        return frame.assign(segment=segment, origin=origin, street=street)

    depots, terminals = (placed(name) if len(layers.get(name, ())) else None for name in ("depots", "terminals"))
    zone = Zone(
        travel_on(network, settings.get("mode", "walk"), pace, kerb_rules_of(settings)),
        pace,
        kerb_rules_of(settings),
        with_leaders(placed("subscribers"), layers.get("stops")),
        depots,
        terminals,
        "open_route" in settings,
        layers.get("forbidden_pairs"),
        DayOptions(*(float(settings.get(name, 0)) for name in DayOptions._fields)),
        Clock()._replace(**{name: float(settings[name]) for name in Clock._fields if name in settings}),
        crew_in(layers, source, settings.get("option_use_everyone") == "True"),
    )
    listed = tuple(float(shift) - pace.overhead_min for shift in settings.get("shifts", "").split(",") if shift)
    capacity = float(settings.get("usual_shift_min", settings.get("shift_min", "inf"))) - pace.overhead_min
    job = Job(
        zone,
        Limits(capacity, listed, float(settings.get("cap", "inf"))),
        None if "shift_min" in settings else len(layers["districts"]),
        settings.get("mode", "walk"),
        search,
        shapely.multilinestrings(layers["barriers"].geometry.values) if "barriers" in layers else None,
        address_book={name: layers[name] for name in BOOK_LAYERS if name in layers},
    )
    if not len(zone.subscribers) and not zone.has_passes:
        job = replace(job, field_min=network.column("workload_min"), field_secondary_load=network.column("tally"))
    return job.staffed(zone.crew.staff), as_labels(network.segments["district"])


def rounds_of(stops: pd.DataFrame, zone: Zone) -> dict[int, Round]:
    """Stored stops as rounds of a zone that may have changed since: untimed, and without the stops now gone."""
    if not len(zone.addresses.copies):
        return {}
    day = stops["day"].fillna("") if "day" in stops else pd.Series("", stops.index)
    days = {name: _rounds_of_day(stops[day == name], zone) for name in zone.days if (day == name).any()}
    return {
        district: replace(one, days={name: rounds[district] for name, rounds in days.items() if district in rounds})
        for district, one in _rounds_of_day(stops[day == ""], zone).items()
    }


def _rounds_of_day(stops: pd.DataFrame, zone: Zone) -> dict[int, Round]:
    addresses = zone.addresses
    by_ref = dict(zip(zone.subscribers["ref"], addresses.of_subscriber.tolist(), strict=True))
    xy = zone.network.polylines.points(*addresses.spots[:2])
    by_place = {tuple(at): address for address, at in enumerate(xy[: len(addresses.first)].round(1).tolist())}
    depots = (
        {}
        if zone.depots is None
        else {ref: site for site, (ref, on) in enumerate(zone.depots[["ref", "segment"]].to_numpy()) if on >= 0}
    )
    stops = stops.sort_values(["district", "seq"])
    places, is_refill = shapely.get_coordinates(stops.geometry.values), (stops["kind"] == "refill").to_numpy()
    site = np.where(is_refill, [depots.get(ref, -1) for ref in stops["ref"]], -1)
    address = np.array([by_ref.get(ref, -1) for ref in stops["ref"]], int)
    elsewhere = (address < 0) | (np.hypot(*(xy[address] - places).T) > 5)
    address[elsewhere] = [by_place.get(tuple(at), -1) for at in places[elsewhere].round(1).tolist()]
    address[is_refill] = -1
    is_pass_end = stops["post"].to_numpy() == 1 if "post" in stops else np.zeros(len(stops), bool)
    if is_pass_end.any():
        address[is_pass_end] = _pass_ends_at(stops[is_pass_end], zone)
    may_cross = is_pass_end | (zone.kerb_rules.driver_crosses and "side" in stops)
    across = may_cross & ~is_refill & (addresses.spots.kerb[address] != np.asarray(stops.get("side") == "right"))
    rounds, copies = {}, stops["copies"].to_numpy(np.int64)
    for district, rows in stops.groupby("district").indices.items():
        if len(rows := rows[np.maximum(site[rows], address[rows]) >= 0]):
            rounds[int(district) - 1] = Round(address[rows], site[rows], copies[rows], across[rows])
    return rounds


def _pass_ends_at(stored: pd.DataFrame, zone: Zone) -> np.ndarray:
    """The address of each stored post, or -1. A pass is known by its ends, its length and any side of its own."""

    def keys(xy: np.ndarray, offset_m: np.ndarray, kerb: np.ndarray) -> list[tuple[float, ...]]:
        partner = np.arange(len(xy)).reshape(-1, 2)[:, ::-1].ravel()  # a file has the two ends in turn
        return list(map(tuple, np.column_stack([xy, xy[partner], offset_m, offset_m[partner], kerb]).round(1).tolist()))

    pass_ends, first = zone.addresses.pass_ends, len(zone.addresses.first)
    xy, is_single = (
        zone.network.polylines.points(*pass_ends.spots[:2]),
        required_of(zone.network)[pass_ends.spots.segment] == 1,
    )
    known = {
        key: first + at
        for kerb in (pass_ends.spots.kerb, pass_ends.spots.kerb ^ is_single)
        for at, key in enumerate(keys(xy, pass_ends.spots.offset_m, kerb))
    }
    if len(stored) % 2:
        return np.full(len(stored), -1)
    xy, kerb = shapely.get_coordinates(stored.geometry.values), (stored["side"] == "right").to_numpy()
    return np.array([known.get(key, -1) for key in keys(xy, stored["offset_m"].to_numpy(), kerb)])


def is_complete(one: Round, addresses: np.ndarray, zone: Zone) -> bool:
    """Whether a round delivers just what these addresses take on each day, with a bag that is never short or over."""
    if list(one.days) != list(zone.days) or not np.array_equal(np.unique(one.address[one.address >= 0]), addresses):
        return False
    wanted = np.zeros(len(zone.addresses), np.int64)
    for day, kind in zip(one.real_days, zone.week.kind, strict=True):
        is_delivery, wanted[addresses] = day.address >= 0, zone.week.copies[kind, addresses]
        delivered = np.bincount(day.address[is_delivery], day.copies[is_delivery], len(wanted))
        load = np.where(is_delivery, -day.copies, day.copies).cumsum()
        is_carried = load.min() == load[-1] == 0 and load.max() <= zone.pace.bag
        if not (np.array_equal(delivered, wanted) and is_carried) or day.follows_any_of(zone.apart_addresses):
            return False
    return True
