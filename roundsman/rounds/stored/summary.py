"""A plan in figures and in words."""

import json
from typing import Any

import numpy as np
import pandas as pd

from ...basics.modes import on_foot
from ...basics.plain import counted
from ...spatial.problems import FITS_NO_DAY
from ...spatial.storage import Layers
from ..checking import days_of
from ..model.day import ITEMS
from . import crew_summary
from .plan_file import settings_of

EXAMPLES = 3
OF_SOME_ROUTES = ["repeated_m", "repeated_bound_m", "driven_m", "climb_m", "start_min", "margin_min", "cost"]


def rounds_table(layers: Layers) -> pd.DataFrame:
    """A row for each district. Without routes, `length_m` is that of its streets."""
    districts = layers["districts"]
    table = pd.DataFrame(districts.drop(columns=["geometry", "workload_min"])).assign(length_m=districts.length)
    table.insert(1, "day_min", table["district"].map(days_of(layers)).astype(float).fillna(0))
    if "routes" in layers:
        routes = layers["routes"].groupby("district").first()
        stops = layers["stops"].query("post != 1") if "post" in layers["stops"] else layers["stops"]
        visits = pd.crosstab(stops["district"], stops["kind"])
        for column in routes.columns.intersection(OF_SOME_ROUTES):
            table[column] = table["district"].map(routes[column])
        if "start_min" in table:
            table["end_min"] = table["start_min"] + table["day_min"]
        if "carriers" in layers:
            modes = layers["carriers"].dropna(subset="district").set_index("district")["mode"]
            table["mode"] = table["district"].map(modes).fillna(settings_of(layers)["mode"])
        table["length_m"] = table["district"].map(routes["length_m"]).astype(float).fillna(0)
        if "bound_min" in routes and routes["bound_min"].notna().any():
            table["bound_min"] = table["district"].map(routes["bound_min"])
            table["gap"] = (1 - table["bound_min"] / table["day_min"]).clip(lower=0)
        for column, kind in (("stops", "delivery"), ("refills", "refill")):
            table[column] = table["district"].map(visits.get(kind, {})).fillna(0).astype(int)
    return table[[name for name in table if name != "color"] + ["color"]].sort_values("district", ignore_index=True)


def figures(layers: Layers) -> dict[str, Any]:
    settings, table, subscribers = settings_of(layers), rounds_table(layers), layers["subscribers"]
    days, served = table["day_min"], subscribers["district"].notna()
    return {
        "districts": len(table),
        "lower_bound": int(float(settings["lower_bound"])) if "lower_bound" in settings else None,
        "routed": "routes" in layers,
        "mode": settings.get("mode"),
        "shift_min": float(settings["shift_min"]) if "shift_min" in settings else None,
        "fullness": _fullness(layers),
        "total_min": round(float(days.sum()), 1),
        "longest_min": round(float(days.max()), 1),
        "shortest_min": round(float(days.min()), 1),
        "deviation_min": round(float(np.std(days)), 2),
        "length_m": round(float(table["length_m"].sum()), 1),
        **_mean_day(layers),
        **_streets_served(layers),
        **crew_summary.figures(layers),
        **({"days": _week(layers)} if "day_routes" in layers else {}),
        **({"cover": json.loads(settings["cover"])} if "cover" in settings else {}),
        **{name: round(float(table[name].sum()), 1) for name in ("driven_m", "climb_m") if name in table},
        "subscribers": len(subscribers),
        "served": int(served.sum()),
        "not_served": int((~served).sum()),
        "fits_no_day": list(layers["problems"]["message"][layers["problems"]["kind"] == FITS_NO_DAY][:EXAMPLES]),
        **_weight_limit(settings),
        "copies": int(subscribers["copies"][served].sum()),
        "depots_used": int((layers["depots"]["used"] > 0).sum()),
        "depots_proposed": int(layers["depots"]["proposed"].sum()),
        **({"update": json.loads(settings["update"])} if "update" in settings else {}),
        "columns": {key.removeprefix("columns_"): text for key, text in settings.items() if key.startswith("columns_")},
        "problems": {
            str(kind): int(count) for kind, count in layers["problems"]["kind"].value_counts().sort_index().items()
        },
    }


def _fullness(layers: Layers) -> float | None:
    """The part of the time for work that is used. Each round of a week counts with its longest day."""
    settings, districts = settings_of(layers), layers["districts"]
    if "shift_min" not in settings:
        return None
    shift_min = districts.reindex(columns=["shift_min"])["shift_min"].astype(float).fillna(float(settings["shift_min"]))
    carriers = layers.get("carriers", pd.DataFrame(columns=["district", "overhead_min"])).dropna(subset="district")
    overhead_min = districts["district"].map(carriers.set_index("district")["overhead_min"]).astype(float)
    room_min = (shift_min - overhead_min.fillna(float(settings["overhead_min"]))).sum()
    return round(float(districts["workload_min"].sum() / room_min), 4) if room_min > 0 else None


def _weight_limit(settings: dict[str, str]) -> dict[str, Any]:
    """Only where it is the weight that limits the bag."""
    names = "bag", "option_bag_kg", "option_copy_kg"
    bag, bag_kg, copy_kg = (float(pd.to_numeric(settings.get(name), errors="coerce")) for name in names)
    return {"bag": {"copies": int(bag), "kg": bag_kg, "copy_kg": copy_kg}} if (bag + 1) * copy_kg > bag_kg else {}


def _week(layers: Layers) -> dict[str, dict[str, float]]:
    days = layers["day_routes"].groupby("day", sort=False)["duration_min"]
    return days.agg(shortest_min="min", longest_min="max").round(1).to_dict("index")


