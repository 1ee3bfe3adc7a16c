"""What the web map of a plan shows."""

from typing import Any

import numpy as np
import pandas as pd
import shapely

from ...spatial.maps.web_map import lat_lons, paths, problem_marks
from ...spatial.storage import Layers
from ..model.shared_stops import deliveries
from ..operating.comparing import changing_hands
from ..stored.plan_file import round_areas, settings_of
from ..stored.summary import figures, headline, rounds_table
from . import map_crew
from .staffing import homes_of, van_rounds
from .times import has_clock, time_text, timing_of, with_times
from .words import ENGLISH

BACKDROP_M = 1500.0
MOST_FLOWS = 12
PARTS = {
    "overhead_min": ("overhead", "#9ca3af"),
    "travel_min": ("travel", "#2f6fb3"),
    "crossing_min": ("crossing", "#8fc1e8"),
    "door_min": ("to doors", "#8fd0a4"),
    "delivery_min": ("delivering", "#2e8b57"),
    "refill_min": ("refilling", "#f0b429"),
    "parking_min": ("parking", "#9b6fc3"),
    "break_min": ("breaks", "#4b5563"),
    "waiting_min": ("waiting", "#e07b9a"),
}


def page_of(layers: Layers, title: str | None) -> dict[str, Any]:
    summary, table, crs = figures(layers), rounds_table(layers), layers["segments"].crs
    columns = {"Day (min)": "{0.day_min:.0f}", "km": "{1:.1f}"}
    counts = {
        "Repeated (m)": "repeated_m",
        "Climb (m)": "climb_m",
        "Stops": "stops",
        "Refills": "refills",
        "Copies": "copies",
    }
    columns |= {title: f"{{0.{name}:,.0f}}" for title, name in counts.items() if name in table and table[name].any()}
    areas = dict(layers["districts"][["district", "geometry"]].to_numpy())
    drawn = "kerb_lines" if "kerb_lines" in layers else "routes"
    routes = dict(layers[drawn][["district", "geometry"]].to_numpy()) if summary["routed"] else {}
    driven = dict(layers["driven_lines"][["district", "geometry"]].to_numpy()) if "driven_lines" in layers else {}
    driven = {district: lines for district, lines in driven.items() if lines is not None and not lines.is_empty}
    stops = _stops(layers) if summary["routed"] else {}
    shifts = table.get("shift_min", table["day_min"] * np.nan).fillna(summary["longest_min"] or 1)
    provider, settings = dict(round_areas(layers)[["district", "geometry"]].to_numpy()), settings_of(layers)
    parts = (
        layers["routes"].set_index("district").reindex(columns=list(PARTS), fill_value=0)
        if "mean_day" in summary
        else None
    )
    parts = None if parts is None else parts.loc[:, parts.max() > 0.5]
    rounds = [
        {
            "label": str(row.district),
            "carrier": getattr(row, "carrier", "") or "",
            "ground": [paths(shapely.get_rings(part), crs, smooth=False) for part in provider[row.district].geoms],
            "parts": []
            if parts is None or row.district not in parts.index
            else parts.loc[row.district].round(1).tolist(),
            "color": row.color,
            "centre": lat_lons(np.array([badge_place(areas[row.district])]), crs)[0],
            "area": paths(np.array([areas[row.district]]), crs),
            "route": paths(np.array([routes[row.district]]), crs, smooth=False)[0] if row.district in routes else [],
            "atKerb": drawn == "kerb_lines",
            "driven": paths(np.array([driven[row.district]]), crs, smooth=False) if row.district in driven else [],
            "bar": row.day_min / shift,
            "cells": [form.format(row, row.length_m / 1000) for form in columns.values()],
            "stops": stops.get(row.district, []),
        }
        for row, shift in zip(table.itertuples(), shifts, strict=True)
    ]
    headings = list(columns)
    if is_staffed := "carriers" in layers or has_clock(layers):
        headings, details = map_crew.rounds_in_detail(layers, table, list(columns), [own["cells"] for own in rounds])
        rounds = [own | more for own, more in zip(rounds, details, strict=True)]
    segments = layers["segments"]
    around = shapely.box(*layers["districts"].total_bounds).buffer(BACKDROP_M, join_style="mitre")
    closed = segments[segments["closed"].astype(bool)] if "closed" in segments else segments[:0]
    links = segments.geometry[segments["link"] == 1] if "link" in segments else segments.geometry[:0]
    closures = closed.assign(
        kind="closed",
        ref=closed["name"].fillna(""),
        message="No route uses this street.",
        geometry=closed.representative_point(),
    )
    problems, people = problem_marks(layers["problems"], crs), layers["subscribers"]
    called = (_text(people, "address") + ", " + _text(people, "name")).str.strip(", ")
    addresses = dict(zip(people["ref"], called, strict=True))
    problems = [
        mark | {"address": addresses.get(ref, "")}
        for mark, ref in zip(problems, layers["problems"]["ref"], strict=True)
    ]
    lists, homes = map_crew.lists_of(layers, problems), map_crew.home_marks(layers)
    is_listed = layers["problems"]["kind"].isin(map_crew.LISTED_APART)
    problems = [mark for mark, is_apart in zip(problems, is_listed, strict=True) if not is_apart]
    problems += problem_marks(closures, crs)
    unrouted = people[people["district"].notna() & (not summary["routed"])]
    noun = "Round" if summary["routed"] else "District"
    fullness = "" if summary["fullness"] is None else f", {summary['fullness']:.0%} full"
    shift = "" if summary["shift_min"] is None or "carriers" in layers else f" (shift {summary['shift_min']:g})"
    locked = segments.geometry[segments["lock"].notna()] if "lock" in segments else segments.geometry[:0]
    return {
        "title": title or settings.get("name") or f"Delivery {noun.lower()}s",
        "parts": [] if parts is None else [PARTS[name] for name in parts],
        "closed": paths(closed.geometry.to_numpy(), crs),
        "locked": paths(locked.to_numpy(), crs),
        "streetNames": _street_names(segments[segments.intersects(around)]),
        "searchable": True,
        "people": [
            [at, f"{addresses[row.ref]} ({row.ref})", f"District {row.district}"]
            for row, at in zip(unrouted.itertuples(), lat_lons(unrouted.geometry.to_numpy(), crs), strict=True)
        ],
        "noun": noun,
        "figures": [
            [f"{summary['districts']:,}", f"{noun.lower()}{'s' * (summary['districts'] != 1)}{fullness}"],
            [f"{summary['shortest_min']:.0f} to {summary['longest_min']:.0f}", f"minutes a day{shift}"],
        ],
        "lines": headline(summary)[1:],
        "columns": headings,
        "wide": is_staffed,
        "homes": homes,
        "lists": lists,
        "rounds": rounds,
        "streets": paths(segments.geometry[segments["district"].isna() & segments.intersects(around)].to_numpy(), crs),
        "links": paths(links.to_numpy(), crs),
        "depots": _depots(layers["depots"], crs) + _terminals(layers),
        "problems": problems,
        "legend": _legend(layers, summary, problems, {"link": len(links), "closed": len(closed), "locked": len(locked)})
        + map_crew.legend(homes, lists),
        "credit": settings.get("credit", ""),
    }


