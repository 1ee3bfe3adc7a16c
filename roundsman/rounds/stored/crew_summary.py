"""A plan's carriers and its clock, in figures and in words."""

from typing import Any

import numpy as np

from ...basics.plain import counted
from ...spatial.problems import LATE
from ...spatial.storage import Layers
from ...spatial.tables.times import clock_text
from .plan_file import settings_of

NAMES_SHOWN, LATE_SHOWN = 12, 3


def figures(layers: Layers) -> dict[str, Any]:
    """The keys `carriers`, `cost` and `clock`, each only where the plan has such a thing."""
    found: dict[str, Any] = {}
    routes, settings = layers.get("routes", ()), settings_of(layers)
    if "carriers" in layers:
        carriers, has_round = layers["carriers"], layers["carriers"]["district"].notna()
        found["carriers"] = {
            "listed": len(carriers),
            "modes": {str(mode): int(count) for mode, count in carriers["mode"][has_round].value_counts().items()},
            "not_needed": carriers["name"][~has_round].tolist(),
            "vacant": sorted(set(map(int, layers["districts"]["district"])) - set(carriers["district"].dropna())),
        }
    if "cost" in routes:
        found["cost"] = round(float(layers["routes"]["cost"].sum()), 2)
    if "start_min" in routes:
        days = layers.get("day_routes", layers["routes"])
        days = days[days["duration_min"] > 0] if days["duration_min"].any() else days
        late = layers["problems"]["message"][layers["problems"]["kind"] == LATE]
        found["clock"] = {
            "first_start_min": round(float(days["start_min"].min()), 1),
            "last_end_min": round(float((days["start_min"] + days["duration_min"]).max()), 1),
            "deadline_min": float(settings["deadline_min"]) if "deadline_min" in settings else None,
            "margin_min": round(float(days["margin_min"].min()), 1) if days["margin_min"].notna().any() else None,
            "wanted_margin_min": float(settings.get("margin_min", 0)),
            "late": len(late),
            "late_examples": late[:LATE_SHOWN].tolist(),
        }
    return found


def lines(summary: dict[str, Any]) -> list[str]:
    said = _of_clock(summary["clock"]) if "clock" in summary else []
    return said + (_of_carriers(summary) if "carriers" in summary else [])


def _of_carriers(summary: dict[str, Any]) -> list[str]:
    crew = summary["carriers"]
    modes = ", ".join(f"{count:,} {mode}" for mode, count in crew["modes"].items())
    cost = f" They cost {summary['cost']:,.2f} a day." if "cost" in summary else ""
    working = sum(crew["modes"].values())
    said = [f"Rounds for {working:,} of {counted(crew['listed'], 'carrier')} ({modes or 'none'}).{cost}"]
    if vacant := crew["vacant"]:
        shift = "" if summary["shift_min"] is None else f" in shifts of {summary['shift_min']:g}"
        said.append(f"Vacant, and planned in the mode {summary['mode']}{shift}: {_listed('round', vacant)}.")
    if crew["not_needed"]:
        said.append(f"{'Without a round' if vacant else 'Not needed'}: {_listed('', crew['not_needed'])}.")
    return said


def _listed(noun: str, names: list[Any]) -> str:
    more = f" and {len(names) - NAMES_SHOWN:,} more" * (len(names) > NAMES_SHOWN)
    return f"{noun}{'s' * (bool(noun) and len(names) > 1)} {', '.join(map(str, names[:NAMES_SHOWN]))}{more}".lstrip()


def _of_clock(clock: dict[str, Any]) -> list[str]:
    span = f"Rounds run from {clock_text(clock['first_start_min'])} to {clock_text(np.ceil(clock['last_end_min']))}"
    if clock["late"]:
        examples = [f"  {message}" for message in clock["late_examples"]]
        return [f"{span}. Late: {clock['late']:,}." + " For instance:" * (clock["late"] > LATE_SHOWN), *examples]
    if clock["margin_min"] is None:
        return [f"{span}."]
    return [
        f"{span}, and every door is on time. Each starts {clock['wanted_margin_min']:g} min early where it can; "
        f"the least margin is {max(clock['margin_min'], 0):.0f}."
    ]