def _streets_served(layers: Layers) -> dict[str, Any]:
    if "repeated_m" not in layers.get("routes", ()):
        return {}
    segments = layers["segments"]
    served = segments[segments["required"] > 0]
    lengths = {
        "served_m": served["length_m"].sum(),
        "not_served_m": segments["length_m"][segments["passes"] > segments["required"]].sum(),
        **layers["routes"][["repeated_m", "repeated_bound_m"]].sum(),
    }
    counts = {"passes": int(served["required"].max()), "households": int(served["households"].sum())}
    return {"streets": {name: round(float(metres), 1) for name, metres in lengths.items()} | counts}


def _mean_day(layers: Layers) -> dict[str, Any]:
    if "travel_min" not in layers.get("routes", ()):
        return {}
    settings, means = settings_of(layers), layers["routes"].reindex(columns=ITEMS, fill_value=0).mean()
    means = means if "waiting_min" in layers["routes"] else means.drop("waiting_min")
    return {
        "mean_day": {name: round(float(minutes), 1) for name, minutes in means.items()},
        **{name: float(settings.get(name, 0)) for name in ("crossing_m", "turn_min")},
        "traffic": settings.get("traffic", "right"),
    }


def as_read(summary: dict[str, Any]) -> list[str]:
    """Which column was taken for what."""
    lines = [f"  {name + ':':<13}{text}" for name, text in summary["columns"].items()]
    return ["", "Columns read:", *lines] if lines else []


def headline(summary: dict[str, Any]) -> list[str]:
    """The plan in a few sentences."""
    noun = "round" if summary["routed"] else "district"
    shift = "" if summary["shift_min"] is None or "carriers" in summary else f", in a shift of {summary['shift_min']:g}"
    lines = [
        f"{counted(summary['districts'], noun)}: "
        f"days of {summary['shortest_min']:.0f} to {summary['longest_min']:.0f} min{shift}."
    ]
    if hard := summary["problems"].get(FITS_NO_DAY):
        lines.append(f"Left out, as no round could serve them: {hard:,}." + " For instance:" * (hard > EXAMPLES))
        lines += [f"  {message}" for message in summary["fits_no_day"]]
    lines += crew_summary.lines(summary)
    if summary["fullness"] is not None:
        bound = summary["lower_bound"]
        proof = f" No plan can have fewer than {counted(bound, noun)} (the lower bound)." if (bound or 0) > 1 else ""
        lines.append(f"The shifts are {summary['fullness']:.0%} full.{proof}")
    if bag := summary.get("bag"):
        lines.append("The weight limits a bag to {copies:,} copies: {kg:g} kg, at {copy_kg:g} kg each.".format(**bag))
    if summary["subscribers"]:
        missed = f"; {summary['not_served']:,} not served" if summary["not_served"] else ""
        lines.append(
            f"{summary['served']:,} of {counted(summary['subscribers'], 'subscriber')} get {summary['copies']:,} "
            f"{'copy' if summary['copies'] == 1 else 'copies'}{missed}."
        )
    if streets := summary.get("streets"):
        homes = f" and {counted(streets['households'], 'household')}" if streets["households"] else ""
        missed = f" {streets['not_served_m'] / 1000:,.1f} km cannot be reached." if streets["not_served_m"] else ""
        lines.append(
            f"{streets['served_m'] / 1000:,.1f} km of street{homes} are served"
            f"{' on both sides' * (streets['passes'] > 1)}, with {streets['repeated_m'] / 1000:,.1f} km of other "
            f"travel (lower bound {streets['repeated_bound_m'] / 1000:,.1f}).{missed}"
        )
    if summary["routed"]:
        proposed = f" ({summary['depots_proposed']} proposed)" if summary["depots_proposed"] else ""
        refills = f", refilling at {counted(summary['depots_used'], 'depot')}{proposed}" * bool(summary["depots_used"])
        if "driven_m" in summary and "carriers" in summary:
            refills = f", {summary['driven_m'] / 1000:,.1f} of them by van"
        elif "driven_m" in summary:
            refills = (
                f", {summary['driven_m'] / 1000:,.1f} of them by van, which parks at {summary['depots_used']:,} places"
            )
        climb = f", with {summary['climb_m']:,.0f} m of climb" if "climb_m" in summary else ""
        lines.append(f"{summary['length_m'] / 1000:,.1f} km in all{refills}{climb}.")
    if week := summary.get("days"):
        spans = (f"{day} {own['shortest_min']:.0f} to {own['longest_min']:.0f}" for day, own in week.items())
        lines.append(f"Those figures are for {next(iter(week))}. Minutes by day: {', '.join(spans)}.")
    return lines + ([_day_in_words(summary)] if "mean_day" in summary else [])


def _day_in_words(summary: dict[str, Any]) -> str:
    crossing = f"crossing ({summary['crossing_m']:g} m a street)"
    if not on_foot(summary["mode"]):
        crossing = f"turning and crossing ({summary['turn_min']:g} min a turn, {summary['traffic']}-hand traffic)"
    if len(summary.get("carriers", {}).get("modes", ())) > 1:
        crossing = "crossing and turning"
    words = (
        "overhead",
        "travel",
        crossing,
        "walking to doors",
        "delivering",
        "refilling",
        "parking",
        "breaks",
        "waiting",
    )
    names = dict(zip(ITEMS, words, strict=True))
    items = ((minutes, names[item]) for item, minutes in summary["mean_day"].items())
    return f"Minutes of a mean day: {', '.join(f'{minutes:.0f} {name}' for minutes, name in items if minutes > 0.5)}."