def elapsed(minutes: float) -> str:
    return "{}:{:02}".format(*divmod(round(minutes), 60))


def copies_text(count: int) -> str:
    return f"{count:,} {'copy' if count == 1 else 'copies'}"


def badge_place(area: shapely.Geometry) -> shapely.Point:
    """A point on the district's own streets, near their middle."""
    return shapely.get_point(shapely.shortest_line(area, area.centroid), 0)


def _street_names(segments: pd.DataFrame) -> list[list[Any]]:
    """Each name with the runs of its street, the longest first."""
    named = segments[segments["name"].fillna("") != ""].sort_values("name")
    group, names = pd.factorize(named["name"].str.partition(";")[0] if len(named) else named["name"], sort=True)
    if not len(names):
        return []
    order = np.argsort(group, kind="stable")
    whole = shapely.line_merge(shapely.multilinestrings(named.geometry.to_numpy()[order], indices=group[order]))
    runs, owner = shapely.get_parts(shapely.simplify(whole, 5), return_index=True)
    longest = np.argsort(-shapely.length(runs), kind="stable")
    return [
        list(pair) for pair in zip(names[owner[longest]], paths(runs[longest], named.crs, smooth=False), strict=True)
    ]


def _text(frame: pd.DataFrame, column: str) -> pd.Series:
    return frame[column].fillna("").astype(str) if column in frame else pd.Series("", frame.index)


def _stops(layers: Layers) -> dict[int, list[list[Any]]]:
    rows, vans = with_times(deliveries(layers), layers), van_rounds(layers)
    if "post" in rows:  # a pass is marked once, where it begins
        is_post = rows["post"] == 1
        rows.loc[is_post, "copies"] = rows["copies"][is_post].groupby(np.arange(is_post.sum()) // 2).transform("sum")
        rows.loc[is_post, "load"] = rows["load"][is_post].groupby(np.arange(is_post.sum()) // 2).transform("last")
        rows.loc[is_post, "late_min"] = (
            rows["late_min"][is_post].groupby(np.arange(is_post.sum()) // 2).transform("max")
        )
        rows = rows[~is_post | (is_post.cumsum() % 2 == 1)].reset_index(drop=True)
    sharing: dict[tuple[int, int], list[Any]] = {}
    for row in rows.itertuples():
        sharing.setdefault((row.district, row.seq), []).append(row)
    to_kerb = rows.reindex(columns=["kerb_dx_m", "kerb_dy_m"]).astype(float).fillna(0).to_numpy()
    points = shapely.points(shapely.get_coordinates(rows.geometry.values) + to_kerb)
    places, listed = lat_lons(points, rows.crs), dict[int, list[list[Any]]]()
    for (district, _), own in sharing.items():
        stop, is_refill = own[-1], own[-1].kind == "refill"
        titles = [", ".join(filter(None, (row.address, row.name, row.note))) or f"Subscriber {row.ref}" for row in own]
        title = "; ".join(f"{text} ({row.copies})" for text, row in zip(titles, own, strict=True))
        timings = dict.fromkeys(timing_of(row, ENGLISH) for row in own)
        when = ", ".join(filter(None, (time_text(stop.clock_min) or f"{elapsed(stop.arrival_min)} h", *timings)))
        detail = (
            f"{'Pick up' if is_refill else 'Deliver'} {copies_text(sum(row.copies for row in own))} · "
            f"{stop.load} in the bag · {when} · {', '.join(str(row.ref) for row in own)}"
        )
        if getattr(stop, "post", 0):
            titles, detail = (
                [f"Serve {stop.address or stop.ref}"],
                detail if stop.copies else when,
            )
        refill = "Park at" if district in vans else "Refill at"
        title = f"{refill} {stop.address or stop.ref}" if is_refill else title if own[1:] else titles[0]
        listed.setdefault(district, []).append([places[stop.Index], is_refill, title, detail])
    return listed


def _depots(depots: pd.DataFrame, crs: Any) -> list[dict[str, Any]]:
    marks = []
    for depot, name, address, at in zip(
        depots.itertuples(),
        _text(depots, "name"),
        _text(depots, "address"),
        lat_lons(depots.geometry.to_numpy(), crs),
        strict=True,
    ):
        stock = "" if pd.isna(depot.stock) else f" of a stock of {depot.stock:,}"
        opens_min = getattr(depot, "opens_min", np.nan)
        opens = f". Opens at {time_text(opens_min)}" if pd.notna(opens_min) and opens_min else ""
        title = ", ".join(filter(None, (f"Depot {depot.ref}", name, address)))
        marks.append(
            {
                "at": at,
                "used": depot.used > 0,
                "proposed": depot.proposed,
                "title": title,
                "detail": f"Gives {copies_text(depot.used)}{stock}{opens}",
            }
        )
    return marks


def _terminals(layers: Layers) -> list[dict[str, Any]]:
    if "terminals" not in layers:
        return []
    rows = layers["terminals"]
    return [
        {
            "at": at,
            "used": True,
            "title": row.kind.title(),
            "detail": f"Of round {row.district}" if row.district else "Of every round",
        }
        for row, at in zip(rows.itertuples(), lat_lons(rows.geometry.to_numpy(), rows.crs), strict=True)
    ]


def _legend(
    layers: Layers, summary: dict[str, Any], problems: list[dict[str, Any]], counts: dict[str, int]
) -> list[tuple[str, str]]:
    vans = van_rounds(layers)
    proposed = (
        "Parking place" if len(vans) == summary["districts"] else "Proposed depot" + " or parking place" * bool(vans)
    )
    entries = [
        ("depot", "Depot", summary["depots_used"] > summary["depots_proposed"]),
        ("proposed", proposed, summary["depots_proposed"]),
        ("refill", "Refill" if homes_of(layers) else "Refill (1 is the start)", summary["depots_used"]),
        ("stop", "Delivery, in order", summary["routed"]),
        ("driven", "By van", vans),
        ("link", "Link across a gap", counts["link"]),
        ("closed", "Closed", counts["closed"]),
        ("locked", "Locked to its round", counts["locked"]),
        ("problem", "Not served", any(problem["serious"] and problem["at"] for problem in problems)),
    ]
    return [(kind, text) for kind, text, shown in entries if shown]


def comparison_page(before: Layers, after: Layers, names: tuple[str, str], table: pd.DataFrame) -> dict[str, Any]:
    """The later plan, with what changes hands since the earlier, beside a `table` of texts."""
    moved, segments = changing_hands(before, after), after["segments"]
    flows = moved.groupby(["old", "new"]).size().sort_values(ascending=False, kind="stable").head(MOST_FLOWS)
    unit = "Subscribers" if len(before["subscribers"]) and len(after["subscribers"]) else "Segments"
    rows = [[str(old), str(new), f"{count:,}"] for (old, new), count in flows.items()]
    tables = [
        {"title": "Figures", "open": True, "columns": list(table.columns), "rows": table.to_numpy().tolist()},
        {"title": "Largest hand-overs", "open": True, "columns": ["From round", "To round", unit], "rows": rows},
    ]
    return page_of(after, "Plans side by side") | {
        "figures": [],
        "lines": [f"The map shows {names[1]}. Its black streets had another carrier in {names[0]}."],
        "tables": tables[: 1 + bool(rows)],
        "changed": paths(segments.geometry.to_numpy()[moved["segment"].unique()], segments.crs),
        "problems": [],
        "homes": [],
        "lists": [],
        "legend": [("changed", "Changes hands")],
    }
